"""A folder of rotating captures. Its files are read in order, and the newest is followed as it grows."""

import os
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site
from eigenwatch_tools.collect.sources import flow_folder
from eigenwatch_tools.collect.sources.rotation import File, Rotation
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots
from eigenwatch_tools.collect.sources.writer_clock import WriterClock
from eigenwatch_tools.traces.flows.files import holds_flows
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.containers import container_of, read_frames
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.source import CutOffError, Source
from eigenwatch_tools.traces.ticks import with_ticks

_POLL_SECONDS = 0.1
_LISTING_SHARE = 0.1  # of the time, at most, goes into listing a large folder
_BLOCK_BYTES = 1 << 19
_HEAD_BYTES = 512
_SHORTEST_START = 4
_RECENT_NS = 60 * NANOSECONDS


def _first_time(source: Source) -> int | None:
    with suppress(CutOffError), closing(source.preview_all()) as blocks:
        if len(source.peek(_SHORTEST_START)) < _SHORTEST_START and not container_of(source):
            return None
        for frames in read_frames(source, blocks):
            return int(frames.times[0])
    return None


class _Follower:
    def __init__(self, folder: Path, request: Request, site: Site) -> None:
        self._site = site
        self._rotation = Rotation(folder, self._credible_start, self._refuse)
        self._slots, self._clock = WholeSlots(site, request), WriterClock(site.note)
        self._is_live = False  # a file has been seen to grow
        self._at_end = False  # all that has been written has been read
        self._stopped = False
        self._upcoming: deque[File] = deque()
        self._start = -1  # of the file that is being read
        self._next_listing = 0.0

    def read(self) -> Reading:
        try:
            yield from self._read_all()
        finally:
            self._stopped = True

    def _read_all(self) -> Reading:
        self._list()
        resume = self._site.resume * self._slots.slot_ns
        while len(self._upcoming) > 1 and self._upcoming[1].start <= resume:
            self._upcoming.popleft()
        if not self._upcoming:
            self._site.note("there is no capture with a packet in the folder yet")
        while True:
            if not self._upcoming:
                yield from self._idle()
                time.sleep(_POLL_SECONDS)
                self._list()
                continue
            file = self._upcoming.popleft()
            if not self._rotation.still_holds(file):
                self._upcoming = deque(one for one in self._rotation.files() if one.start >= file.start)
                continue
            self._start = file.start
            try:
                yield from self._read_file(file)
            except OSError as error:
                self._refuse(InputError(f"{file.path}: {error.strerror}"))
            except InputError as error:
                self._refuse(error)
                yield from self._slots.end()  # what followed the damage is unknown, not quiet

    def _read_file(self, file: File) -> Reading:
        for frames in self._finished(file) if file.compressed else self._growing(file):
            if frames is None:
                yield from self._idle()
                continue
            if self._is_live:
                self._clock.saw(frames.times)
            yield from self._slots.add(str(file.path), self._slots.decode(frames))
            yield None

    def _finished(self, file: File) -> Iterator[Frames | None]:
        """A compressed file that is cut off may still be being written. It is read again when it has grown."""
        given = 0
        while True:
            source, seen = Source(str(file.path)), 0
            try:
                for frames in read_frames(source, source.blocks()):
                    if (seen := seen + len(frames)) > given:
                        yield frames[given - seen :]
                        given = seen
                return
            except CutOffError:
                while not self._list() and file.path.stat().st_size == source.size:
                    yield None
                    time.sleep(_POLL_SECONDS)
                if file.path.stat().st_size == source.size:
                    raise

    def _growing(self, file: File) -> Iterator[Frames | None]:
        """None while there is nothing more to read. A container's parser pulls its blocks, so it waits in a thread."""
        source = Source(str(file.path))
        if not container_of(source):
            raise InputError(f"{file.path}: it was overwritten before it was read")
        with suppress(CutOffError):  # as it is when its writer was killed
            yield from with_ticks(read_frames(source, self._blocks(file)))

    def _blocks(self, file: File) -> Iterator[bytes]:
        """The file is finished once a later one has a packet."""
        with file.path.open("rb", buffering=0) as stored:
            head, waited = b"", False
            while not self._stopped:
                finished = bool(self._upcoming)  # before the read, which must get all that was written until then
                block = stored.read(_BLOCK_BYTES)
                if os.pread(stored.fileno(), len(head), 0) != head:
                    return  # its name is in use again, and the listing will find it as a new file
                self._at_end = not block
                if block:
                    head += block[: _HEAD_BYTES - len(head)]
                    self._is_live |= waited
                    yield block
                elif finished:
                    return
                elif not self._list():
                    waited = True
                    time.sleep(_POLL_SECONDS)

    def _idle(self) -> Reading:
        if self._at_end and not self._upcoming:
            yield from self._slots.advance(self._clock.complete_before())
        yield None

    def _list(self) -> bool:
        """Whether there is a later file."""
        if not self._upcoming and (began := time.monotonic()) >= self._next_listing:
            files, latest = self._rotation.files(), self._slots.latest_credible
            after = self._start if self._start <= latest else time.time_ns() - _RECENT_NS  # the clock was set back
            self._upcoming.extend(file for file in files if after < file.start <= latest)
            self._next_listing = began + min((time.monotonic() - began) / _LISTING_SHARE, 1.0)
        return bool(self._upcoming)

    def _credible_start(self, source: Source) -> int | None:
        start = _first_time(source)
        if start and start > self._slots.latest_credible:  # it would stay the newest file, and hide all others
            ahead = (start - time.time_ns()) / NANOSECONDS
            raise InputError(f"{source.name}: its first packet is {ahead:,.0f} s in the future")
        return start

    def _refuse(self, error: InputError) -> None:
        self._site.counters.bad_files += 1
        self._site.note(f"{error}; it is skipped from there on")


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    if len(request.paths) > 1:
        raise InputError("a folder is followed as it grows, so it must be the only SOURCE")
    (site,) = sites
    folder, said = Path(request.paths[0]), False
    while (are_flows := _holds_flows(folder, request)) is None:
        if not said:
            site.note("there is no capture or flow file in the folder yet")
        said = True
        yield None
        time.sleep(_POLL_SECONDS)
    yield from flow_folder.follow(folder, request, site) if are_flows else _Follower(folder, request, site).read()


def _holds_flows(folder: Path, request: Request) -> bool | None:
    """The oldest file of either kind decides."""
    for path, _ in flow_folder.files_in(folder):
        with suppress(InputError):
            if (are_flows := holds_flows(source := Source(str(path)), request.reading)) or container_of(source):
                return are_flows
    return None


KIND = Kind("a folder", lambda request: any(path and Path(path).is_dir() for path in request.paths), _read)
