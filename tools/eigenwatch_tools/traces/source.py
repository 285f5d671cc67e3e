"""The one place that reads files and pipes. Everything else sees blocks of bytes."""

import io
import selectors
import stat
import sys
import zipfile
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.archives import Member
from eigenwatch_tools.traces.decompressing import DAMAGE, MAGIC_BYTES, decompressed, refuse_endless

_FIRST_BLOCK_BYTES = 1 << 14  # small, since each of thousands of files may be previewed
_BLOCK_BYTES = 1 << 19  # with larger blocks, page faults for temporary arrays outweigh the calls saved
_MAX_PREVIEW_BYTES = 1 << 26


class CutOffError(InputError):
    """The file ends too early. Everything before the cut has been given out."""


class Source:
    """One file, pipe or member of an archive. It is open only while it is read, so there may be any number."""

    def __init__(self, path: str, member: Member | None = None) -> None:
        self._member = member
        self.path = None if path == "-" else Path(path)
        self.name = "standard input" if self.path is None else path
        self.size = self._stored_size()  # None for a pipe
        self.bytes_read = 0
        # A pipe cannot start again, so the blocks that a preview took are kept.
        self._pipe = self._read()
        self._previewed: list[bytes] = []

    def blocks(self) -> Iterator[bytes]:
        """The whole content, decompressed."""
        if self.size is not None:
            yield from _read_ahead(self._read())
            return
        while self._previewed:
            yield self._previewed.pop(0)
        yield from self._pipe

    def preview(self) -> Generator[bytes, None, None]:
        """The first blocks, which `blocks` will give again."""
        total = 0
        with closing(self._preview_pipe() if self.size is None else self.preview_all()) as blocks:
            for block in blocks:
                yield block
                total += len(block)
                if total > _MAX_PREVIEW_BYTES:
                    raise InputError(
                        f"{self.name}: its first {_MAX_PREVIEW_BYTES >> 20} MiB do not show how to read it"
                        + "; save it to a file, which is looked through to its end" * (self.size is None)
                    )

    def peek(self, count: int) -> bytes:
        """The first `count` bytes, or all if there are fewer."""
        start = b""
        with closing(self.preview()) as blocks:
            while len(start) < count and (block := next(blocks, b"")):
                start += block
        return start[:count]

    def preview_all(self) -> Generator[bytes, None, None]:
        """As `preview`, but without a limit. It reads the file again, so it does not work on a pipe."""
        try:
            yield from self._read()
        finally:
            self.bytes_read = 0

    def _preview_pipe(self) -> Generator[bytes, None, None]:
        yield from self._previewed
        for block in self._pipe:
            self._previewed.append(block)
            yield block

    def _stored_size(self) -> int | None:
        if self._member:
            return self._member.size
        if self.path is None:
            return None
        try:
            status = self.path.stat()
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None
        return status.st_size if stat.S_ISREG(status.st_mode) else None

    def _read(self) -> Generator[bytes, None, None]:
        try:
            with self._open() as file:
                stored: io.BufferedReader = io.BufferedReader(_Metered(file, self))
                stream = decompressed(self.name, stored)
                blocks = _in_blocks(stream, lambda: self.size is None and _would_wait(file))
                yield from blocks if stream is stored and not self._member else refuse_endless(self.name, blocks)
        except EOFError:
            raise CutOffError(f"{self.name}: the compressed data is cut off at byte {self.bytes_read}") from None
        except (*DAMAGE, zipfile.BadZipFile) as error:
            damage = f"the compressed data is damaged before byte {self.bytes_read} ({error})"
            raise InputError(f"{self.name}: {getattr(error, 'strerror', None) or damage}") from None

    def _open(self) -> io.RawIOBase | io.BufferedIOBase:
        if self._member:
            return self._member.open()
        return io.FileIO(self.path or sys.stdin.fileno(), closefd=self.path is not None)


class _Metered(io.RawIOBase):
    """Counts the stored bytes as they are read."""

    def __init__(self, file: io.RawIOBase | io.BufferedIOBase, source: Source) -> None:
        self._file = file
        self._source = source

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = 0
        while received := self._file.readinto(memoryview(buffer)[count:]):
            count += received
            self._source.bytes_read += received
            if self._source.bytes_read >= MAGIC_BYTES:  # a pipe may deliver a magic number in pieces
                break
        return count


def _read_ahead(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Decompresses the next block on another core while this one is used. Not for pipes, which may wait for ever."""
    reader = ThreadPoolExecutor(1, "read-ahead")
    try:
        coming = reader.submit(next, blocks, b"")
        while block := coming.result():
            coming = reader.submit(next, blocks, b"")
            yield block
    finally:
        reader.shutdown(wait=False)  # the garbage collector may run this in the reader's own thread


def _would_wait(pipe: io.IOBase) -> bool:
    with selectors.PollSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return not selector.select(timeout=0)


def _in_blocks(stream: io.BufferedIOBase, would_wait: Callable[[], bool]) -> Iterator[bytes]:
    """Gathered piece by piece, because `read` drops what it has when the compressed data is cut off."""
    pieces: list[bytes] = []
    missing = _FIRST_BLOCK_BYTES
    try:
        while piece := stream.read1(missing):
            pieces.append(piece)
            missing -= len(piece)
            if not missing or would_wait():
                block, pieces, missing = b"".join(pieces), [], _BLOCK_BYTES
                yield block
    except EOFError:
        if pieces:
            yield b"".join(pieces)
        raise
    if pieces:
        yield b"".join(pieces)
