"""A capture starts and stops in the middle of a slot. Judged as whole ones, those slots would look like outages."""

import math
from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.model import Slots

_PACKETS = 100  # at each end, which give the rate there


class Edges:
    def __init__(self, slot: float) -> None:
        self.ended = False
        self._slot, self._slot_ns = slot, round(slot * NANOSECONDS)
        self._first: Integers = np.zeros(0, np.int64)
        self._last = self._first

    def note(self, times: Integers) -> None:
        self._first = np.append(self._first, times[: _PACKETS - len(self._first)])
        self._last = np.append(self._last, times[-_PACKETS:])[-_PACKETS:]

    def without_partial(self, runs: Iterator[Slots]) -> Iterator[Slots]:
        """A partial first slot keeps its place, with its values missing. A partial last one is left out."""
        for number, run in enumerate(runs):
            assert run.times is not None
            if not number and self._is_cut(self._first, self._first.min() % self._slot_ns):
                run.values[0] = np.nan
            end = int(self._last.max())
            is_last = self.ended and round(run.times[-1] / self._slot) == end // self._slot_ns
            cut = is_last and (number or len(run) > 1) and self._is_cut(self._last, -end % self._slot_ns)
            if len(run) > cut:
                yield run[:-1] if cut else run

    def _is_cut(self, times: Integers, unseen: int) -> bool:
        """Whether more packets are likely to be absent than a slot's count varies by, or a pause accounts for."""
        rate = (len(times) - 1) / max(int(np.ptp(times)), 1)
        return bool(rate * unseen > max(math.sqrt(rate * self._slot_ns), 10))
