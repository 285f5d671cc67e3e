"""Merges every node's alert records into incidents, in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from eigenwatch_tools.alerts.evidence import Sighting, describe_evidence, sighting_of
from eigenwatch_tools.alerts.lines import detail_of
from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import severity_of
from eigenwatch_tools.report.sites import sites_view

Record = Mapping[str, Any]

MOST_INCIDENTS_OF_A_KIND = 200
_MOST_NODES = 40
_MOST_FEATURES = 12
# An incident is counted twice only if this many others come between two of its records.
_REMEMBERED_IDS = 20_000
_VERDICT = ("kind", "state", "start_slot", "end_slot", "score", "residual", "threshold", "esd", "theta_max")


class Incidents:
    """Counts all incidents, and keeps those of each kind that score highest, or else the newest."""

    def __init__(self, keep_newest: bool = False) -> None:
        self._rank: Callable[[_Incident], float] = attrgetter("start_slot" if keep_newest else "score")
        self.counts: Counter[str] = Counter()
        self.critical = 0  # not counting the silenced
        self.silenced = 0
        self._recent_ids = Recent[None](_REMEMBERED_IDS)
        self._kept: defaultdict[str, dict[str, _Incident]] = defaultdict(dict)

    def add(self, record: Record) -> None:
        name, kind = record["incident"], record["kind"]
        kept = self._kept[kind]
        if name not in kept and name not in self._recent_ids:
            self.counts[kind] += 1
            self.silenced += bool(record.get("silenced"))
            self.critical += severity_of(record) == "critical" and not record.get("silenced")
            self._recent_ids[name] = None
        kept.setdefault(name, _Incident(record)).add(record)
        if len(kept) > MOST_INCIDENTS_OF_A_KIND:
            del kept[min(kept, key=lambda other: self._rank(kept[other]))]

    def view(self) -> list[dict[str, Any]]:
        """In order of their start."""
        views = [incident.view() for kept in self._kept.values() for incident in kept.values()]
        return sorted(views, key=lambda view: (view["start_slot"], view["id"]))


class _Incident:
    """The latest record of each node that has a large share. A `resolved` record replaces a `firing` one."""

    def __init__(self, first: Record) -> None:
        self.score = 0.0
        self.start_slot: int = first["start_slot"]
        self._verdict = first
        self._start_time: str | None = None
        self._by_node: dict[str, Record] = {}
        self._sightings: dict[str, Sighting] = {}  # of every node, whatever its share, so that the rates add up

    def add(self, record: Record) -> None:
        self.score = max(self.score, record.get("score") or 0.0)
        if not _is_resolved(record):  # A resolved record has the time of the end.
            self._start_time = record.get("time")
        if _is_resolved(record) >= _is_resolved(self._verdict):
            self._verdict = record
        if _is_resolved(record) >= _is_resolved(self._by_node.get(record["node"], record)):
            features = (record.get("features") or [])[:_MOST_FEATURES]
            self._by_node[record["node"]] = {**record, "features": features}
        if (sighting := sighting_of(record)) and (_is_resolved(record) or record["node"] not in self._sightings):
            self._sightings[record["node"]] = sighting
        if len(self._by_node) > _MOST_NODES:
            least = min(self._by_node.values(), key=lambda kept: (_is_resolved(kept), _share(kept)))
            del self._by_node[least["node"]]

    def view(self) -> dict[str, Any]:
        records = sorted(self._by_node.values(), key=_share, reverse=True)
        features = [{**feature, "node": record["node"]} for record in records for feature in record["features"]]
        return {
            "id": self._verdict["incident"],
            **{key: self._verdict.get(key) for key in _VERDICT},
            "severity": severity_of(self._verdict),
            "outcome": self._verdict.get("outcome"),
            "silenced": bool(self._verdict.get("silenced")),
            "detail": detail_of(self._verdict),
            "time": self._start_time,
            "end_time": self._verdict.get("time") if _is_resolved(self._verdict) else None,
            "shares": [(record["node"], _share(record)) for record in records],
            "features": sorted(features, key=_share, reverse=True)[:_MOST_FEATURES],
            "evidence": describe_evidence(self._sightings.values()),
            "sites": sites_view(records),
            "sites_with_evidence": len({sighting.site for sighting in self._sightings.values()}),
        }


def _is_resolved(record: Record) -> bool:
    return bool(record["state"] == "resolved")


def _share(record: Record) -> float:
    return record.get("share") or 0.0
