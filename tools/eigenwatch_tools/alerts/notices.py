"""Turns all the nodes' records of an incident into one notice for each of its states."""

import time
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from eigenwatch_tools.alerts.evidence import site_of
from eigenwatch_tools.alerts.grouping import WAIT_SECONDS, RecordGrouper
from eigenwatch_tools.alerts.lines import MOST_NAMED, incident_line
from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document, severity_of

_BUSY_WAIT_SECONDS = 10.0  # while a backlog is read, one node's topic may be far ahead of another's
_MOST_OTHER_NODES = 10
_REMEMBERED = 200_000


def notice_of(records: Sequence[Document]) -> Document:
    """The record with the largest share, and what the others add. `records` share an incident and a state."""
    first, *others = sorted(records, key=lambda record: (-record["share"], record["node"]))
    return first | {
        "severity": severity_of(first),
        "summary": incident_line(records),
        "nodes_heard": len(records),
        "other_nodes": [_brief(other) for other in others[:_MOST_OTHER_NODES]],
    }


def _brief(record: Document) -> Document:
    """Only a site has evidence of its own: nodes that share a trace would each repeat the first one's."""
    brief = {"node": record["node"], "share": record["share"], "features": record["features"][:MOST_NAMED]}
    return brief | {"evidence": record.get("evidence")} if site_of(record) else brief


class Notices:
    """`due` has the notices to send, oldest first. A record that comes after its notice is dropped."""

    def __init__(self, states: Collection[str], nodes: int) -> None:
        self.due: deque[Document] = deque()
        self._states = states
        self._given = Recent[None](_REMEMBERED)
        self._paused_seconds = 0.0
        self._busy = False
        self._groups = RecordGrouper(nodes, self._complete, lambda: time.monotonic() - self._paused_seconds)

    def recall(self, alert: Document) -> None:
        """Its notice was given before this start."""
        self._given[_key(alert["incident"], alert["state"])] = None

    def add(self, alert: Document) -> None:
        self._busy = True
        key = _key(alert["incident"], alert["state"])
        if alert["state"] in self._states and key not in self._given:
            self._groups.add(key, alert)

    def tick(self) -> None:
        """Stop waiting for nodes that may be away."""
        self._groups.flush(older_than=_BUSY_WAIT_SECONDS if self._busy else WAIT_SECONDS)
        self._busy = False

    def flush(self) -> None:
        self._groups.flush()

    @property
    def holding(self) -> bool:
        return self._groups.waiting or bool(self.due)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """No records are read during a delivery, so its time does not count as waiting for them."""
        start = time.monotonic()
        yield
        self._paused_seconds += time.monotonic() - start

    def _complete(self, records: list[Document]) -> None:
        self._groups.release(_key(records[0]["incident"], "firing"))  # never after the notice of its end
        self.recall(records[0])
        self.due.append(notice_of(records))


def _key(incident: str, state: str) -> str:
    return f"{incident}/{state}"
