"""Runs the detector as `run --central` does, keeping its incidents and only a count of its slots."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from benchmarks.incidents.traffic import FEATURES
from eigenwatch._config.cluster import Cluster
from eigenwatch._values.arrays import Array
from eigenwatch._wire.records import Record, load
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.evaluation.judging import Incident
from eigenwatch_tools.records import Document, read_alert, severity_of
from eigenwatch_tools.replay import runs_of
from eigenwatch_tools.runs import in_process
from eigenwatch_tools.traces import Trace
from eigenwatch_tools.traces.model import Slots


@dataclass
class Watched:
    read: int = 0  # slots
    judged: int = 0
    alarms: int = 0
    incidents: dict[str, Incident] = field(default_factory=dict)
    fired_after: dict[str, int] = field(default_factory=dict)  # slots read when each incident's first record came


def synthetic_cluster(settings: Mapping[str, float], features: int = FEATURES) -> Cluster:
    return plan("benchmark", [f"f{number}" for number in range(features)], settings)


def slot_seconds(cluster: Cluster) -> float:
    assert cluster.settings.slot, "captures and synthetic traffic always have one"
    return cluster.settings.slot


def add_alert(incidents: dict[str, Incident], alert: Document) -> None:
    if alert["kind"] != "degraded":  # missing data is no claim of an attack
        incident = Incident(alert["kind"], alert["start_slot"], severity=severity_of(alert))
        incidents.setdefault(alert["incident"], incident).add(alert)


def watch(cluster: Cluster, features: Sequence[str], runs: Iterable[Array]) -> Watched:
    watched = Watched()

    def counted() -> Iterator[Slots]:
        for values in runs:
            watched.read += len(values)
            yield Slots(values)

    def keep(record: Record) -> None:
        if record.topic != cluster.topics.verdicts:
            alert = read_alert(record)
            add_alert(watched.incidents, alert)
            watched.fired_after.setdefault(alert["incident"], watched.read)
        elif (verdict := load(record.value))["type"] == "scores":
            watched.judged += len(verdict["score"])
            watched.alarms += sum(score > 1 for score in verdict["score"])

    trace = Trace("table", tuple(features), cluster.settings.slot, counted(), lambda: 0, None)
    in_process.central(cluster, runs_of(trace, cluster, None), 0, keep)
    return watched
