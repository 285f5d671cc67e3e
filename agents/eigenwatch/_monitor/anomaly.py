"""An open anomaly: a spell of slots that fired a trigger. It is an incident, unless it was expected."""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.verdicts import LEVELS, Judge
from eigenwatch._monitor import rhythm
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.rhythm import Episode, Expectation
from eigenwatch._monitor.triggers import CRITICAL, no_levels, slots_that_fire, sustained
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array, Integers

LATEST = 12  # slots over which an anomaly's size is taken

_SHARP = 1.4  # the level from which single slots show an anomaly clearly
_IN_A_ROW, _STILL_UNUSUAL = 3, 1.05  # the slots, and their level, that it takes to prolong an anomaly
_RESIDUE = 0.2  # of its first level: what is left below this is no longer the same anomaly
_QUIET = (20, 200)  # slots: the shortest and the longest spell that ends one
_WORSE = 1.5  # times its size when it opened
_SETTLING = 8  # slots after firing in which nothing counts as a new cause
_LONGEST_LAG = 48  # slots: a new cause is held against older values, or it would hide itself before it could fire
_LEAST_EXCESS = 1.0  # scaled: a smaller one may be a chance extreme, unusual only because the rest was cut off
_NEW_CAUSE_MARGIN = 1.25  # over the triggers' limits, since an ordinary burst on top of a flood is no new cause


@dataclass
class Anomaly:
    """`latest` is always the last `LATEST` slots' levels and size, as `Verdicts` has them."""

    incident: Incident  # with no records while it is expected
    episode: Episode
    size: float  # when it opened
    level: float  # of single slots, when it opened
    expected: Expectation | None = None
    excess_levels: Array = field(default_factory=no_levels)  # of the latest slots, for the triggers

    @staticmethod
    def opened(episode: Episode, latest: Array) -> "Anomaly":
        level, *_, size = np.median(latest[-episode.slots :], axis=0)
        return Anomaly(Incident(episode.last, episode.last), episode, float(size), float(level))

    def goes_on(self, latest: Array, trigger_slots: int) -> bool:
        """`trigger_slots` is the length of the trigger that the newest slot fires; 0 for none."""
        if self.level >= _SHARP:  # then it is over when single slots say so, whatever lingers in the averages
            lately = latest[-1:, 0] if 0 < trigger_slots <= LATEST else latest[-_IN_A_ROW:, 0]
            return bool(lately.min() > max(_STILL_UNUSUAL, _RESIDUE * self.level))
        return trigger_slots > 0 or latest[-_IN_A_ROW:, 1].min() > _STILL_UNUSUAL

    def has_ended(self, slot: int) -> bool:
        """The quiet spell grows with its length, so that a pulsing attack stays one incident."""
        start, last = self.incident.start, self.incident.last
        return slot - last >= min(_QUIET[0] + (last - start) // 4, _QUIET[1])

    def outgrown(self, slot: int, latest: Array) -> str | None:
        """Why a new incident should take over, if one should."""
        if self.expected is not None:
            late = self.expected.until is not None and slot > self.expected.until
            return "lasted longer than on earlier days" if late else None
        if self.incident.severity == "warning" and np.sort(latest[:, -1])[2] >= max(CRITICAL, _WORSE * self.size):
            return f"took over when residual-{self.incident.start} got worse"
        return None

    def new_causes(
        self, scaled: Array, slots: Integers, scaler: Scaler, judge: Judge, limits: Array
    ) -> Exchange[tuple[Integers, Array]]:
        """What goes beyond all that the anomaly has shown must pass the triggers by itself.

        `scaled` ends with these `slots`. For each, it gives the length of the trigger that fires, and the shares.
        """
        rows, ages = np.arange(len(scaled) - len(slots), len(scaled)), slots - self.incident.start
        if self.expected is None:
            earlier = np.maximum(rows - np.clip(ages // 2, 1, _LONGEST_LAG), 0)
            lowest, highest = np.minimum.accumulate(scaled)[earlier], np.maximum.accumulate(scaled)[earlier]
        else:
            lowest, highest = self.expected.bounds
        excess = rhythm.beyond(scaled[rows], scaler, lowest, highest)
        squares = yield np.sum(excess**2, axis=1)
        clear = (squares > _LEAST_EXCESS**2) & ((ages > _SETTLING) | (self.expected is not None))
        levels = np.zeros((len(slots), LEVELS))
        if clear.any():
            levels[:, 0] = clear * (yield from judge.level_of(excess)) / _NEW_CAUSE_MARGIN
        found, self.excess_levels = sustained(self.excess_levels, levels)
        return slots_that_fire(found, limits), excess**2 / np.maximum(squares, 1e-9)[:, None]
