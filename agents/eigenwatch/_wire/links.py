"""The consensus message: a payload, in as many frames as a broker's size limit asks for.

A frame is a header and a piece of the body. All numbers are little-endian.

    header  version u8, piece u16, pieces u16, link u32, epoch u32, sequence u64
    body    the lengths of `sums`, `least`, `rows` and `bulk` as u32; the bytes of each number of the last two, as u8;
            then the four arrays

A number of 8 bytes is an f64, of 4 an f32, and of 2 the upper half of an f32. The narrowest that loses nothing is used.
`link` is the CRC-32 of the topic's name, which shows up a frame from the wrong sender.
`sequence` counts the payloads on this link since the epoch began.

Version 1 is still read. Its header was padded, with a u64 epoch, and its body held the lengths of `sums`, `rows` and
`least` as u64, then these three as f64.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from eigenwatch._consensus.payload import Payload
from eigenwatch._values.arrays import Array
from eigenwatch._wire.records import MAX_RECORD_BYTES, BadRecord

VERSION = 2
PIECE_BYTES = 900_000

_HEADERS = {1: struct.Struct("<BxHHxxIxxxxQQ"), 2: struct.Struct("<BHHIIQ")}
_LENGTHS = struct.Struct("<IIIIBB")
_FIRST_LENGTHS = struct.Struct("<QQQ")


@dataclass(frozen=True, slots=True)
class Frame:
    version: int
    epoch: int
    sequence: int
    piece: int
    pieces: int
    body: memoryview


def encode_payload(payload: Payload) -> bytes:
    (rows, row_width), (bulk, bulk_width) = _narrowed(payload.rows), _narrowed(payload.bulk)
    lengths = map(len, (payload.sums, payload.least, payload.rows, payload.bulk))
    exact = (array.astype("<f8", copy=False).tobytes() for array in (payload.sums, payload.least))
    return b"".join([_LENGTHS.pack(*lengths, row_width, bulk_width), *exact, rows, bulk])


def _narrowed(values: Array) -> tuple[bytes, int]:
    if not len(values):
        return b"", 8
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    if not (single == values).all():
        return values.astype("<f8", copy=False).tobytes(), 8
    halves = single.view("<u2")
    return (single.tobytes(), 4) if halves[::2].any() else (halves[1::2].tobytes(), 2)


def decode_payload(body: bytes | memoryview, version: int = VERSION) -> Payload:
    if version == 1:
        return _decode_first_version(body)
    if len(body) < _LENGTHS.size:
        raise BadRecord("its body is cut short")
    sums, least, rows, bulk, row_width, bulk_width = _LENGTHS.unpack_from(body)
    rows_at = _LENGTHS.size + 8 * (sums + least)
    bulk_at = rows_at + rows * row_width
    if len(body) != bulk_at + bulk * bulk_width or not {row_width, bulk_width} <= {2, 4, 8}:
        raise BadRecord("its body does not have the length that it states")
    exact = _widened(body[_LENGTHS.size : rows_at], 8)
    return Payload(
        exact[:sums], _widened(body[rows_at:bulk_at], row_width), exact[sums:], _widened(body[bulk_at:], bulk_width)
    )


def _decode_first_version(body: bytes | memoryview) -> Payload:
    start = _FIRST_LENGTHS.size
    if len(body) < start or len(body) != start + 8 * sum(lengths := _FIRST_LENGTHS.unpack_from(body)):
        raise BadRecord("its body does not have the length that it states")
    sums, rows, least = np.split(_widened(body[start:], 8), np.cumsum(lengths[:2]))
    return Payload(sums, rows, least)


def _widened(content: bytes | memoryview, width: int) -> Array:
    if not len(content):
        return np.zeros(0)
    numbers = (
        (np.frombuffer(content, "<u2").astype("<u4") << 16).view("<f4")
        if width == 2
        else np.frombuffer(content, f"<f{width}")
    )
    if not np.isfinite(numbers).all():
        raise BadRecord("it holds a number that is not finite")
    return numbers.astype(np.float64)


def encode_frames(topic: str, epoch: int, sequence: int, body: bytes) -> list[bytes]:
    starts = range(0, len(body), PIECE_BYTES)
    link, view = zlib.crc32(topic.encode()), memoryview(body)
    return [
        _HEADERS[VERSION].pack(VERSION, piece, len(starts), link, epoch, sequence) + view[start : start + PIECE_BYTES]
        for piece, start in enumerate(starts)
    ]


def decode_frame(topic: str, value: bytes) -> Frame:
    header = _HEADERS.get(value[0]) if value else _HEADERS[VERSION]
    if header is None:
        raise BadRecord(f"its version is {value[0]}, not {VERSION}")
    if not header.size < len(value) <= MAX_RECORD_BYTES:
        raise BadRecord(f"no consensus message has {len(value):,} bytes")
    version, piece, pieces, link, epoch, sequence = header.unpack_from(value)
    if link != zlib.crc32(topic.encode()):
        raise BadRecord("it was made for another link")
    if piece >= pieces:
        raise BadRecord(f"it claims to be piece {piece} of {pieces}")
    return Frame(version, epoch, sequence, piece, pieces, memoryview(value)[header.size :])
