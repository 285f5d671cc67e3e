"""A POST for each alert record, or for each incident."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar
from urllib.parse import quote

from yarl import URL

from eigenwatch._config.options import Option, one_of
from eigenwatch._config.settings import MAX_NODES
from eigenwatch_tools.alerts.notices import Notices
from eigenwatch_tools.alerts.sinks._base import retry
from eigenwatch_tools.alerts.sinks._http import HttpSink, parse_url
from eigenwatch_tools.records import Document

_LONGEST_KEY = 2000  # servers refuse long headers, and a refusal is retried for ever
# By the value of --webhook-per: the states for which the nodes' records become one notice.
_NOTICES = {"record": (), "incident": ("firing",), "incident-and-end": ("firing", "resolved")}


class Webhook(HttpSink):
    options: ClassVar = {
        "webhook": Option(parse_url, "URL", "Also POST alerts here, as JSON.", secret=True),
        "webhook_per": Option(
            one_of(*_NOTICES),
            "|".join(_NOTICES),
            "A POST for each node's record, one when an incident fires, or that and one when it resolves.",
            "record",
        ),
    }

    def __init__(self, cluster: str, url: URL, per: str = "record") -> None:
        super().__init__("the webhook", url)
        self._cluster, self._states = cluster, _NOTICES[per]
        self._notices = Notices(self._states, MAX_NODES)
        self.recalls = bool(self._states)

    def begin(self, nodes: int) -> None:
        self._notices = Notices(self._states, nodes)

    def recall(self, alert: Document) -> None:
        self._notices.recall(alert)

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            if self._states:
                self._notices.add(alert)
            else:
                await self._send(alert, alert["id"])
        await self._send_notices()

    async def tick(self) -> None:
        self._notices.tick()
        await self._send_notices()

    @property
    def holding(self) -> bool:
        return self._notices.holding

    def flush(self) -> None:
        self._notices.flush()

    async def _send_notices(self) -> None:
        due = self._notices.due
        with self._notices.paused():
            while due:
                # The key names no node, since a repeat may have heard other nodes than the first attempt did.
                await self._send(due[0], f"{due[0]['incident']}/{due[0]['state']}")
                due.popleft()

    async def _send(self, body: Document, name: str) -> None:
        headers = {"Eigenwatch-Cluster": quote(self._cluster)}
        if len(key := quote(f"{self._cluster}/{name}")) <= _LONGEST_KEY:
            headers["Idempotency-Key"] = key
        await retry(self.name, partial(self.post, body, headers))
