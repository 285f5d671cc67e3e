"""Alerts on standard output."""

from collections.abc import Sequence

import orjson

from eigenwatch_tools.alerts.grouping import WAIT_SECONDS, RecordGrouper
from eigenwatch_tools.alerts.lines import incident_line
from eigenwatch_tools.alerts.sinks._base import Sink
from eigenwatch_tools.logs import show
from eigenwatch_tools.records import Document


class JsonLines(Sink):
    takes_silenced = True

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            show(orjson.dumps(alert).decode())


class IncidentLines(Sink):
    takes_silenced = True

    def __init__(self, nodes: int) -> None:
        self._incidents = RecordGrouper(nodes, lambda records: show(incident_line(records)))

    async def take(self, alerts: Sequence[Document]) -> None:
        for alert in alerts:
            self._incidents.add((alert["incident"], alert["state"]), alert)

    async def tick(self) -> None:
        self._incidents.flush(older_than=WAIT_SECONDS)

    @property
    def holding(self) -> bool:
        return self._incidents.waiting

    def flush(self) -> None:
        self._incidents.flush()
