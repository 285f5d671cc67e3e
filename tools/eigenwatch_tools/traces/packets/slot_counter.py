"""Puts packets into slots, and closes those in order. The result does not depend on where blocks end."""

from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import MAX_GAP_SLOTS, NANOSECONDS, Grid
from eigenwatch_tools.traces.model import Note, Slots
from eigenwatch_tools.traces.packets.ip import Packets
from eigenwatch_tools.traces.packets.meter import PacketMeter

_MAX_DISORDER_NS = NANOSECONDS


class SlotCounter:
    """Keeps the latest slots open, so that a packet slightly out of order still lands in its own."""

    def __init__(self, slot: float, meter: PacketMeter, note: Note) -> None:
        self._grid = Grid(slot, note)
        self._meter, self._note = meter, note
        self._disorder_slots = min(-(-_MAX_DISORDER_NS // self._grid.slot_ns), MAX_GAP_SLOTS)
        self._open_slots: Integers = np.empty(0, np.int64)  # ascending, and only those with packets
        self._closed_by_clock = 0  # slots before this one were given while a live link was quiet
        self._moved = 0  # packets that came too late for those slots

    def begin(self, time: int) -> None:
        """Open the slot of this time, so that `advance` gives slots even if no packet ever comes."""
        self._open(np.array([time // self._grid.slot_ns]))

    def add(self, name: str, packets: Packets, shortest_run: int) -> Iterator[Slots]:
        """Count the packets, and give the slots that are closed once there are `shortest_run` of them."""
        slots = packets.times // self._grid.slot_ns
        if self._closed_by_clock:
            self._move_latecomers(name, slots)
        while len(slots):
            orderly = self._orderly_count(slots)
            if orderly:
                self._open(slots[:orderly])
                self._meter.add(slots[:orderly], packets[:orderly])
                closed = self._open_slots[-1] - self._disorder_slots - self._open_slots[0]
                if closed >= shortest_run or (closed > 0 and self._meter.is_full):
                    yield from self.release(name)
            else:
                yield from self._go_back(name, int(slots[0]))
            slots, packets = slots[orderly:], packets[orderly:]

    def advance(self, name: str, time: int) -> Iterator[Slots]:
        """Give the slots that ended by `time`, empty ones included."""
        current = time // self._grid.slot_ns
        if len(self._open_slots) and current > self._open_slots[0]:
            self._open(np.array([current - 1, current]))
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

    def _open(self, slots: Integers) -> None:
        self._open_slots = np.union1d(self._open_slots, slots[np.append(True, slots[1:] != slots[:-1])])

    def _close(self, name: str, before: int) -> Iterator[Slots]:
        closed, self._open_slots = np.split(self._open_slots, [np.searchsorted(self._open_slots, before)])
        for slots, _ in self._grid.fill(name, closed, np.empty((len(closed), 0))):
            values, findings = self._meter.take(int(slots[0]), int(slots[-1]) + 1)
            yield Slots(values, self._grid.times(slots), findings=findings)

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
