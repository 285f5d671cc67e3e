"""Each alert record as one POST."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar
from urllib.parse import quote

from yarl import URL

from eigenwatch._config.options import Option
from eigenwatch_tools.alerts.sinks._base import retry
from eigenwatch_tools.alerts.sinks._http import HttpSink, parse_url
from eigenwatch_tools.records import Document

_LONGEST_KEY = 2000  # servers refuse long headers, and a refusal is retried for ever


class Webhook(HttpSink):
    options: ClassVar = {"webhook": Option(parse_url, "URL", "Also POST each record here, as JSON.", secret=True)}

    def __init__(self, cluster: str, url: URL) -> None:
        super().__init__("the webhook", url)
        self._cluster = cluster

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            headers = {"Eigenwatch-Cluster": quote(self._cluster)}
            if len(key := quote(f"{self._cluster}/{alert['id']}")) <= _LONGEST_KEY:
                headers["Idempotency-Key"] = key
            await retry(self.name, partial(self.post, alert, headers))
