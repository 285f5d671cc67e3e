"""Turns what a monitor finds into events: scores, windows, and each node's alerts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from eigenwatch._config.cluster import Owners
from eigenwatch._detect.verdicts import Explanation, Verdicts
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.events import Alert, Emit, FeatureShare, MovedComponent, Scores, Window
from eigenwatch._values.evidence import Evidence, Finding, Findings
from eigenwatch._values.slots import Batch

_MOST_FEATURES = 100
_CLEAR_STRENGTH = 10.0  # bursts in real traffic pass 3 in about one slot of a hundred
_LEAST_PART = 1 / 3  # of an even share of the anomaly


@dataclass
class Incident:
    """An open incident, as the records of its worst moment: one for each node spoken for."""

    start: int
    last: int  # the last slot that belongs to it so far
    worst: list[Alert] = field(default_factory=list)
    severity: str = "warning"
    detail: str | None = None
    silenced: bool = False


class Reporter:
    """`owners` are the nodes that it speaks for, among `nodes` in all."""

    def __init__(self, owners: Owners, nodes: int, findings_at: Callable[[int], Findings | None], emit: Emit) -> None:
        self._owners, self._nodes = owners, nodes
        self._findings_at = findings_at
        self._emit = emit

    def scores(self, verdicts: Verdicts, filled: Integers) -> None:
        batch, dimensions = verdicts.batch, np.full(len(filled), verdicts.dimension)
        self._emit(Scores(batch.slots, batch.times, dimensions, verdicts.residual, verdicts.score, filled))

    def window(self, window: Batch, separation: Separation, all_reduces: int, deviations: Array) -> None:
        start, end, rounded = int(window.slots[0]), int(window.slots[-1]) + 1, iter(deviations.round(2).tolist())
        for node, names in self._owners.items():
            own = list(islice(rounded, len(names)))
            self._emit(Window(node, start, end, separation.esd, separation.theta_max, all_reduces, own))

    def note(
        self,
        incident: Incident,
        kind: str,
        time: float,
        explanation: Explanation,
        window: Separation,
        components: tuple[MovedComponent, ...] = (),
    ) -> None:
        """Keep this as the incident's worst moment. The first one fires it."""
        averages = np.full(len(explanation.shares), np.nan) if explanation.averages is None else explanation.averages
        columns = np.column_stack(
            [np.minimum(explanation.shares, 1), explanation.observed, explanation.expected, averages]
        )
        numbers = iter(columns.tolist())
        alerts = []
        findings = self._findings_at(incident.last) if kind == "residual" else None
        for place, (node, names) in enumerate(self._owners.items()):
            features = [
                FeatureShare(name, row[0], *map(_finite, row[1:])) for name, row in zip(names, numbers, strict=False)
            ]
            share = min(sum(feature.share for feature in features), 1.0)
            evidence = self._evidence(None if findings is None else findings[place], share)
            alerts.append(
                Alert(
                    incident=f"{kind}-{incident.start}",
                    node=node,
                    kind=kind,
                    start_slot=incident.start,
                    time=_finite(time),
                    score=float(explanation.score),
                    residual=float(explanation.residual),
                    threshold=float(explanation.threshold),
                    esd=window.esd,
                    theta_max=window.theta_max,
                    share=share,
                    features=tuple(sorted(features, key=lambda c: -round(c.share, 9))[:_MOST_FEATURES]),
                    components=components,
                    severity=incident.severity,
                    detail=incident.detail,
                    silenced=incident.silenced,
                    evidence=evidence or (incident.worst[place].evidence if incident.worst else None),
                )
            )
        if not incident.worst:
            for alert in alerts:
                self._emit(alert)
        incident.worst = alerts

    def _evidence(self, finding: Finding | None, share: float) -> Evidence | None:
        """A faint finding may be a burst that happened to coincide, unless the node has a part in the anomaly."""
        if finding is None or (finding.strength < _CLEAR_STRENGTH and share * self._nodes < _LEAST_PART):
            return None
        return finding.evidence

    def resolve(self, incident: Incident, time: float, outcome: str = "ended") -> None:
        for alert in incident.worst:
            self._emit(
                replace(alert, state="resolved", outcome=outcome, end_slot=incident.last + 1, time=_finite(time))
            )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
