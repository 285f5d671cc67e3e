"""Turns the slots that hold something into consecutive runs, with rows of zeros between them."""

from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note

NANOSECONDS = 10**9
MAX_GAP_SLOTS = 100_000


class Grid:
    """Slot `i` starts `i` slot lengths after `origin`. Time is in whole nanoseconds, so edges are exact."""

    def __init__(self, slot: float, note: Note, origin: int = 0, first: int | None = None) -> None:
        if not 1e-6 <= slot < 1e9:
            raise InputError(f"a slot of {slot:g} s is out of range; the shortest is 1us")
        self.slot_ns = round(slot * NANOSECONDS)
        self._note = note
        self._origin = origin  # seconds since the epoch
        self._next = first

    def times(self, slots: Integers) -> Array:
        seconds, nanoseconds = np.divmod(slots * self.slot_ns, NANOSECONDS)
        return np.asarray(self._origin + seconds + nanoseconds / NANOSECONDS)

    def restart(self) -> None:
        """The next slot follows the last directly, whatever its time."""
        self._next = None

    def fill(self, name: str, slots: Integers, rows: Array) -> Iterator[tuple[Integers, Array]]:
        """Runs that go on from the last call, up to the last of `slots`, which must ascend."""
        if not len(slots):
            return
        breaks = np.flatnonzero(np.diff(slots) > MAX_GAP_SLOTS + 1) + 1
        for part, part_rows in zip(np.split(slots, breaks), np.split(rows, breaks), strict=True):
            begin, end = self._resume(name, int(part[0])), int(part[-1]) + 1
            self._next = end
            for start in range(begin, end, MAX_RUN_SLOTS):
                stop = min(start + MAX_RUN_SLOTS, end)
                inside = slice(*np.searchsorted(part, [start, stop]))
                run = np.zeros((stop - start, rows.shape[1]))
                run[part[inside] - start] = part_rows[inside]
                yield np.arange(start, stop), run

    def _resume(self, name: str, slot: int) -> int:
        if self._next is None:
            return slot
        if slot - self._next <= MAX_GAP_SLOTS:
            return self._next
        seconds = (slot - self._next) * self.slot_ns / NANOSECONDS
        self._note(f"{name}: skipped a gap of {seconds:,.0f} s ({slot - self._next:,} empty slots)")
        return slot
