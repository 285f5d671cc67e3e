"""Drops repeated alert records, and groups the records that the nodes send about one event."""

import time
from collections.abc import Callable, Hashable

from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document

WAIT_SECONDS = 2.0  # how long a sink waits for the last nodes' records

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

    def __init__(
        self, nodes: int, complete: Callable[[list[Document]], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._clock = clock
        self._nodes = nodes
        self._complete = complete
        self._groups: dict[Hashable, tuple[float, dict[str, Document]]] = {}

    def add(self, event: Hashable, record: Document) -> None:
        _, group = self._groups.setdefault(event, (self._clock(), {}))
        group[record["node"]] = record
        if len(group) >= self._nodes:
            self.release(event)
        elif len(self._groups) > _MOST_GROUPS:
            self.release(next(iter(self._groups)))

    @property
    def waiting(self) -> bool:
        return bool(self._groups)

    def flush(self, older_than: float = 0.0) -> None:
        """Stop waiting for nodes that may be away."""
        for event, (since, _) in list(self._groups.items()):
            if self._clock() - since >= older_than:
                self.release(event)

    def release(self, event: Hashable) -> None:
        """Hand on the event's records now, if any are held."""
        if event in self._groups:
            _, group = self._groups.pop(event)
            self._complete([group[node] for node in sorted(group)])
