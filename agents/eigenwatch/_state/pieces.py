"""Saved state on a node's compacted topic: documents of plain data, in pieces that check themselves.

A document is zlib-compressed: the length of a JSON text as u64, that text, then the bytes of its arrays. The text
names dataclasses, and only those in the reader's own list are built. Nothing is unpickled.

A piece has the key `<document>/<piece>`, and a little-endian header:

    CRC-32 of the key, the topic's name and the rest u32, version u16, pieces u16, CRC-32 of the document u32
"""

import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import orjson

from eigenwatch._wire.compression import fast_zlib
from eigenwatch._wire.links import PIECE_BYTES
from eigenwatch._wire.records import BadRecord, Outgoing, Record
from eigenwatch.errors import InputError

VERSION = 1

_CHECK = struct.Struct("<I")
_HEADER = struct.Struct("<HHI")
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def pack(value: Any) -> bytes:
    arrays: list[bytes] = []

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays.append(item.astype(_DTYPES[item.dtype.kind]).tobytes())
            return {"array": item.dtype.kind, "shape": item.shape}
        if is_dataclass(item):
            values = {field.name: plain(getattr(item, field.name)) for field in fields(item) if field.init}
            return {"class": type(item).__name__, "fields": values}
        if isinstance(item, tuple):
            return {"tuple": [plain(part) for part in item]}
        if isinstance(item, dict):
            return {"dict": {key: plain(part) for key, part in item.items()}}
        if isinstance(item, list):
            return [plain(part) for part in item]
        return item.item() if isinstance(item, np.generic) else item

    text = orjson.dumps(plain(value))
    document: bytes = fast_zlib.compress(b"".join([struct.pack("<Q", len(text)), text, *arrays]), level=1)
    return document


def unpack(document: bytes, classes: Iterable[type]) -> Any:
    content, known = zlib.decompress(document), {kind.__name__: kind for kind in classes}
    position = 8 + struct.unpack_from("<Q", content)[0]

    def build(item: Any) -> Any:
        nonlocal position
        if isinstance(item, list):
            return [build(part) for part in item]
        if not isinstance(item, dict):
            return item
        if "array" in item:
            array = np.frombuffer(content, _DTYPES[item["array"]], math.prod(item["shape"]), position)
            position += array.nbytes
            return array.reshape(item["shape"]).copy()
        if "tuple" in item:
            return tuple(build(item["tuple"]))
        values = {key: build(part) for key, part in item["fields" if "class" in item else "dict"].items()}
        return known[item["class"]](**values) if "class" in item else values

    return build(orjson.loads(content[8:position]))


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

    def add(self, record: Record) -> None:
        key, rest = record.key or b"", record.value[_CHECK.size :]
        if len(rest) < _HEADER.size or record.value[: _CHECK.size] != _check(record.topic, key, rest):
            raise BadRecord("it is not a piece of this node's state")
        if (version := _HEADER.unpack_from(rest)[0]) != VERSION:
            raise InputError(f"{record.topic} holds state in format {version}, and this release reads format {VERSION}")
        self._pieces[key] = rest

    def document(self, name: str) -> bytes | None:
        """None if it was never written, or if a crash tore it."""
        if (first := self._pieces.get(f"{name}/0".encode())) is None:
            return None
        _, count, check = _HEADER.unpack_from(first)
        document = b"".join(self._pieces.get(f"{name}/{n}".encode(), b"")[_HEADER.size :] for n in range(count))
        return document if zlib.crc32(document) == check else None


def _check(topic: str, key: bytes, rest: bytes) -> bytes:
    return _CHECK.pack(zlib.crc32(rest, zlib.crc32(key + topic.encode())))
