"""What scores achieve at every threshold. Slots with equal scores alarm together, so their order never matters."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Array, Flags


@dataclass(frozen=True)
class Curves:
    """A point for each distinct score, highest first, after one at which nothing alarms."""

    false_alarm_rate: Array
    hit_rate: Array  # which is the recall
    precision: Array

    @property
    def average_precision(self) -> float:
        return float(np.diff(self.hit_rate) @ self.precision[1:])

    @property
    def roc_area(self) -> float:
        return float(np.trapezoid(self.hit_rate, self.false_alarm_rate))

    def hit_rate_at(self, false_alarm_rate: float) -> float:
        """No interpolation: a threshold must exist that achieves it."""
        return float(self.hit_rate[self.false_alarm_rate <= false_alarm_rate].max())

    def thinned(self, steps: int = 1000) -> "Curves":
        """Only the points on either side of each `1 / steps` of either rate, which is enough to draw."""
        cells = np.floor(self.hit_rate * steps) + np.floor(self.false_alarm_rate * steps)
        moves = np.diff(cells) > 0
        kept = np.r_[True, moves] | np.r_[moves, True]
        return Curves(self.false_alarm_rate[kept], self.hit_rate[kept], self.precision[kept])


def curves_of(scores: Array, attack: Flags) -> Curves | None:
    """None unless there are both attack slots and normal ones."""
    if attack.all() or not attack.any():
        return None
    order = np.argsort(-scores)
    ranked = scores[order]
    alarms = np.flatnonzero(np.r_[ranked[1:] != ranked[:-1], True]) + 1
    hits = np.cumsum(attack[order])[alarms - 1]
    false_alarms = alarms - hits
    return Curves(
        false_alarm_rate=np.r_[0.0, false_alarms / false_alarms[-1]],
        hit_rate=np.r_[0.0, hits / hits[-1]],
        precision=np.r_[1.0, hits / alarms],
    )
