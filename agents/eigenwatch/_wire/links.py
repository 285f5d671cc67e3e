"""The consensus message: a payload, in as many frames as a broker's size limit asks for.

A frame is a header and a piece of the body. All numbers are little-endian.

    header  version u8, piece u16, pieces u16, link u32, epoch u64, sequence u64
    body    the lengths of `sums`, `rows` and `least` as u64, then the three arrays as f64

`link` is the CRC-32 of the topic's name, which shows up a frame from the wrong sender.
`sequence` counts the payloads on this link since the epoch began.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from eigenwatch._consensus.payload import Payload
from eigenwatch._wire.records import MAX_RECORD_BYTES, BadRecord

VERSION = 1
PIECE_BYTES = 900_000

_HEADER = struct.Struct("<BxHHxxIxxxxQQ")
_LENGTHS = struct.Struct("<QQQ")


@dataclass(frozen=True, slots=True)
class Frame:
    epoch: int
    sequence: int
    piece: int
    pieces: int
    body: memoryview


def encode_payload(payload: Payload) -> bytes:
    arrays = [np.ascontiguousarray(array, dtype="<f8") for array in (payload.sums, payload.rows, payload.least)]
    return b"".join([_LENGTHS.pack(*map(len, arrays)), *(array.data for array in arrays)])


def decode_payload(body: bytes | memoryview) -> Payload:
    if len(body) < _LENGTHS.size:
        raise BadRecord("its body is cut short")
    sums, rows, least = _LENGTHS.unpack_from(body)
    if len(body) != _LENGTHS.size + 8 * (sums + rows + least):
        raise BadRecord("its body does not have the length that it states")
    numbers = np.frombuffer(body, dtype="<f8", offset=_LENGTHS.size)
    if not np.isfinite(numbers).all():
        raise BadRecord("it holds a number that is not finite")
    return Payload(numbers[:sums], numbers[sums : sums + rows], numbers[sums + rows :])


def encode_frames(topic: str, epoch: int, sequence: int, body: bytes) -> list[bytes]:
    starts = range(0, len(body), PIECE_BYTES)
    link, view = zlib.crc32(topic.encode()), memoryview(body)
    return [
        _HEADER.pack(VERSION, piece, len(starts), link, epoch, sequence) + view[start : start + PIECE_BYTES]
        for piece, start in enumerate(starts)
    ]


def decode_frame(topic: str, value: bytes) -> Frame:
    if not _HEADER.size < len(value) <= MAX_RECORD_BYTES:
        raise BadRecord(f"no consensus message has {len(value):,} bytes")
    version, piece, pieces, link, epoch, sequence = _HEADER.unpack_from(value)
    if version != VERSION:
        raise BadRecord(f"its version is {version}, not {VERSION}")
    if link != zlib.crc32(topic.encode()):
        raise BadRecord("it was made for another link")
    if piece >= pieces:
        raise BadRecord(f"it claims to be piece {piece} of {pieces}")
    return Frame(epoch, sequence, piece, pieces, memoryview(value)[_HEADER.size :])
