"""Each alert record as one POST."""

from collections.abc import Sequence
from functools import partial
from urllib.parse import quote

from eigenwatch_tools.alerts.endpoint import Endpoint, parse_url
from eigenwatch_tools.alerts.records import Document
from eigenwatch_tools.alerts.sink import Sink, insist

_LONGEST_KEY = 2000  # servers refuse long headers, and a refusal is retried for ever


class Webhook(Sink):
    def __init__(self, url: str, cluster: str) -> None:
        self._endpoint = Endpoint("the webhook", parse_url(url, "--webhook"))
        self._cluster = cluster

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            headers = {"Eigenwatch-Cluster": quote(self._cluster)}
            if len(key := quote(f"{self._cluster}/{alert['id']}")) <= _LONGEST_KEY:
                headers["Idempotency-Key"] = key
            await insist(self._endpoint.name, partial(self._endpoint.post, alert, headers))

    async def close(self) -> None:
        await self._endpoint.close()
