"""A worker's /healthz, /readyz and /metrics. Nothing else is served, and nothing can be changed."""

import asyncio
import errno
import logging
import re
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiohttp import web

from eigenwatch._config.cluster import Cluster
from eigenwatch._node.node import Node
from eigenwatch._worker.metrics import CONTENT_TYPE, exposition
from eigenwatch.errors import InputError

log = logging.getLogger("eigenwatch")

USUAL_ADDRESS = ("127.0.0.1", 9464)


def parse_address(text: str, flag: str = "--http") -> tuple[str, int]:
    """`HOST:PORT`, or a bare port on loopback."""
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]:|([\w.-]+):)?([0-9]{1,5})", text.strip())
    if not match or int(match[3]) > 65535:
        raise InputError(f"{flag} is {text!r}, but it must be HOST:PORT, such as 127.0.0.1:9464")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


@dataclass
class Hosted:
    """What a worker runs at the moment."""

    cluster: Cluster
    nodes: Sequence[Node] = ()


class Health:
    """Liveness is progress, not an open socket. Even an idle cluster ends a round every heartbeat."""

    def __init__(self, hosted: Hosted) -> None:
        self._hosted = hosted
        self._marks: dict[str, tuple[tuple[int, int], float]] = {}

    def stuck(self, now: float) -> list[str]:
        earlier, self._marks = self._marks, {}
        for status in (node.status for node in self._hosted.nodes):
            mark = (status.epoch, status.rounds)
            unmoved = status.state != "finished" and status.node in earlier and earlier[status.node][0] == mark
            self._marks[status.node] = earlier[status.node] if unmoved else (mark, now)
        # Waiting out a silent node takes a little over one timeout, and is no fault of this worker.
        settings = self._hosted.cluster.settings
        longest = 2 * max(settings.node_timeout, settings.start_timeout)
        return [node for node, (_, since) in self._marks.items() if now - since > longest]

    def waiting(self) -> list[str]:
        """Nodes that wait for another release count as ready, or a rolling update would stop at its first worker."""
        statuses = (node.status for node in self._hosted.nodes)
        return [status.node for status in statuses if status.state == "waiting" and not status.waiting_for]

    async def watch(self) -> None:
        while True:
            self.stuck(time.monotonic())
            await asyncio.sleep(1)


@asynccontextmanager
async def serving(hosted: Hosted, address: tuple[str, int] | None) -> AsyncIterator[None]:
    """With no address it takes the usual one, or a free port where another worker has that."""
    health = Health(hosted)
    watcher = asyncio.ensure_future(health.watch())
    try:
        async with endpoints(
            lambda: _fault("no progress", health.stuck(time.monotonic())),
            lambda: _fault("waiting for a roll call to end", health.waiting()),
            lambda: exposition(hosted.cluster, [node.status for node in hosted.nodes]),
            address,
        ):
            yield
    finally:
        watcher.cancel()


@asynccontextmanager
async def endpoints(
    unhealthy: Callable[[], str],
    unready: Callable[[], str],
    measured: Callable[[], bytes],
    address: tuple[str, int] | None,
    usual: tuple[str, int] = USUAL_ADDRESS,
) -> AsyncIterator[None]:
    """The first two give what is wrong, or an empty text."""

    async def healthz(_: web.Request) -> web.Response:
        return _verdict(unhealthy())

    async def readyz(_: web.Request) -> web.Response:
        return _verdict(unready())

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=measured(), headers={"Content-Type": CONTENT_TYPE})

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", metrics)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, address, usual)
        log.info("health and metrics are at http://%s:%d", *runner.addresses[0][:2])
        yield
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, address: tuple[str, int] | None, usual: tuple[str, int]) -> None:
    host, port = address or usual
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        if address is not None or error.errno != errno.EADDRINUSE:
            raise InputError(f"--http {host}:{port}: cannot listen there: {error.strerror}") from None
        await web.TCPSite(runner, host, 0).start()


def _fault(fault: str, nodes: list[str]) -> str:
    return f"{fault}: {', '.join(nodes)}" if nodes else ""


def _verdict(fault: str) -> web.Response:
    return web.Response(status=503, text=f"{fault}\n") if fault else web.Response(text="ok\n")
