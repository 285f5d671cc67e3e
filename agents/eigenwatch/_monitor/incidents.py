"""From alarms to incidents: for each node, one firing record and one resolved.

Some normal slots alarm by design, so an alarm alone opens nothing. The logarithms of the scores are added up,
never below zero, and an incident fires when that sum passes a small bound: one clear alarm, or a few faint ones
together. It resolves after a quiet spell, which grows with its length so that a pulsing attack stays one incident.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eigenwatch._config.cluster import Owners
from eigenwatch._detect.verdicts import Evidence, Verdicts
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.arrays import Flags
from eigenwatch._values.events import Alert, Emit, FeatureShare

_FIRE_AT = 0.08
_FAINT = 1.5  # a score
_LEAP = 1.5  # times a faint incident's worst score
_SAME_BURST = 3  # slots: a faint alarm this close to the last one prolongs the incident
_QUIET = (20, 200)  # slots: the shortest and the longest spell
_MOST_FEATURES = 100


@dataclass
class Incident:
    """An open incident, as the records of its worst moment: one for each node spoken for."""

    start: int
    last: int  # the last slot that belongs to it so far
    worst: list[Alert] = field(default_factory=list)


class Announcer:
    """Turns evidence into alert records."""

    def __init__(self, owners: Owners, emit: Emit) -> None:
        self._owners = owners
        self._emit = emit

    def note(
        self, incident: Incident, kind: str, time: float, evidence: Evidence, window: Separation, **more: Any
    ) -> None:
        """Keep this as the incident's worst moment. The first one fires it."""
        averages = np.full(len(evidence.shares), np.nan) if evidence.averages is None else evidence.averages
        columns = np.column_stack([np.minimum(evidence.shares, 1), evidence.observed, evidence.expected, averages])
        numbers = iter(columns.tolist())
        alerts = []
        for node, names in self._owners.items():
            culprits = [
                FeatureShare(name, row[0], *map(known, row[1:])) for name, row in zip(names, numbers, strict=False)
            ]
            alerts.append(
                Alert(
                    incident=f"{kind}-{incident.start}",
                    node=node,
                    kind=kind,
                    start_slot=incident.start,
                    time=known(time),
                    score=float(evidence.score),
                    residual=float(evidence.residual),
                    threshold=float(evidence.threshold),
                    esd=window.esd,
                    theta_max=window.theta_max,
                    share=min(sum(culprit.share for culprit in culprits), 1.0),
                    features=tuple(sorted(culprits, key=lambda c: -round(c.share, 9))[:_MOST_FEATURES]),
                    **more,
                )
            )
        if not incident.worst:
            for alert in alerts:
                self._emit(alert)
        incident.worst = alerts

    def resolve(self, incident: Incident, time: float) -> None:
        for alert in incident.worst:
            self._emit(replace(alert, state="resolved", end_slot=incident.last + 1, time=known(time)))


@dataclass
class SlotIncidents:
    open: Incident | None = None
    pressure: float = 0.0  # the running sum

    def update(self, verdicts: Verdicts, window: Separation, announcer: Announcer) -> Flags:
        """Gives which of the slots fall in an incident."""
        inside = np.zeros(len(verdicts.score), dtype=bool)
        if self.open is None and not self.pressure and (verdicts.score <= 1).all():
            return inside
        times = verdicts.batch.times
        for row, (slot, score) in enumerate(zip(verdicts.batch.slots.tolist(), verdicts.score.tolist(), strict=True)):
            self.pressure = min(max(self.pressure + math.log(max(score, 1e-9)), 0.0), 2 * _FIRE_AT)
            pressing = score > 1 and self.pressure > _FIRE_AT
            if self.open is not None and _overtaken(self.open, slot, score):
                announcer.resolve(self.open, times[row])
                self.open = None
            if self.open is None and pressing:
                self.open = Incident(slot, slot)
            if (incident := self.open) is None:
                continue
            inside[row] = True
            if pressing or (score > 1 and slot - incident.last <= _SAME_BURST):
                incident.last = slot
                # A new worst must be clearly worse, or a plateau would be described again and again.
                if not incident.worst or score > 1.01 * incident.worst[0].score:
                    announcer.note(incident, "residual", times[row], verdicts.explain(row), window)
            elif slot - incident.last >= min(_QUIET[0] + (incident.last - incident.start) // 4, _QUIET[1]):
                announcer.resolve(incident, times[row])
                self.open = None
        return inside


def _overtaken(incident: Incident, slot: int, score: float) -> bool:
    """A faint incident must not swallow the firing record of a clear one that happens to follow it."""
    worst = incident.worst[0].score
    return worst < _FAINT and score > _LEAP * worst and slot - incident.start > _SAME_BURST


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
