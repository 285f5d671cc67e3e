"""Says when the slots of a live stream of flows are complete.

A slot closes `wait` after its end. That is by this host's clock while the flows agree with it, and otherwise by theirs.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.corrections import CLOCK_TOLERANCE

# For a live cluster. A sampled link leaves some single seconds empty, and the baseline is two hours.
FLOW_SETTINGS = {"slot": 10.0, "train": 720, "lateness": 90.0}
_WAIT_SHARE = 5 / 6  # of `lateness`, which leaves 75 s: an active timeout of 60 s and an inactive one of 15 s
_SETTLE_SECONDS = 2.0
_LONGEST_UNSETTLED = 60.0
_STEADY_SECONDS = 30.0
_FORGET_SECONDS = 600.0


def wait_for(lateness: float | None) -> float:
    """A collector must close a slot before the nodes give up on it."""
    return _WAIT_SHARE * (lateness or FLOW_SETTINGS["lateness"])


class FlowClock:
    """All times are seconds since the epoch."""

    def __init__(self, wait: float, now: Callable[[], float] = time.time) -> None:
        self.wait, self.now = wait, now
        self.lag: float | None = None  # of the flows' time behind this host's; 0 while they agree
        self.first_heard = math.inf
        self._confirmed_at = self._changed_at = self._settled_at = 0.0
        self._started, self._has_news = now(), False

    @property
    def is_running(self) -> bool:
        """Whether flows are being made as they come. Old ones in a pipe give the same slots at any pace."""
        return self._has_news or self._confirmed_at - self._changed_at > _STEADY_SECONDS

    def saw(self, times: Array) -> None:
        """Export times that have just come, or else the ends of flows."""
        if not len(times):
            return
        now = self.now()
        ages = now - times
        if np.median(ages) >= -CLOCK_TOLERANCE:
            ages = ages[ages >= -CLOCK_TOLERANCE]  # a few from the future say nothing of the rest
        lag = float(ages.min())
        self._has_news |= -CLOCK_TOLERANCE <= lag <= min(now - self._started, self.wait)
        lag = 0.0 if -CLOCK_TOLERANCE <= lag <= self.wait else lag
        if self.lag is None:
            self.first_heard = self._settled_at = now
        elif abs(lag - self.lag) < 1:
            self._confirmed_at = now
            return
        elif lag and (self.lag == 0 or lag > self.lag) and now - self._confirmed_at < _FORGET_SECONDS:
            return  # stragglers, or one wrong exporter among right ones
        self.lag, self._confirmed_at, self._changed_at = lag, now, now

    def complete_before(self) -> float | None:
        """None while old flows rush in, since they come in any order."""
        now = self.now()
        if self.lag is None or (
            now - self._changed_at < _SETTLE_SECONDS and now - self._settled_at < _LONGEST_UNSETTLED
        ):
            return None
        self._settled_at = now
        return now - self.lag - self.wait
