"""What the sinks that POST JSON share. Any part of a URL but the host and port may be a secret."""

from collections.abc import Mapping

import aiohttp
import orjson
from yarl import URL

from eigenwatch_tools.alerts.sinks._base import NotTaken, Sink


def parse_url(text: str) -> URL:
    try:
        url = URL(text.strip())
        if url.scheme in ("http", "https") and url.raw_host and url.port and text.strip().isprintable():
            url.raw_host.encode("idna")
            f"{url.user}:{url.password}".encode("latin-1")  # basic authentication can send no other characters
            return url
    except ValueError:
        pass
    raise ValueError("it must be a URL such as http://HOST:PORT/PATH or https://USER:PASSWORD@HOST/PATH")


class HttpSink(Sink):
    def __init__(self, role: str, url: URL) -> None:
        self.name = f"{role} at {url.origin()}"
        self._url = url
        self._session: aiohttp.ClientSession | None = None

    @property
    def session(self) -> aiohttp.ClientSession:
        self._session = self._session or aiohttp.ClientSession(
            headers={"Content-Type": "application/json", "User-Agent": "eigenwatch"}
        )
        return self._session

    async def post(self, document: object, headers: Mapping[str, str] | None = None) -> None:
        try:
            # A redirect would turn the POST into a GET, whose success delivers nothing.
            async with self.session.post(
                self._url, data=orjson.dumps(document), headers=headers, allow_redirects=False
            ) as response:
                status = response.status
        except OSError:
            raise
        except (aiohttp.ClientError, ValueError) as error:
            raise NotTaken(type(error).__name__) from None
        if not 200 <= status < 300:
            raise NotTaken(f"HTTP status {status}")

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
