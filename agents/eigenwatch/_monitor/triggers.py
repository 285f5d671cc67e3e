"""When alarms become an incident, so that normal traffic stays within `incidents_per_day`.

Length tells a flood from a burst. So there are several triggers, each for a number of slots in a row: the longer,
the lower its limit. Each remembers the highest levels that normal traffic has sustained for that long, and extends
their exponential tail to its share of the budget.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.verdicts import LEVELS
from eigenwatch._subspace.sharing import shared
from eigenwatch._values.arrays import Array, Flags, Integers

CRITICAL = 2.0  # the score from which an incident wakes someone


class _Trigger(NamedTuple):
    level: int  # its column of the levels: 0 is the slot alone, 1 includes both averages, and 2 the faster one
    slots: int
    least: float  # its limit is never lower
    young: float = 0.0  # nor, in a young cluster, lower than this share of the first trigger's limit


_TRIGGERS = (
    _Trigger(0, 1, CRITICAL),  # or an attack that starts in mid-slot would be a warning, superseded a slot later
    _Trigger(0, 3, 1.1, young=0.55),
    _Trigger(2, 4, CRITICAL, young=0.4),  # for a short attack that is no taller than normal bursts
    _Trigger(0, 12, 0.8, young=0.4),
    _Trigger(0, 36, 0.45),
    _Trigger(1, 40, 1.5),
    _Trigger(1, 128, 1.25),
)
_, _SLOTS, _LEAST, _YOUNG = map(np.array, zip(*_TRIGGERS, strict=True))
_BLOCKS = np.maximum(2 * _SLOTS, 16)  # one peak is kept from each, so that a burst counts once
SHORT = 36  # slots: up to this length, a trigger ignores the slow average
LOOK_BACK = int(_SLOTS[-1]) - 1

_FITTED, _KEPT = 24, 64  # peaks
_HORIZON = 14  # budgeted incidents, after whose time a peak is forgotten
_SHARE = 0.1  # of the budget, for each trigger
_EARLY_RISK = 0.005  # a young cluster may risk this many incidents for each trigger while its age grows e-fold
_YOUNG_SLOTS = 50_000
_MARGIN = 1.15  # for traffic whose peaks are all alike, so that their tail has no slope
_FURTHEST = 2.0  # times the highest peak: a few outliers give a slope that would leave the trigger deaf
_SPARE = 2  # incidents over the budget that change no limit
_LEARNT_SLOTS, _LEARNT_LEVEL = 64, 1.75  # the most that is learnt of an incident, once far over the budget


@dataclass
class Allowance:
    """A leaky bucket of incidents. While it overflows, the limits rise, which corrects a tail that was fitted badly."""

    incidents: float = 0.0

    def drain(self, budgeted: float) -> None:
        self.incidents = max(min(self.incidents, 12.0) - budgeted, 0.0)

    @property
    def factor(self) -> float:
        """It is bounded, so that a clear attack fires however many came before it."""
        return min(1.1 ** max(self.incidents - _SPARE, 0.0), 1.5)


@dataclass
class Triggers:
    recent: Array  # the levels of the latest slots
    peaks: Array  # triggers × the highest sustained levels of normal traffic, largest first
    peak_slots: Integers
    exposure: int  # the normal slots that those were taken from
    allowance: Allowance

    @staticmethod
    def learnt(slots: Integers, levels: Array, settings: Settings) -> "Triggers":
        shape = (len(_TRIGGERS), _KEPT)
        triggers = Triggers(no_levels(), np.zeros(shape), np.zeros(shape, np.int64), 0, Allowance())
        triggers._learn(slots, sustained(no_levels(), levels)[0], settings)
        return triggers

    def limits(self, settled: int, settings: Settings) -> Array:
        """From the peaks before slot `settled`."""
        exposure = max(self.exposure, 1)
        counts = np.clip(exposure // _BLOCKS // 4, 3, _FITTED)
        # The newest peaks may be an attack that has not fired yet, and must not raise its limit.
        peaks = -np.sort(-self.peaks * (self.peak_slots < settled))
        base = peaks[np.arange(len(counts)), counts]
        slope = np.maximum(peaks - base[:, None], 0.0).sum(axis=1) / counts
        allowed = max(_SHARE * settings.incidents_per_slot * exposure, _EARLY_RISK)
        fitted = _MARGIN * (base + slope * np.log(counts / allowed))
        limits = np.maximum(np.minimum(fitted, _FURTHEST * peaks[:, 0]), _LEAST)
        # Where single slots burst, longer bursts are likely too, before a young cluster has seen any.
        return np.maximum(limits, _YOUNG * limits[0] / (1 + exposure / _YOUNG_SLOTS)) * self.allowance.factor

    def end_hop(
        self, slots: Integers, levels: Array, normal: Flags, spans: list[list[int]], settings: Settings
    ) -> None:
        """`levels` are what the hop's slots sustained, and `spans` its anomalies."""
        learnt = normal.copy()
        for start, stop in spans:
            if self.allowance.incidents > 3 * _SPARE:
                # Over the budget, these are probably bursts of a kind that the peaks lack because it always fires.
                learnt |= (start <= slots) & (slots < min(stop, start + _LEARNT_SLOTS))
            else:
                self._drop((start <= self.peak_slots) & (self.peak_slots < stop))
        levels = np.where(normal, levels, np.minimum(levels, _LEARNT_LEVEL))
        self._learn(slots[learnt], levels[:, learnt], settings)
        self.allowance.drain(0.75 * len(slots) * settings.incidents_per_slot)  # the rest is for structure incidents

    def _learn(self, slots: Integers, levels: Array, settings: Settings) -> None:
        """`levels` are what these normal slots sustained: triggers × slots."""
        horizon = max(math.ceil(_HORIZON / settings.incidents_per_slot), settings.train)
        self.exposure = min(self.exposure + len(slots), horizon)
        if len(slots):
            self._drop(self.peak_slots < slots[-1] - horizon - settings.train)
        for row in np.flatnonzero((levels > self.peaks[:, -1:]).any(axis=1)):
            high = levels[row] > self.peaks[row, -1]
            values, places = np.append(self.peaks[row], levels[row, high]), np.append(self.peak_slots[row], slots[high])
            order = np.argsort(-values.round(9), kind="stable")
            _, firsts = np.unique(places[order] // _BLOCKS[row], return_index=True)
            kept = order[np.sort(firsts)[:_KEPT]]
            self.peaks[row] = 0.0
            self.peaks[row, : len(kept)], self.peak_slots[row, : len(kept)] = values[kept], places[kept]

    def _drop(self, unwanted: Flags) -> None:
        if (unwanted := unwanted & (self.peaks > 0)).any():
            self.peaks[unwanted] = 0.0
            order = np.argsort(unwanted, axis=1, kind="stable")
            self.peaks = np.take_along_axis(self.peaks, order, 1)
            self.peak_slots = np.take_along_axis(self.peak_slots, order, 1)


def no_levels() -> Array:
    return np.zeros((LOOK_BACK, LEVELS))


@shared
def sustained(recent: Array, levels: Array) -> tuple[Array, Array]:
    """Triggers × slots: the lowest level in the trigger's slots up to each. Also gives the next call's `recent`."""
    joined = np.vstack([recent, levels])
    found = np.empty((len(_TRIGGERS), len(levels)))
    lowest, reach = joined, 1  # each row is the minimum of `reach` rows from there on
    for row, (column, slots, *_) in enumerate(_TRIGGERS):
        while 2 * reach <= slots:
            lowest, reach = np.minimum(lowest[reach:], lowest[:-reach]), 2 * reach
        first = LOOK_BACK + 1 - slots
        np.minimum(lowest[first : first + len(levels), column], lowest[-len(levels) :, column], out=found[row])
    return found, joined[-LOOK_BACK:]


def slots_that_fire(levels: Array, limits: Array) -> Integers:
    """For each slot, the length of the shortest trigger that is over its limit; 0 if none is."""
    over = levels > limits[:, None]
    return _SLOTS[over.argmax(axis=0)] * over.any(axis=0)
