"""Alert records as a consumer meets them: checked, each id once, and gathered by incident."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import orjson

from eigenwatch._wire.records import BadRecord, is_count, load

Document = dict[str, Any]

_REMEMBERED_IDS = 200_000
_MOST_GROUPS = 2000
_NUMBER = (int, float)


def read_alert(value: bytes) -> Document:
    record = load(value)
    checks = {name: isinstance(record.get(name), str) for name in ("id", "incident", "node", "kind")}
    checks |= {name: isinstance(record.get(name), _NUMBER) for name in ("score", "share")}
    features = record.get("features")
    checks |= {
        "state": record.get("state") in ("firing", "resolved"),
        "start_slot": is_count(record.get("start_slot")),
        "end_slot": is_count(record.get("end_slot")) or (record.get("state") == "firing" and "end_slot" in record),
        "time": isinstance(record.get("time", 0), str | None),
        "features": isinstance(features, list) and all(map(_is_culprit, features)),
    }
    for name in (name for name, sound in checks.items() if not sound):
        raise BadRecord(f"its {name} is missing or of the wrong type")
    try:
        orjson.dumps(record)
    except orjson.JSONEncodeError:
        raise BadRecord("it holds text, a number or nesting that cannot be passed on as JSON") from None
    return record


def _is_culprit(item: Any) -> bool:
    return (
        isinstance(item, dict)
        and isinstance(item.get("name"), str)
        and isinstance(item.get("share"), _NUMBER)
        and all(isinstance(item.get(key, ""), (*_NUMBER, type(None))) for key in ("observed", "expected"))
    )


class SeenIds:
    """A node that restarts may send its latest alerts again."""

    def __init__(self) -> None:
        self._ids: OrderedDict[str, None] = OrderedDict()

    def is_new(self, record: Document) -> bool:
        if record["id"] in self._ids:
            return False
        self._ids[record["id"]] = None
        if len(self._ids) > _REMEMBERED_IDS:
            self._ids.popitem(last=False)
        return True


class Gatherer:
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
