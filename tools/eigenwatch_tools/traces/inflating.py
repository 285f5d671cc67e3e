"""Reads gzip as it comes."""

import io
import zlib
from collections.abc import Iterator

from eigenwatch._wire.compression import fast_zlib

GZIP_MAGIC = b"\x1f\x8b"

_GZIP_FRAMING = 16 + zlib.MAX_WBITS
_STORED_BYTES = 1 << 18


class GzipStream(io.BufferedIOBase):
    """Unlike ISA-L's own file class, it keeps what it inflated before a cut, and does not wait for a full read."""

    def __init__(self, stored: io.BufferedReader) -> None:
        self._wanted = 0
        self._pieces = self._inflate(stored)

    def read1(self, size: int = -1, /) -> bytes:
        self._wanted = size if size > 0 else io.DEFAULT_BUFFER_SIZE
        try:
            return next(self._pieces, b"")
        except fast_zlib.error as error:
            raise zlib.error(error) from None

    def _inflate(self, stored: io.BufferedReader) -> Iterator[bytes]:
        data = b""
        while data := _next_member(stored, data):
            member = fast_zlib.decompressobj(_GZIP_FRAMING)
            while not member.eof:
                piece = member.decompress(data, self._wanted)
                data = member.unconsumed_tail
                if piece:
                    yield piece
                elif not member.eof:
                    if not (more := stored.read1(min(self._wanted, _STORED_BYTES))):
                        raise EOFError
                    data += more
            data = member.unused_data


def _next_member(stored: io.BufferedReader, data: bytes) -> bytes:
    """The start of the next of the gzip files joined in this one, past any padding. Empty at the end."""
    while len(data := data.lstrip(b"\0")) < len(GZIP_MAGIC) and (more := stored.read1()):
        data += more
    if data and not data.startswith(GZIP_MAGIC):
        raise zlib.error("what follows the end is not gzip")
    return data
