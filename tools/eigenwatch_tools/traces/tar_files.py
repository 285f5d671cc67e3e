"""Tar files, whose members are read in place.

A compressed one can only be read forwards. So each member's start is remembered, since that is looked at many times,
and one whose members are needed in another order is inflated once into a temporary file.
"""

import io
import os
import tarfile
import tempfile
import threading
from collections.abc import Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, Any

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.archives import Member
from eigenwatch_tools.traces.decompressing import DAMAGE, decompressed, refuse_endless

_MAGIC_AT, _MAGIC = 257, b"ustar"
_BLOCK_BYTES = 1 << 18
_START_BYTES, _ALL_STARTS_BYTES = 1 << 16, 1 << 25
_LARGEST_READ = 1 << 24  # by tarfile, of a header
_MOST_PASSES = 3
_NO_WASTE = 1 << 26  # bytes that may always be inflated again


def is_tar(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as stored:
            stream, start = decompressed(str(path), stored), b""
            while len(start) < tarfile.BLOCKSIZE and (piece := stream.read1(tarfile.BLOCKSIZE)):
                start += piece
    except (InputError, EOFError, *DAMAGE):  # whoever reads it will say so
        return False
    return start[_MAGIC_AT:].startswith(_MAGIC) and b"\0" in start[:_MAGIC_AT]


def members(path: Path) -> list[Member]:
    content, found = _Content(path), []
    try:
        with tarfile.open(fileobj=_Part(content, 0, 1 << 62), mode="r:") as archive:
            for entry in filter(tarfile.TarInfo.isfile, archive):
                if entry.issparse():
                    raise InputError(f"{path}/{entry.name}: it is stored as a sparse file; unpack it first")
                start = content.start_of(entry.offset_data, entry.size)
                opener = partial(_opened, content, entry.offset_data, entry.size, start)
                found.append(Member(entry.name, entry.size, opener))
            if content.read(archive.offset, tarfile.BLOCKSIZE).strip(b"\0"):  # tarfile takes damage for the end
                raise tarfile.ReadError(f"there is no header at byte {archive.offset}")
        content.check_rest()
    except (tarfile.TarError, EOFError, ValueError, OverflowError, RecursionError, *DAMAGE) as error:
        raise InputError(f"{path}: the tar file is cut off or damaged ({error or 'it ends early'})") from None
    return found


def _opened(content: "_Content", offset: int, size: int, start: bytes) -> io.RawIOBase:
    return _Part(content, offset, size, start)


class _Content:
    """An archive's bytes, inflated, from any place."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()  # members are read ahead in threads
        with path.open("rb") as stored:
            self._is_plain = decompressed(str(path), stored) is stored
        self._blocks, self._block, self._block_at = self._inflated(), b"", 0
        self._copy: IO[bytes] | None = None
        self._size = self._wasted = self._remembered = 0

    def start_of(self, offset: int, size: int) -> bytes:
        if self._is_plain or self._remembered > _ALL_STARTS_BYTES:
            return b""
        self._remembered += min(size, _START_BYTES)
        return self.read(offset, min(size, _START_BYTES))

    def check_rest(self) -> None:
        """The checksum comes last."""
        while not self._is_plain and self.read(self._block_at + len(self._block), 1):
            pass

    def read(self, offset: int, count: int) -> bytes:
        if self._is_plain:
            with self._path.open("rb") as file:
                return os.pread(file.fileno(), count, offset)
        with self._lock:
            if self._copy is None and offset < self._block_at:
                self._go_back()
            if self._copy is not None:
                return os.pread(self._copy.fileno(), count, offset)
            found = b""
            while (
                len(found := found + self._block[offset + len(found) - self._block_at :][: count - len(found)]) < count
            ):
                if not (block := next(self._blocks, b"")):
                    break
                self._block_at, self._block = self._block_at + len(self._block), block
                self._size = max(self._size, self._block_at + len(block))
            return found

    def _go_back(self) -> None:
        self._wasted += self._block_at
        self._blocks.close()
        self._blocks, self._block, self._block_at = self._inflated(), b"", 0
        if self._wasted > _MOST_PASSES * self._size + _NO_WASTE:
            self._copy = tempfile.TemporaryFile()  # noqa: SIM115 - it goes when the last member does
            self._copy.writelines(self._blocks)
            self._copy.flush()

    def _inflated(self) -> Generator[bytes, None, None]:
        with self._path.open("rb") as stored, closing(decompressed(str(self._path), stored)) as stream:
            yield from refuse_endless(str(self._path), iter(partial(stream.read1, _BLOCK_BYTES), b""))


class _Part(io.RawIOBase):
    def __init__(self, content: _Content, offset: int, size: int, start: bytes = b"") -> None:
        self._content, self._offset, self._size, self._start, self._position = content, offset, size, start, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, _whence: int = os.SEEK_SET) -> int:
        if position < 0:
            raise ValueError("a header states a negative size")
        self._position = position
        return position

    def read(self, count: int = -1) -> bytes:
        if not 0 <= count <= _LARGEST_READ:
            raise ValueError(f"a header claims {count:,} bytes")
        count = min(count, self._size - self._position)
        found = self._start[self._position : self._position + count]
        if count and not found:
            found = self._content.read(self._offset + self._position, count)
        self._position += len(found)
        return found

    def readinto(self, buffer: Any) -> int:
        found = self.read(min(len(buffer), _BLOCK_BYTES))
        buffer[: len(found)] = found
        return len(found)
