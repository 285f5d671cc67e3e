"""Alert and status records, gathered into incidents and blind spells."""

from collections import defaultdict
from dataclasses import dataclass

from benchmarks.soak.journal import Journal
from benchmarks.soak.plan import SIZES
from eigenwatch_tools.records import Document


@dataclass(frozen=True)
class Incident:
    name: str
    kind: str  # an alert's, or `retraining`
    start: int
    stop: float  # infinite if it was never resolved
    read_at: int  # where the feed was when it fired. `start` is earlier if the nodes went back to a checkpoint
    sites: frozenset[str]  # that it blames, or is blind to
    detail: str = ""
    silenced: bool = False
    accepted: bool = False


def incidents(journal: Journal) -> list[Incident]:
    records = defaultdict(list)
    for alert in journal.alerts:
        records[alert["incident"]].append(alert)
    return [_gathered(name, alerts) for name, alerts in records.items()] + _retrainings(journal)


def _gathered(name: str, alerts: list[Document]) -> Incident:
    firing = [alert for alert in alerts if alert["state"] == "firing"] or alerts
    first, ends = firing[0], [alert["end_slot"] for alert in alerts if alert["state"] == "resolved"]
    if first["kind"] != "degraded":
        sites = {max(firing, key=lambda alert: alert["share"])["node"]}
    else:
        named = {site for alert in firing for site in alert["missing_nodes"]}
        # One that names nobody is about all: no collector sends, or no node has data.
        sites = named or {alert["node"] for alert in firing if alert["share"]} or {alert["node"] for alert in firing}
    return Incident(
        name,
        first["kind"],
        first["start_slot"],
        max(ends, default=float("inf")),
        first["read_at"],
        frozenset(sites),
        first["detail"] or "",
        silenced=all(alert["silenced"] for alert in firing),
        accepted=any(alert["outcome"] == "accepted" for alert in alerts),
    )


def _retrainings(journal: Journal) -> list[Incident]:
    """Each lasts from the change that the nodes' statuses name until the next score."""
    starts = {one["changed_at"] for one in journal.statuses if one["state"] == "learning"} - {None}
    return [
        Incident(f"retraining-{start}", "retraining", start, _next_score(journal, start), start, frozenset(SIZES))
        for start in sorted(starts)
    ]


def _next_score(journal: Journal, start: int) -> float:
    return min((slot for slot in journal.scored if slot >= start), default=float("inf"))
