"""Puts trains in the order of their slots. Flows come in any order, so what does not fit in memory waits on disk."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.trains import TRAIN, Trains, chosen, joined_trains

_MOST_IN_MEMORY = 100_000
_CHUNK = 2048


class Pending:
    def __init__(self) -> None:
        self._parts: list[Trains] = []
        self._in_memory = 0
        self._disk = sqlite3.connect("", check_same_thread=False)  # a private file, made when needed, that has no name
        self._disk.executescript(
            "PRAGMA journal_mode = OFF; CREATE TABLE chunks (slot, trains); CREATE INDEX by_slot ON chunks (slot)"
        )

    def close(self) -> None:
        self._disk.close()

    def add(self, trains: Trains) -> None:
        self._parts.append(trains)
        self._in_memory += len(trains)
        if self._in_memory > _MOST_IN_MEMORY:
            trains = self._held()
            trains, self._parts, self._in_memory = chosen(trains, trains["slot"].argsort(kind="stable")), [], 0
            chunks = (trains[start : start + _CHUNK] for start in range(0, len(trains), _CHUNK))
            with self._using_disk():
                rows = ((int(chunk["slot"][0]), chunk.tobytes()) for chunk in chunks)
                self._disk.executemany("INSERT INTO chunks VALUES (?, ?)", rows)

    def span(self, count: int) -> tuple[int, int] | None:
        """The first slot, and a later one before which there are not many more trains than `count`."""
        slots = self._held()["slot"]
        query = "SELECT slot FROM chunks ORDER BY slot LIMIT ?"
        stored = [slot for (slot,) in self._disk.execute(query, (count // _CHUNK + 1,))]
        if not len(slots) and not stored:
            return None
        first = min([int(slots.min(initial=2**62)), *stored])
        limits = [int(np.partition(slots, count)[count]) if len(slots) > count else 2**62, *stored[count // _CHUNK :]]
        return first, max(min(limits), first + 1)

    def take(self, stop: int) -> Iterator[Trains]:
        """The trains with a packet before this slot. Those that are added meanwhile must be for later ones."""
        trains, self._parts, self._in_memory = self._held(), [], 0
        while True:
            is_due = trains["slot"] < stop
            self.add(chosen(trains, ~is_due))
            yield chosen(trains, is_due)
            with self._using_disk():
                query = "SELECT rowid, trains FROM chunks WHERE slot < ? ORDER BY slot LIMIT 16"
                if not (found := self._disk.execute(query, (stop,)).fetchall()):
                    return
                self._disk.executemany("DELETE FROM chunks WHERE rowid = ?", [row[:1] for row in found])
            trains = np.frombuffer(b"".join(row[1] for row in found), TRAIN)

    def _held(self) -> Trains:
        if len(self._parts) != 1:
            self._parts = [joined_trains(self._parts)]
        return self._parts[0]

    @contextmanager
    def _using_disk(self) -> Iterator[None]:
        try:
            with self._disk:
                yield
        except sqlite3.Error as error:
            raise InputError(f"cannot sort the flows in a temporary file: {error}; name a folder in TMPDIR") from None
