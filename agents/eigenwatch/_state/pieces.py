"""Documents on a node's compacted state topic, in pieces that fit a record and carry their own checksums.

A piece has the key `<document>/<piece>`, and a little-endian header:

    CRC-32 of the key, the topic's name and the rest u32, version u16, pieces u16, CRC-32 of the document u32
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from eigenwatch._state.documents import unpack
from eigenwatch._state.migrations import VERSION, migrate
from eigenwatch._wire.links import PIECE_BYTES
from eigenwatch._wire.records import BadRecord, Outgoing, Record
from eigenwatch.errors import InputError

T = TypeVar("T")

_CHECK = struct.Struct("<I")
_HEADER = struct.Struct("<HHI")


@dataclass(frozen=True)
class Document:
    topic: str
    content: bytes
    version: int = VERSION

    def read(self, kind: str, build: Callable[[Any], T]) -> T:
        """`build` is given the data in today's version, whichever wrote it."""
        try:
            return build(migrate(kind, unpack(self.content), self.version))
        except (zlib.error, struct.error, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(f"{self.topic} holds state that this release cannot read: {error!r}") from None


def encode(topic: str, name: str, document: bytes) -> Iterator[Outgoing]:
    """The last piece is a barrier, so nothing that follows is sent until the whole document is stored."""
    starts = range(0, len(document), PIECE_BYTES)
    header = _HEADER.pack(VERSION, len(starts), zlib.crc32(document))
    for piece, start in enumerate(starts):
        key, rest = f"{name}/{piece}".encode(), header + document[start : start + PIECE_BYTES]
        # The first is one too: a checkpoint must not be stored before the alerts that it has put behind it.
        yield Outgoing(topic, _check(topic, key, rest) + rest, key, barrier=piece in (0, len(starts) - 1))


class Pieces:
    """The latest sound piece under each key of one state topic."""

    def __init__(self) -> None:
        self._pieces: dict[bytes, bytes] = {}
        self._topic = ""

    def add(self, record: Record) -> None:
        key, rest = record.key or b"", record.value[_CHECK.size :]
        if len(rest) < _HEADER.size or record.value[: _CHECK.size] != _check(record.topic, key, rest):
            raise BadRecord("it is not a piece of this node's state")
        if (version := _HEADER.unpack_from(rest)[0]) not in range(1, VERSION + 1):
            raise InputError(
                f"{record.topic} holds state in format {version}, and this release reads formats up to {VERSION}: "
                "a later release wrote it, so run that one. The state is left as it is"
            )
        self._topic, self._pieces[key] = record.topic, rest

    def document(self, name: str) -> Document | None:
        """None if it was never written, or if a crash tore it."""
        if (first := self._pieces.get(f"{name}/0".encode())) is None:
            return None
        version, count, check = _HEADER.unpack_from(first)
        document = b"".join(self._pieces.get(f"{name}/{n}".encode(), b"")[_HEADER.size :] for n in range(count))
        return Document(self._topic, document, version) if zlib.crc32(document) == check else None


def _check(topic: str, key: bytes, rest: bytes) -> bytes:
    return _CHECK.pack(zlib.crc32(rest, zlib.crc32(key + topic.encode())))
