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
        self._order: Integers = np.empty(0, np.int64)
        self._waiting = Packets(self._order, self._order, self._order)

    def refill(self) -> bool:
        """False at the capture's end."""
        while not len(self._waiting):
            if (packets := next(self._blocks, None)) is None:
                return False
            self._order, self._waiting = np.maximum(np.maximum.accumulate(packets.times), self.reached), packets
        self.reached = int(self._order[-1])
        return True

    def take(self, until: int) -> tuple[Integers, Packets]:
        count = np.searchsorted(self._order, until, side="right")
        taken = self._order[:count], self._waiting[:count]
        self._order, self._waiting = self._order[count:], self._waiting[count:]
        return taken


def merge(captures: Sequence[Capture], note: Note) -> Iterator[tuple[str, Packets]]:
    """Blocks of packets, each with the name of the files that it came from."""
    unopened = deque(sorted(captures, key=lambda capture: capture.start))
    cursors: list[_Cursor] = []
    noted = False
    while (cursors := [cursor for cursor in cursors if cursor.refill()]) or unopened:
        until = min([cursor.reached for cursor in cursors] + ([unopened[0].start] if unopened else []))
        parts = {cursor: taken for cursor in cursors if len((taken := cursor.take(until))[0])}
        if parts:
            orders, blocks = zip(*parts.values(), strict=True)
            merged = blocks[0]
            names = " or ".join(cursor.name for cursor in parts)
            if len(parts) > 1:
                merged = Packets.join(blocks)[np.argsort(np.concatenate(orders), kind="stable")]
                if not noted:
                    first, second, *_ = parts
                    note(f"{first.name} and {second.name} overlap in time; such captures are merged")
                    noted = True
            yield names, merged
        elif len(cursors) < MAX_OVERLAPPING:
            cursors.append(_Cursor(unopened.popleft()))
        else:
            raise InputError(
                f"{unopened[0].name}: more than the limit of {MAX_OVERLAPPING} captures overlap in time; "
                "merge some with mergecap"
            )
