"""Counts packets by size and protocol in each slot. The result does not depend on where blocks end."""

from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import MAX_GAP_SLOTS, NANOSECONDS, Grid
from eigenwatch_tools.traces.model import Note, Slots
from eigenwatch_tools.traces.packets.ip import Packets

_BIN_BYTES, _BINS = 20, 75
FEATURES = (
    *(f"size_{low + 1}_{low + _BIN_BYTES}" for low in range(0, (_BINS - 1) * _BIN_BYTES, _BIN_BYTES)),
    f"size_{(_BINS - 1) * _BIN_BYTES + 1}_up",
    "tcp",
    "udp",
    "icmp",
    "other",
)
_PROTOCOL_COLUMNS = np.full(256, FEATURES.index("other"))
_PROTOCOL_COLUMNS[[6, 17, 1, 58]] = [FEATURES.index(name) for name in ("tcp", "udp", "icmp", "icmp")]

_MAX_DISORDER_NS = NANOSECONDS


class SlotCounter:
    """Keeps the latest slots open, so that a packet slightly out of order still lands in its own."""

    def __init__(self, slot: float, note: Note) -> None:
        self._grid = Grid(slot, note)
        self._note = note
        self._disorder_slots = min(-(-_MAX_DISORDER_NS // self._grid.slot_ns), MAX_GAP_SLOTS)
        self._open_slots: Integers = np.empty(0, np.int64)  # ascending, and only those with packets
        self._open_counts = np.empty((0, len(FEATURES)))
        self._closed_by_clock = 0  # slots before this one were given while a live link was quiet
        self._moved = 0  # packets that came too late for those slots

    def add(self, name: str, packets: Packets, shortest_run: int) -> Iterator[Slots]:
        """Count the packets, and give the slots that are closed once there are `shortest_run` of them."""
        slots = packets.times // self._grid.slot_ns
        if self._closed_by_clock:
            self._move_latecomers(name, slots)
        size_columns = np.minimum((packets.lengths - 1) // _BIN_BYTES, _BINS - 1)
        columns = np.stack([size_columns, _PROTOCOL_COLUMNS[packets.protocols]])
        while len(slots):
            orderly = self._orderly_count(slots)
            if orderly:
                self._count(slots[:orderly], columns[:, :orderly])
                if self._open_slots[-1] - self._disorder_slots - self._open_slots[0] >= shortest_run:
                    yield from self.release(name)
            else:
                yield from self._go_back(name, int(slots[0]))
            slots, columns = slots[orderly:], columns[:, orderly:]

    def advance(self, name: str, time: int) -> Iterator[Slots]:
        """Give the slots that ended by `time`, empty ones included."""
        current = time // self._grid.slot_ns
        if len(self._open_slots) and current > self._open_slots[0]:
            self._count(np.array([current - 1, current]), np.empty((0, 2), np.int64))  # opens them, with no packets
            self._closed_by_clock = current
            yield from self._close(name, before=current)

    def release(self, name: str) -> Iterator[Slots]:
        """Give the closed slots, however few."""
        if len(self._open_slots):
            yield from self._close(name, before=self._open_slots[-1] - self._disorder_slots)

    def finish(self, name: str) -> Iterator[Slots]:
        if len(self._open_slots):
            yield from self._close(name, before=self._open_slots[-1] + 1)
        if self._moved:
            self._note(f"{name}: packets counted in a later slot than their own: {self._moved:,}")
            self._moved = 0

    def _move_latecomers(self, name: str, slots: Integers) -> None:
        late = (slots < self._closed_by_clock) & (slots >= self._closed_by_clock - MAX_GAP_SLOTS)
        if late.any() and not self._moved:
            self._note(
                f"{name}: packets came after their slots had closed, and count in the oldest open slot; "
                "give tcpdump -U, so that it holds none back"
            )
        self._moved += int(late.sum())
        slots[late] = self._closed_by_clock

    def _orderly_count(self, slots: Integers) -> int:
        """How many packets come before the first whose slot is closed."""
        if slots.min() >= max(slots.max(), self._open_slots.max(initial=0)) - self._disorder_slots:
            return len(slots)
        latest = np.maximum(np.maximum.accumulate(slots), self._open_slots.max(initial=0))
        late = np.flatnonzero(slots < latest - self._disorder_slots)
        return int(late[0]) if len(late) else len(slots)

    def _count(self, slots: Integers, columns: Integers) -> None:
        changes = np.append(0, np.flatnonzero(slots[1:] != slots[:-1]) + 1)  # sorting these is faster than all packets
        occupied = np.union1d(self._open_slots, slots[changes])
        rows = np.repeat(np.searchsorted(occupied, slots[changes]), np.diff(changes, append=len(slots)))
        cells = np.bincount((rows * len(FEATURES) + columns).ravel(), minlength=len(occupied) * len(FEATURES))
        counts = cells.reshape(len(occupied), -1).astype(np.float64)
        counts[np.searchsorted(occupied, self._open_slots)] += self._open_counts
        self._open_slots, self._open_counts = occupied, counts

    def _close(self, name: str, before: int) -> Iterator[Slots]:
        count = np.searchsorted(self._open_slots, before)
        for slots, values in self._grid.fill(name, self._open_slots[:count], self._open_counts[:count]):
            yield Slots(values, self._grid.times(slots))
        self._open_slots, self._open_counts = self._open_slots[count:], self._open_counts[count:]

    def _go_back(self, name: str, slot: int) -> Iterator[Slots]:
        """A long jump back in time starts another capture. A short one means that the packets need sorting."""
        latest = int(self._open_slots[-1])
        old, new = self._grid.times(np.array([latest, slot]))
        step = f"{name}: the time goes back by {old - new:,.3f} s, to {new:.3f}"
        if latest - slot <= MAX_GAP_SLOTS:
            raise InputError(f"{step}; sort the packets with reordercap")
        yield from self.finish(name)
        self._note(f"{step}; the slots go on from there")
        self._grid.restart()
        self._closed_by_clock = 0
