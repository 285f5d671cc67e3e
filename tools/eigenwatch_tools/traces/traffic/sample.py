"""One slot's traffic in bounded memory: exact totals, a sample of the rows, and sketches of the distinct keys.

None of them depends on where the blocks of rows begin and end.
"""

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.traffic import features
from eigenwatch_tools.traces.traffic.rows import Hashes, Rows, joined, mixed

_SKETCH = 8192  # hashes, for an error of about 1%


class SlotSample:
    """Keeps `size` rows. Without `measured`, it serves for evidence alone."""

    def __init__(self, size: int, *, measured: bool) -> None:
        self._size, self._measured = size, measured
        self._waiting: list[Rows] = []
        self._unsampled = self._sampled = 0  # rows
        self._kept: list[Rows] = []
        self._priorities: Array = np.zeros(0)
        self._threshold = 0.0  # the highest priority that was dropped
        self._totals: Array = np.zeros(len(features.COUNTS))
        self._sketches: list[Hashes] = [np.zeros(0, np.uint64)] * len(features.DISTINCT)

    def add(self, rows: Rows) -> None:
        self._waiting.append(rows)
        self._unsampled += len(rows)
        if self._unsampled > 2 * self._size:
            self._sample()

    def rows(self) -> Rows:
        """Each sampled row is scaled up to stand for the dropped ones like it."""
        if not self._sampled and self._unsampled <= self._size:
            self._waiting = [joined(self._waiting)]
            return self._waiting[0]
        self._sample()
        rows = self._kept[0].copy()
        factors = np.maximum(self._threshold / np.maximum(rows["packets"], 1e-9), 1.0)
        rows["packets"] *= factors
        rows["bytes"] *= factors
        return rows

    def values(self) -> Array:
        rows = self.rows()
        if not self._sampled:
            return features.measure(rows, features.counts(rows), None)
        return features.measure(rows, self._totals, np.array([_distinct(sketch) for sketch in self._sketches]))

    def _sample(self) -> None:
        """Priority sampling (Duffield, Lund and Thorup), with a hash of each row's place in the slot for its chance."""
        if not self._waiting:
            return
        rows, first = joined(self._waiting), self._sampled + 1
        self._waiting, self._unsampled, self._sampled = [], 0, self._sampled + len(rows)
        if self._measured:
            self._totals += features.counts(rows)
            self._sketches = list(map(_smallest, self._sketches, mixed(features.keys(rows))))
        priorities = rows["packets"] * 2.0**64 / mixed(np.arange(first, first + len(rows)))
        candidates = np.flatnonzero(priorities > self._threshold)
        rows = joined([*self._kept, rows.take(candidates)])
        priorities = np.concatenate([self._priorities, priorities[candidates]])
        if len(rows) > self._size:
            self._threshold = float(np.partition(priorities, -self._size - 1)[-self._size - 1])
        kept = np.flatnonzero(priorities > self._threshold)
        self._kept, self._priorities = [rows.take(kept)], priorities[kept]


def _smallest(sketch: Hashes, hashes: Hashes) -> Hashes:
    """The smallest distinct hashes: the more keys there are, the smaller the last of them is."""
    hashes = np.sort(np.concatenate([sketch, hashes[hashes < sketch[-1]] if len(sketch) == _SKETCH else hashes]))
    is_first = np.ones(len(hashes), bool)  # there may be none, as in an ARP storm
    is_first[1:] = hashes[1:] != hashes[:-1]
    return hashes[is_first][:_SKETCH]


def _distinct(sketch: Hashes) -> float:
    return len(sketch) if len(sketch) < _SKETCH else round((_SKETCH - 1) * 2.0**64 / float(sketch[-1]))
