"""The slots that a node's collector has sent, in slot order, whatever order they came in."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenwatch._values.slots import Batch, Run


@dataclass(frozen=True, slots=True)
class Arrival:
    run: Run
    offset: int  # of its record in the feature topic
    at: float


class Inbox:
    def __init__(self, features: int) -> None:
        self.features = features
        self.slots_held = 0
        self._arrivals: list[Arrival] = []  # in slot order, none overlapping

    def add(self, arrival: Arrival, floor: int) -> int:
        """Keep the slots from `floor` on that are not held yet: the first copy wins. Gives their count."""
        run, before = arrival.run, self.slots_held
        start = max(run.first, floor)
        while start < run.stop:
            index = self._index_after(start)
            following = self._arrivals[index].run if index < len(self._arrivals) else None
            if following is not None and following.first <= start:
                start = following.stop
                continue
            stop = run.stop if following is None else min(run.stop, following.first)
            self._arrivals.insert(index, Arrival(run.between(start, stop), arrival.offset, arrival.at))
            self.slots_held += stop - start
            start = stop
        return self.slots_held - before

    def since(self, slot: int) -> Iterator[Arrival]:
        """The arrivals that hold `slot` or later ones."""
        return (self._arrivals[index] for index in range(self._index_after(slot), len(self._arrivals)))

    def read(self, start: int, stop: int) -> Batch:
        """These slots, with NaN for whatever is not held."""
        values, times = np.full((stop - start, self.features), np.nan), np.full(stop - start, np.nan)
        for arrival in self.since(start):
            if arrival.run.first >= stop:
                break
            run = arrival.run.between(max(start, arrival.run.first), min(stop, arrival.run.stop))
            rows = slice(run.first - start, run.stop - start)
            values[rows], times[rows] = run.values, run.times
        return Batch(np.arange(start, stop), times, values)

    def release(self, slot: int) -> None:
        """Forget the arrivals that lie wholly before `slot`."""
        self._remove(slice(0, self._index_after(slot)))

    def discard_from(self, slot: int) -> int:
        """Forget the arrivals that reach past `slot`. Gives their count."""
        return self._remove(slice(self._index_after(slot), None))

    def _remove(self, span: slice) -> int:
        removed = self._arrivals[span]
        self.slots_held -= sum(len(arrival.run.values) for arrival in removed)
        del self._arrivals[span]
        return len(removed)

    def _index_after(self, slot: int) -> int:
        return bisect_right(self._arrivals, slot, key=lambda arrival: arrival.run.stop)
