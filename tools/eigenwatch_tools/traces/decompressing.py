"""Tells compressed data by its first bytes, and inflates it a bounded piece at a time."""

import bz2
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.inflating import GZIP_MAGIC, GzipStream

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAGIC_BYTES = 6
DAMAGE = (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError)

_MAX_WINDOW_BYTES = 1 << 28
_STORED_BYTES = 1 << 16
_MAX_REPEATED_BYTES = 1 << 25
_MAX_BLANK_BYTES = 1 << 22  # a lower limit, since each blank byte may be a line to process
_BYTES_BETWEEN_CHECKS = 1 << 22
_SHORTEST_CHECKED_BLOCK = 1 << 12


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _JoinedStreams(io.BufferedIOBase):
    """The standard file classes take a damaged later stream for the end of the file, and say nothing."""

    def __init__(self, begin: Callable[[], _Decompressor], stored: io.BufferedReader) -> None:
        self._begin = begin
        self._stored = stored
        self._stream = begin()

    def read1(self, size: int = -1, /) -> bytes:
        while True:
            data = b""
            if self._stream.eof:
                if not (data := self._past_padding(self._stream.unused_data)):
                    return b""
                self._stream = self._begin()
            elif self._stream.needs_input and not (data := self._stored.read1(_STORED_BYTES)):
                raise EOFError
            if piece := self._stream.decompress(data, size if size > 0 else io.DEFAULT_BUFFER_SIZE):
                return piece

    def _past_padding(self, data: bytes) -> bytes:
        while not (data := data.lstrip(b"\0")) and (more := self._stored.read1(_STORED_BYTES)):
            data = more
        return data


def _xz() -> _Decompressor:
    return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=_MAX_WINDOW_BYTES)


def _zstd() -> _Decompressor:
    largest_window = _MAX_WINDOW_BYTES.bit_length() - 1
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: largest_window})


_ZSTD_MAGICS = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # pzstd starts with a frame to skip
_DECOMPRESSORS: dict[bytes, Callable[[io.BufferedReader], io.BufferedIOBase]] = {
    GZIP_MAGIC: GzipStream,
    b"\xfd7zXZ\x00": partial(_JoinedStreams, _xz),
    **{b"BZh%d1" % level: partial(_JoinedStreams, bz2.BZ2Decompressor) for level in range(1, 10)},
    **dict.fromkeys(_ZSTD_MAGICS, partial(_JoinedStreams, _zstd)),
}
_UNREAD = {
    b"PK\x03\x04": "zip files are not read from a pipe or from inside another",
    b"\x04\x22\x4d\x18": "lz4 files are not read",
    b"7z\xbc\xaf\x27\x1c": "7z files are not read",
}


def decompressed(name: str, stored: io.BufferedReader) -> io.BufferedIOBase:
    """`stored` itself if it is not compressed."""
    start = stored.peek(MAGIC_BYTES)
    for magic, cause in _UNREAD.items():
        if start.startswith(magic):
            raise InputError(f"{name}: {cause}; unpack it first")
    for magic, decompressor in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return decompressor(stored)
    return stored


def refuse_endless(name: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Refuses a decompression bomb by its repetition, which a real trace lacks since its times move on.

    A limit on the compression ratio would also refuse captures of empty payloads.
    """
    total = checked = varied = 0
    for block in blocks:
        total += len(block)
        if total - checked >= _BYTES_BETWEEN_CHECKS and len(block) >= _SHORTEST_CHECKED_BLOCK:
            checked = total
            limit = _MAX_BLANK_BYTES if block.isspace() else _MAX_REPEATED_BYTES
            if block.find(block[: len(block) // 2], 1) < 0:
                varied = total
            elif total - varied > limit:
                raise InputError(
                    f"{name}, byte {varied}: it inflates to the same bytes over and over, past the limit of "
                    f"{limit >> 20} MiB; if that is meant, unpack it first"
                )
        yield block
