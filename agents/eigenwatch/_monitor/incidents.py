"""From alarms to incidents: for each node, one firing record and one resolved.

Some normal slots alarm by design, so an alarm alone opens nothing. The logarithms of the scores are added up,
never below zero, and an incident fires when that sum passes a small bound: one clear alarm, or a few faint ones
together. It resolves after a quiet spell, which grows with its length so that a pulsing attack stays one incident.
"""

import math
from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.verdicts import Verdicts
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.arrays import Flags

_FIRE_AT = 0.08
_FAINT = 1.5  # a score
_LEAP = 1.5  # times a faint incident's worst score
_SAME_BURST = 3  # slots: a faint alarm this close to the last one prolongs the incident
_QUIET = (20, 200)  # slots: the shortest and the longest spell


@dataclass
class SlotIncidents:
    open: Incident | None = None
    cusum: float = 0.0  # the running sum

    def update(self, verdicts: Verdicts, window: Separation, reporter: Reporter) -> Flags:
        """Gives which of the slots fall in an incident."""
        inside = np.zeros(len(verdicts.score), dtype=bool)
        if self.open is None and not self.cusum and (verdicts.score <= 1).all():
            return inside
        times = verdicts.batch.times
        for row, (slot, score) in enumerate(zip(verdicts.batch.slots.tolist(), verdicts.score.tolist(), strict=True)):
            self.cusum = min(max(self.cusum + math.log(max(score, 1e-9)), 0.0), 2 * _FIRE_AT)
            significant = score > 1 and self.cusum > _FIRE_AT
            if self.open is not None and _overtaken(self.open, slot, score):
                reporter.resolve(self.open, times[row])
                self.open = None
            if self.open is None and significant:
                self.open = Incident(slot, slot)
            if (incident := self.open) is None:
                continue
            inside[row] = True
            if significant or (score > 1 and slot - incident.last <= _SAME_BURST):
                incident.last = slot
                # A new worst must be clearly worse, or a plateau would be described again and again.
                if not incident.worst or score > 1.01 * incident.worst[0].score:
                    reporter.note(incident, "residual", times[row], verdicts.explain(row), window)
            elif slot - incident.last >= min(_QUIET[0] + (incident.last - incident.start) // 4, _QUIET[1]):
                reporter.resolve(incident, times[row])
                self.open = None
        return inside


def _overtaken(incident: Incident, slot: int, score: float) -> bool:
    """A faint incident must not swallow the firing record of a clear one that happens to follow it."""
    worst = incident.worst[0].score
    return worst < _FAINT and score > _LEAP * worst and slot - incident.start > _SAME_BURST
