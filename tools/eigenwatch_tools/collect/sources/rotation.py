"""Finds the next file in a folder of rotating captures.

Files are known and ordered by the time of their first record. Names will not do: `tcpdump -W` uses them again, and a
finished file gets another when it is compressed.
"""

import os
import stat
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.source import Source

_SETTLE_SECONDS = 5.0  # for so long, a file may be unreadable only because it is half written


@dataclass(frozen=True)
class File:
    path: Path
    start: int  # its first record's time
    compressed: bool


def is_compressed(source: Source) -> bool:
    with Path(source.name).open("rb") as stored:
        return stored.read(4) != source.peek(4)


class Rotation:
    """`first_time` gives None for a file with no record yet, and raises InputError for one that cannot be read."""

    def __init__(
        self, folder: Path, first_time: Callable[[Source], int | None], refuse: Callable[[InputError], None]
    ) -> None:
        self._folder, self._first_time, self._refuse = folder, first_time, refuse
        self._known: dict[str, tuple[tuple[int, int, int], File | None]] = {}
        self._failing_since: dict[str, float] = {}
        self._refused: set[str] = set()

    def files(self) -> list[File]:
        """Oldest first. Of a file and its compressed copy, which may be unfinished, only the first is listed."""
        try:
            names = {entry.name for entry in os.scandir(self._folder) if not entry.name.startswith(".")}
        except OSError as error:
            raise InputError(f"{self._folder}: {error.strerror}") from None
        self._known = {name: known for name in names if (known := self._examine(name))}
        failing = {name for name in names if name not in self._known or not self._known[name][1]}
        self._failing_since = {name: since for name, since in self._failing_since.items() if name in failing}
        self._refused &= failing
        found = sorted((file for _, file in self._known.values() if file), key=lambda file: not file.compressed)
        return sorted({file.start: file for file in found}.values(), key=lambda file: file.start)

    def still_holds(self, file: File) -> bool:
        """It may have been compressed, removed or overwritten while earlier ones were read."""
        known = self._examine(file.path.name)
        return known is not None and known[1] == file

    def _examine(self, name: str) -> tuple[tuple[int, int, int], File | None] | None:
        path = self._folder / name
        try:
            status = path.stat()
        except OSError:  # rotated away since the listing
            return None
        mark = (status.st_ino, status.st_size, status.st_ctime_ns)
        if name in self._known and self._known[name][0] == mark:
            return self._known[name]
        if not stat.S_ISREG(status.st_mode):
            return mark, None
        try:
            source = Source(str(path))
            if (start := self._first_time(source)) is None:
                return mark, None
            return mark, File(path, start, is_compressed(source))
        except OSError:
            return None
        except InputError as error:
            if time.time() - self._failing_since.setdefault(name, min(status.st_mtime, time.time())) < _SETTLE_SECONDS:
                return None
            if name not in self._refused:
                self._refused.add(name)
                self._refuse(error)
            return mark, None
