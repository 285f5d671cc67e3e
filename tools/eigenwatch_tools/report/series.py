"""A series of any length, kept in bounded memory with its peaks intact."""

import math
import sys
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple


class Point(NamedTuple):
    slot: int
    value: float
    time: float | None


class ThinnedSeries:
    """Keeps the lowest and highest point of each run of slots. Runs double in length as points come."""

    def __init__(self, most_runs: int = 1500) -> None:
        self._most_runs = most_runs
        self._run_length = 1
        self._ends: list[Point] = []
        self._extremes: dict[int, tuple[Point, Point]] = {}

    def add(self, slot: int, value: float | None, time: float | None = None) -> None:
        if value is None or math.isnan(value):
            return
        # JSON has no infinity.
        newest = Point(slot, min(value, sys.float_info.max), time)
        self._ends = [*self._ends[:1], newest]
        self._keep(newest)
        while len(self._extremes) > self._most_runs:
            points = self.points()
            self._run_length *= 2
            self._extremes = {}
            for point in points:
                self._keep(point)

    def extend(self, slots: Sequence[int], values: Sequence[float], times: Sequence[float | None]) -> None:
        """As `add` for each, but touches only the points that may be kept. Slots rise, and no value is NaN."""
        start = 0
        while start < len(slots):
            stop = bisect_left(slots, (slots[start] // self._run_length + 1) * self._run_length, start)
            run = values[start:stop]
            for index in sorted({start, start + run.index(min(run)), start + run.index(max(run)), stop - 1}):
                self.add(slots[index], values[index], times[index])
            start = stop

    def points(self) -> list[Point]:
        """In order of slot."""
        kept = {point for pair in self._extremes.values() for point in pair} | set(self._ends)
        return sorted(kept, key=lambda point: (point.slot, point.value))

    def _keep(self, point: Point) -> None:
        run = point.slot // self._run_length
        low, high = self._extremes.setdefault(run, (point, point))
        if point.value < low.value:
            self._extremes[run] = (point, high)
        elif point.value > high.value:
            self._extremes[run] = (low, point)
