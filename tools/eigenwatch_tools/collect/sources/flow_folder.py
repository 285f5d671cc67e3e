"""A folder that gains flow files. They are read oldest first, and the newest is followed as it grows.

A file is known by how it starts, since rotation renames and compresses it.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Reading, Request, Site
from eigenwatch_tools.collect.sources.flow_site import FlowSite
from eigenwatch_tools.collect.sources.rotation import is_compressed
from eigenwatch_tools.traces.flows.files import holds_flows
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.ticks import with_ticks

_HEAD_BYTES = 4096
_BLOCK_BYTES = 1 << 19
_POLL_SECONDS = 0.1
_LISTING_SHARE = 0.1  # of the time, at most, goes into listing a large folder
_SETTLE_SECONDS = 2.0  # for so long, a file may be unreadable only because it is half written
_REMEMBER_SECONDS = 3600.0  # a file that was read, after it has left the folder


def files_in(folder: Path) -> list[tuple[Path, os.stat_result]]:
    """At any depth, and oldest first. Names that start with a dot are left out."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in names if not name.startswith(".")):
            try:
                if path.is_file() and (status := path.stat()).st_size:
                    found.append((path, status))
            except OSError:  # rotated away since the listing
                continue
    return sorted(found, key=lambda file: (file[1].st_mtime_ns, file[0]))


class _Growing(Source):
    """Its blocks go on until `is_finished` says so at the end of what has been written."""

    def __init__(self, path: Path, is_finished: Callable[[], bool]) -> None:
        super().__init__(str(path))
        self.head, self.at_end, self.has_grown = b"", False, False
        self.inode = path.stat().st_ino
        self._is_finished = is_finished

    def blocks(self) -> Iterator[bytes]:
        with Path(self.name).open("rb", buffering=0) as stored:
            while True:
                finished = self.at_end and self._is_finished()  # before the read, which must get all until then
                block = stored.read(_BLOCK_BYTES)
                if os.pread(stored.fileno(), len(self.head), 0) != self.head:
                    return  # emptied and used again, so the listing will find it as a new file
                self.has_grown |= self.at_end and bool(block)
                self.at_end = not block
                if block:
                    self.head += block[: _HEAD_BYTES - len(self.head)]
                    yield block
                elif finished:
                    return
                else:
                    time.sleep(_POLL_SECONDS)


class _Follower:
    def __init__(self, folder: Path, request: Request, flows: FlowSite) -> None:
        self._folder, self._options, self._flows, self._site = folder, request.reading, flows, flows.site
        self._heads: dict[Path, tuple[tuple[int, int, int], int | None]] = {}  # None for what holds no flows
        self._taken: dict[int, float] = {}  # heads, and when each was last seen
        self._upcoming: list[Path] = []
        self._growing: _Growing | None = None
        self._is_live = self._stopped = False
        self._next_listing = 0.0

    def read(self) -> Reading:
        try:
            while True:
                self._list()
                if self._upcoming:
                    yield from self._read_file(self._upcoming.pop(0))
                else:
                    yield from self._caught_up()
                    time.sleep(_POLL_SECONDS)
        finally:
            self._stopped = True

    def _read_file(self, path: Path) -> Reading:
        try:
            source = Source(str(path))
            if (head := hash(source.peek(_HEAD_BYTES))) in self._taken:
                return
            self._taken[head] = time.monotonic()
            if not is_compressed(source):
                source = self._growing = _Growing(path, lambda: bool(self._upcoming) or self._stopped)
            for flows in with_ticks(self._flows.files.read(source)):
                if flows is not None:
                    self._flows.live.add(flows)
                self._list()
                growing = self._growing
                self._is_live |= bool(growing and growing.has_grown)
                is_idle = flows is None and growing and growing.at_end
                if (is_idle or (growing and growing.has_grown)) and not self._upcoming:
                    yield from self._caught_up()
                yield None
        except (InputError, OSError) as error:
            self._site.counters.bad_files += 1
            self._site.note(f"{error}; it is skipped from there on")
        finally:
            self._note_growing()
            self._growing = None

    def _caught_up(self) -> Reading:
        live = self._flows.live
        yield from self._flows.given(live.by_clock() if self._is_live else live.by_flows())
        yield None

    def _note_growing(self) -> None:
        if self._growing:
            self._taken[hash(self._growing.head)] = time.monotonic()

    def _list(self) -> None:
        if self._upcoming or (began := time.monotonic()) < self._next_listing:
            return
        self._note_growing()
        wanted_from = self._site.resume * self._site.slot  # a file that was finished before then holds nothing later
        files = [file for file in files_in(self._folder) if file[1].st_mtime >= wanted_from]
        self._heads = {path: known for path, status in files if (known := self._examine(path, status))}
        heads = {path: head for path, (_, head) in self._heads.items() if head is not None}
        self._taken = {head: at for head, at in self._taken.items() if began - at < _REMEMBER_SECONDS}
        self._taken |= dict.fromkeys(self._taken.keys() & heads.values(), began)
        self._upcoming = [path for path, head in heads.items() if head not in self._taken and not self._is_open(path)]
        self._next_listing = began + max((time.monotonic() - began) / _LISTING_SHARE, _POLL_SECONDS)

    def _is_open(self, path: Path) -> bool:
        """A short file starts differently each time that it grows."""
        return self._growing is not None and self._heads[path][0][0] == self._growing.inode

    def _examine(self, path: Path, status: os.stat_result) -> tuple[tuple[int, int, int], int | None] | None:
        mark, known = (status.st_ino, status.st_size, status.st_mtime_ns), self._heads.get(path)
        if known and known[0] == mark:
            return known
        is_settled = not 0 <= time.time() - status.st_mtime < _SETTLE_SECONDS
        try:
            source = Source(str(path))
            if not is_settled and is_compressed(source):
                return None
            if holds_flows(source, self._options):
                return mark, hash(source.peek(_HEAD_BYTES))
            cause = f"{path}: it holds no flows"
        except (InputError, OSError) as error:
            cause = str(error)
        if not known and is_settled:
            self._site.counters.bad_files += 1
            self._site.note(f"{cause}; it is skipped")
        return (mark, None) if known or is_settled else None


def follow(folder: Path, request: Request, site: Site) -> Reading:
    with closing(FlowSite(site, request, lasting=True)) as flows:
        yield from _Follower(folder, request, flows).read()
