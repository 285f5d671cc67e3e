"""Holds the open slots' traffic, and gives each slot's features and finding when it closes."""

from itertools import pairwise

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Findings, no_findings
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.features import FEATURES
from eigenwatch_tools.traces.traffic.rows import Rows
from eigenwatch_tools.traces.traffic.sample import SlotSample

_SAMPLE = (1024, 16_384)  # rows a slot: the fewest and the most, between which a second gets the most
_MOST_HELD = 250_000  # rows


class TrafficMeter:
    """Without `measured` it gives findings alone, beside another feature set."""

    def __init__(self, slot: float, finder: EvidenceFinder | None, *, measured: bool = True) -> None:
        self._finder, self._measured = finder, measured
        self._size = int(np.clip(_SAMPLE[1] * slot, *_SAMPLE))
        self._open: dict[int, SlotSample] = {}
        self._rows_added = 0  # since slots were last taken

    @property
    def is_full(self) -> bool:
        return self._rows_added > _MOST_HELD

    def add(self, slots: Integers, rows: Rows) -> None:
        self._rows_added += len(rows)
        if (slots[1:] < slots[:-1]).any():
            order = np.argsort(slots, kind="stable")
            slots, rows = slots[order], rows.take(order)
        edges = [0, *(np.flatnonzero(slots[1:] != slots[:-1]) + 1).tolist(), len(slots)]
        for start, stop in pairwise(edges):
            if (slot := int(slots[start])) not in self._open:
                self._open[slot] = SlotSample(self._size, measured=self._measured)
            self._open[slot].add(rows[start:stop])

    def take(self, first: int, stop: int) -> tuple[Array, Findings | None]:
        """These slots, which are then forgotten."""
        values, finder = np.zeros((stop - first, len(FEATURES) * self._measured)), self._finder
        findings, reached, self._rows_added = no_findings(stop - first), first, 0
        for slot in sorted(slot for slot in self._open if first <= slot < stop):
            sample = self._open.pop(slot)
            if self._measured:
                values[slot - first] = sample.values()
            if finder is not None:
                finder.pass_empty(slot - reached)
                findings[slot - first], reached = finder.find(sample.rows()), slot + 1
        if finder is not None:
            finder.pass_empty(stop - reached)
        return values, findings if finder else None
