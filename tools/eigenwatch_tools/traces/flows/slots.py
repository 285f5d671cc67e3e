"""Counts flows into slots of the `traffic` feature set. A slot stays open until the caller closes it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.pending import Pending
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.flows.trains import Trains, joined_trains, rest_from, rows_needed, spread, trains_of
from eigenwatch_tools.traces.grid import MAX_GAP_SLOTS, NANOSECONDS, Grid
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note, Slots
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.features import FEATURES
from eigenwatch_tools.traces.traffic.meter import TrafficMeter

_TRAINS_AT_ONCE = 30_000
_ROWS_AT_ONCE = 100_000
_FLOWS = FEATURES.index("flows")


class FlowSlots:
    """Times are seconds since the epoch."""

    def __init__(self, slot: float, finder: EvidenceFinder | None, note: Note) -> None:
        self.flows = 0
        self.packets = self.late_packets = 0.0
        self.first_end = math.inf  # the earliest of any flow: about when its source began to report
        self._grid, self._note = Grid(slot, note), note
        self._meter, self._pending = TrafficMeter(slot, finder), Pending()
        self._start: int | None = None  # slots before this one are not wanted
        self._cursor: int | None = None  # the oldest open slot
        self._labelled = False

    @property
    def has_begun(self) -> bool:
        return self._start is not None

    def add(self, flows: Flows) -> None:
        if not len(flows):
            return
        self.flows += len(flows)
        self.first_end = min(self.first_end, float(flows["end"].min()))
        self._labelled |= not np.isnan(flows["label"]).all()
        trains = trains_of(flows, self._grid.slot_ns)
        if self._start is not None and self._cursor is not None:
            trains, late = rest_from(rest_from(trains, self._start)[0], self._cursor)
            self.late_packets += late
        self._pending.add(trains)

    def begin(self, slot: int) -> None:
        """Leaves out all before this slot. Without it, the first slot is that of the earliest packet."""
        self._start = self._cursor = slot
        for trains in self._pending.take(slot):
            self._pending.add(rest_from(trains, slot)[0])

    def slot_of(self, time: float) -> int:
        return round(time * 1e6) * 1000 // self._grid.slot_ns

    def close_before(self, stop: int | None, longest_quiet: int = MAX_GAP_SLOTS) -> Iterator[Slots]:
        """With None, up to the last packet. More empty slots at once than `longest_quiet` are a gap, not zeros."""
        while stop is None or self._cursor is None or self._cursor < stop:
            span = self._pending.span(_TRAINS_AT_ONCE)
            if span is None and stop is None:
                return
            first, until = span or (2**62, 2**62)
            if stop is not None:
                first, until = min(first, stop), min(until, stop)
            if self._cursor is None:
                self._start = self._cursor = first
            if (quiet := first - self._cursor) > longest_quiet:
                seconds = quiet * self._grid.slot_ns / NANOSECONDS
                self._note(f"skipped a gap of {seconds:,.0f} s ({quiet:,} slots) in which there are no flows")
                self._cursor = first
            elif first > self._cursor or until > first:
                run = self._close(self._cursor, min(until, self._cursor + MAX_RUN_SLOTS), longest_quiet)
                self._cursor += len(run)
                yield run

    def close(self) -> None:
        self._pending.close()

    def _close(self, first: int, stop: int, longest_quiet: int) -> Slots:
        """It may close fewer slots. If they hold any packet, the last one does."""
        batches: Iterable[Trains] = self._pending.take(stop)
        if stop > first + 1:  # one slot may hold any number of trains, but several do not
            batches = [trains := joined_trains(list(batches))]
            stop = min(stop, first + longest_quiet)
            while (rows := rows_needed(trains, stop).sum()) > max(_ROWS_AT_ONCE, len(trains)) and stop > first + 1:
                stop = first + max((stop - first) * _ROWS_AT_ONCE // int(rows), 1)
        flows, attacks, labelled = sums = np.zeros((3, stop - first))
        reached = -1
        for trains in batches:
            self._pending.add(rest_from(trains, stop)[0])
            slots, rows, started, labels = spread(trains, stop)
            if len(rows):
                self._meter.add(slots, rows)
                self.packets += rows["packets"].sum()
                reached = max(reached, int(slots.max()))
                sums += [_by_slot(slots - first, one, stop - first) for one in (started, labels == 1, labels >= 0)]
        count = (stop if reached < 0 else reached + 1) - first
        values, findings = self._meter.take(first, first + count)
        values[:, _FLOWS] = flows[:count]
        shares = (attacks / np.maximum(labelled, 1))[:count] if self._labelled else None
        return Slots(values, self._grid.times(np.arange(first, first + count)), shares, findings)


def _by_slot(slots: np.ndarray, amounts: np.ndarray, count: int) -> Array:
    return np.bincount(slots, amounts, count).astype(np.float64)
