"""Drops repeated alert records, and groups the records that the nodes send about one event."""

import time
from collections.abc import Callable, Hashable

from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document

_REMEMBERED_IDS = 200_000
_MOST_GROUPS = 2000


class SeenIds:
    """A node that restarts may send its latest alerts again."""

    def __init__(self) -> None:
        self._ids = Recent[None](_REMEMBERED_IDS)

    def is_new(self, record: Document) -> bool:
        is_new = record["id"] not in self._ids
        self._ids[record["id"]] = None
        return is_new


class RecordGrouper:
    """Holds the records of one event until every node has sent its own, then hands them on in node order."""

    def __init__(self, nodes: int, complete: Callable[[list[Document]], None]) -> None:
        self._nodes = nodes
        self._complete = complete
        self._groups: dict[Hashable, tuple[float, dict[str, Document]]] = {}

    def add(self, event: Hashable, record: Document) -> None:
        _, group = self._groups.setdefault(event, (time.monotonic(), {}))
        group[record["node"]] = record
        if len(group) >= self._nodes:
            self._release(event)
        elif len(self._groups) > _MOST_GROUPS:
            self._release(next(iter(self._groups)))

    @property
    def waiting(self) -> bool:
        return bool(self._groups)

    def flush(self, older_than: float = 0.0) -> None:
        """Stop waiting for nodes that may be away."""
        for event, (since, _) in list(self._groups.items()):
            if time.monotonic() - since >= older_than:
                self._release(event)

    def _release(self, event: Hashable) -> None:
        _, group = self._groups.pop(event)
        self._complete([group[node] for node in sorted(group)])
