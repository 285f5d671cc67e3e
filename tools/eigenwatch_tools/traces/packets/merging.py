"""Merges captures by time. Each is opened when the others reach its start, and holds one block in memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.packets.ip import Packets

MAX_OVERLAPPING = 200


@dataclass(frozen=True)
class Capture:
    name: str
    start: int  # its first packet's time
    blocks: Iterator[Packets]


class _Cursor:
    """Sorts each packet by the latest time up to it, so that merging keeps the order within this capture."""

    def __init__(self, capture: Capture) -> None:
        self.name = capture.name
        self.reached = capture.start
        self._blocks = capture.blocks
        self._waiting: Integers = np.empty((4, 0), np.int64)  # rows: the order, then the fields of Packets

    def refill(self) -> bool:
        """False at the capture's end."""
        while not self._waiting.size:
            if (packets := next(self._blocks, None)) is None:
                return False
            order = np.maximum(np.maximum.accumulate(packets.times), self.reached)
            self._waiting = np.stack([order, packets.times, packets.lengths, packets.protocols])
        self.reached = int(self._waiting[0, -1])
        return True

    def take(self, until: int) -> Integers:
        count = np.searchsorted(self._waiting[0], until, side="right")
        taken, self._waiting = self._waiting[:, :count], self._waiting[:, count:]
        return taken


def merge(captures: Sequence[Capture], note: Note) -> Iterator[tuple[str, Packets]]:
    """Blocks of packets, each with the name of the files that it came from."""
    unopened = deque(sorted(captures, key=lambda capture: capture.start))
    cursors: list[_Cursor] = []
    noted = False
    while (cursors := [cursor for cursor in cursors if cursor.refill()]) or unopened:
        until = min([cursor.reached for cursor in cursors] + ([unopened[0].start] if unopened else []))
        parts = {cursor: taken for cursor in cursors if (taken := cursor.take(until)).size}
        if parts:
            merged = np.concatenate(list(parts.values()), axis=1)
            names = " or ".join(cursor.name for cursor in parts)
            if len(parts) > 1:
                merged = merged.take(np.argsort(merged[0], kind="stable"), axis=1)
                if not noted:
                    first, second, *_ = parts
                    note(f"{first.name} and {second.name} overlap in time; such captures are merged")
                    noted = True
            yield names, Packets(*merged[1:])
        elif len(cursors) < MAX_OVERLAPPING:
            cursors.append(_Cursor(unopened.popleft()))
        else:
            raise InputError(
                f"{unopened[0].name}: more than the limit of {MAX_OVERLAPPING} captures overlap in time; "
                "merge some with mergecap"
            )
