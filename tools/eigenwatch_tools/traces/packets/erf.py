"""The ERF container of DAG cards: records with no file header, and so with no magic number."""

import struct
from collections.abc import Iterator

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.links import ERF
from eigenwatch_tools.traces.source import CutOffError, Source

_HEADER = 16
_FIELDS = np.dtype([("fraction", "<u4"), ("seconds", "<u4"), ("type", "u1"), ("flags", "u1"), ("lengths", ">u2", 3)])
_RECORD_LENGTH = struct.Struct(">10xH4x")
_METADATA, _PADDING = 27, 48
_TYPES = {*range(1, _METADATA + 1), _PADDING}
_CHECKED_RECORDS, _FURTHEST_APART = 3, 86_400


def recognises(source: Source) -> bool:
    """The first records follow one another, at about one time."""
    start, seconds = 0, []
    for count in range(_CHECKED_RECORDS):
        if len(header := source.peek(start + _HEADER)[start:]) < _HEADER:
            return count > 1 or (count == 1 and len(source.peek(start)) == start)
        kind, (length,) = header[8] & 0x7F, _RECORD_LENGTH.unpack(header)
        if kind not in _TYPES or length < _HEADER or (b"\0" not in header[9:] and not count):  # text has no zero byte
            return False
        seconds += [int.from_bytes(header[4:8], "little")] * (kind != _PADDING)
        start += length
    return bool(seconds) and max(seconds) - min(seconds) <= _FURTHEST_APART


def read_frames(source: Source, blocks: Iterator[bytes]) -> Iterator[Frames]:
    data, offset = b"", 0  # `offset` is where `data` starts in the file
    for block in blocks:
        data += block
        records, position, length = [], 0, _HEADER
        while position + _HEADER <= len(data):
            (length,) = _RECORD_LENGTH.unpack_from(data, position)
            if length < _HEADER or position + length > len(data):
                break
            records.append(position)
            position += length
        if records and len(frames := _frames(data, records)):
            yield frames
        if length < _HEADER:
            raise InputError(
                f"{source.name}, byte {offset + position}: a record claims {length} bytes; the file is damaged"
            )
        data, offset = data[position:], offset + position
    if data:
        raise CutOffError(f"{source.name}, byte {offset}: cut off inside a packet")


def _frames(data: bytes, records: list[int]) -> Frames:
    starts = np.array(records, np.int64)
    headers = np.ndarray(len(data) - _HEADER + 1, f"V{_HEADER}", data, strides=(1,))[starts].view(_FIELDS)
    is_packet = ~np.isin(headers["type"] & 0x7F, (_METADATA, _PADDING))
    starts, headers = starts[is_packet], headers[is_packet]
    record_length, _, wire_length = headers["lengths"].T.astype(np.int64)
    nanoseconds = (headers["fraction"].astype(np.int64) * NANOSECONDS + (1 << 31)) >> 32
    return Frames(
        data=np.frombuffer(data, np.uint8),
        starts=starts,
        ends=starts + record_length,
        original_lengths=wire_length + _HEADER,
        link_types=np.full(len(starts), ERF),
        times=headers["seconds"].astype(np.int64) * NANOSECONDS + nanoseconds,
    )
