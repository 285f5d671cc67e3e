"""Feature records that the broker has not yet stored, on disk and bounded.

A record and the number of the next slot are written in one transaction, so a crash can neither lose nor repeat a slot.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.collect.counters import Counters

_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA journal_size_limit = 4194304;
CREATE TABLE IF NOT EXISTS records (id INTEGER PRIMARY KEY, first INTEGER, stop INTEGER, value BLOB);
CREATE TABLE IF NOT EXISTS progress (id INTEGER PRIMARY KEY, next_slot INTEGER);
INSERT OR IGNORE INTO progress VALUES (0, 0);
"""
_BATCH_BYTES = 1 << 19


class Spooled(NamedTuple):
    id: int
    first: int
    stop: int
    value: bytes


class Spool:
    """One thread may add while another takes."""

    def __init__(self, path: Path, limit: int, counters: Counters) -> None:
        self._path, self._limit, self._counters = path, limit, counters
        self._lock = threading.Lock()
        self._lent = 0  # records up to this id are with the producer, so dropping them would not stop them
        try:
            self._database = sqlite3.connect(path, check_same_thread=False)
            self._database.executescript(_SETUP)
            self.next_slot: int = self._database.execute("SELECT next_slot FROM progress").fetchone()[0]
            counters.spool_slots, counters.spool_bytes = self._size("1")
        except sqlite3.Error as error:
            raise InputError(f"{path}: the spool cannot be used ({error}); remove it to start afresh") from None

    @property
    def is_nearly_full(self) -> bool:
        return self._counters.spool_bytes > 0.75 * self._limit

    def add(self, first: int, stop: int, value: bytes) -> None:
        """When it is full, the oldest records make room, since the nodes have most use for the newest."""
        with self._transaction() as database:
            database.execute("INSERT INTO records VALUES (NULL, ?, ?, ?)", (first, stop, value))
            database.execute("UPDATE progress SET next_slot = ?", (stop,))
            self.next_slot = stop
            self._counters.spool_slots += stop - first
            self._counters.spool_bytes += len(value)
            while self._counters.spool_bytes > self._limit:
                oldest = "SELECT id FROM records WHERE id > ? ORDER BY id LIMIT 2"
                if len(found := database.execute(oldest, (self._lent,)).fetchall()) < 2:
                    break
                self._counters.dropped_slots += self._delete("id = ?", *found[0])

    def lend(self) -> list[Spooled]:
        """The oldest records. They stay until `settle`."""
        batch: list[Spooled] = []
        room = min(_BATCH_BYTES, self._limit // 4)
        with self._transaction() as database:
            for row in database.execute("SELECT * FROM records ORDER BY id"):
                batch.append(Spooled(*row))
                if (room := room - len(batch[-1].value)) <= 0:
                    break
            self._lent = batch[-1].id if batch else 0
        return batch

    def settle(self) -> None:
        """The broker has stored what was lent."""
        with self._transaction():
            self._delete("id <= ?", self._lent)
            self._lent = 0

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _size(self, condition: str, *values: int) -> tuple[int, int]:
        query = f"SELECT total(stop - first), total(length(value)) FROM records WHERE {condition}"
        slots, size = self._database.execute(query, values).fetchone()
        return int(slots), int(size)

    def _delete(self, condition: str, *values: int) -> int:
        slots, size = self._size(condition, *values)
        self._database.execute(f"DELETE FROM records WHERE {condition}", values)
        self._counters.spool_slots -= slots
        self._counters.spool_bytes -= size
        return slots

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            raise RunError(f"{self._path}: the spool cannot be written: {error}") from None
