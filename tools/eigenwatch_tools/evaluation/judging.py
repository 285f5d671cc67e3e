"""Runs the detector centrally, and keeps what it said."""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._config.cluster import Cluster
from eigenwatch._values.arrays import Array, Integers
from eigenwatch._wire.records import Record, load
from eigenwatch_tools.records import Document, read_alert, severity_of
from eigenwatch_tools.replay import runs_of
from eigenwatch_tools.runs import in_process
from eigenwatch_tools.traces import Trace
from eigenwatch_tools.tuning import tune_process


@dataclass
class Incident:
    kind: str
    start: int
    end: int | None = None  # None if the trace ended first
    severity: str = "warning"
    outcome: str | None = None
    # By state: the share and name of the feature with the largest share in any node's record.
    leaders: dict[str, tuple[float, str]] = field(default_factory=dict)

    def add(self, alert: Document) -> None:
        state = alert["state"]
        if state == "resolved":
            self.end, self.outcome = alert["end_slot"], alert.get("outcome")
        for feature in alert["features"]:
            if state not in self.leaders or feature["share"] > self.leaders[state][0]:
                self.leaders[state] = feature["share"], feature["name"]

    def top_feature(self, state: str) -> str | None:
        return self.leaders[state][1] if state in self.leaders else None

    def overlaps(self, start: int, end: int) -> bool:
        return self.start < end and (self.end is None or start < self.end)


@dataclass(frozen=True)
class Judgement:
    """The arrays have an entry for each slot after the baseline."""

    slots: Integers
    times: Array  # NaN where the trace has none
    scores: Array
    incidents: list[Incident]


def judge(cluster: Cluster, trace: Trace, known_good: Trace | None = None) -> Judgement:
    """Reads the same records as `run` does, so that the two cannot differ."""
    columns: dict[str, list[Array]] = {"slot": [], "time": [], "score": []}
    incidents: dict[str, Incident] = {}

    def keep(record: Record) -> None:
        if record.topic != cluster.topics.verdicts:
            alert = read_alert(record)
            if alert["kind"] != "degraded":  # missing data is no claim of an attack
                incident = Incident(alert["kind"], alert["start_slot"], severity=severity_of(alert))
                incidents.setdefault(alert["incident"], incident).add(alert)
        elif (verdict := load(record.value))["type"] == "scores":
            for name, parts in columns.items():
                parts.append(np.array(verdict[name], dtype=float))

    tune_process()
    in_process.central(cluster, runs_of(trace, cluster, known_good), 0, keep)
    slots, times, scores = (np.concatenate([np.empty(0), *parts]) for parts in columns.values())
    return Judgement(slots.astype(np.int64), times, scores, sorted(incidents.values(), key=lambda one: one.start))
