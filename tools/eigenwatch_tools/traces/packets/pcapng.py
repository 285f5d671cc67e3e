"""The pcapng container: sections, each with its own byte order and its own interfaces."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.frames import MAX_RECORD_BYTES, Frames
from eigenwatch_tools.traces.source import CutOffError, Source

MAGIC = b"\x0a\x0d\x0d\x0a"

_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _SIMPLE_PACKET = 1, 3
_PACKET_FIELDS = {6: "IIIII", 2: "H2xIIII"}  # the enhanced packet block, and its obsolete forerunner
_PACKET_HEADER = 28
_SMALLEST_BLOCK = 12
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14
_MAX_INTERFACES = 1 << 16
_LATEST_TIME = 2**32 * NANOSECONDS

_Frame = tuple[int, int, int, int, int]  # the per-frame fields of Frames, in order


@dataclass(frozen=True)
class _Interface:
    link_type: int
    ticks_per_second: int
    offset_ns: int


def read_frames(source: Source, blocks: Iterator[bytes]) -> Iterator[Frames]:
    section = _Section()
    data, offset = b"", 0  # `offset` is where `data` starts in the file
    for block in blocks:
        data += block
        position = 0
        frames: list[_Frame] = []
        try:
            while length := section.read_block(data, position, frames):
                position += length
        except ValueError as error:
            raise InputError(f"{source.name}, byte {offset + position}: {error}") from None
        except struct.error:
            raise InputError(f"{source.name}, byte {offset + position}: a block is too short") from None
        if frames:
            yield Frames(np.frombuffer(data, np.uint8), *np.array(frames, np.int64).T.copy())
        data, offset = data[position:], offset + position
    if data:
        raise CutOffError(f"{source.name}, byte {offset}: cut off inside a block")


class _Section:
    def __init__(self) -> None:
        self._order = "<"
        self._interfaces: list[_Interface] = []

    def read_block(self, data: bytes, start: int, frames: list[_Frame]) -> int:
        """Add the block's frame, if it has one. Returns its length, or 0 if it is not all here yet."""
        if start + _SMALLEST_BLOCK > len(data):
            return 0
        if data.startswith(MAGIC, start):
            self._begin(data[start + 8 : start + 12])
        kind, length = struct.unpack_from(self._order + "II", data, start)
        if not _SMALLEST_BLOCK <= length <= MAX_RECORD_BYTES or length % 4:
            raise ValueError(f"a block claims {length:,} bytes; the file is damaged")
        end = start + length
        if end > len(data):
            return 0
        if data[end - 4 : end] != data[start + 4 : start + 8]:
            raise ValueError("a block's two length fields differ; the file is damaged")
        if kind in _PACKET_FIELDS:
            frames.append(self._frame(data, start, end - 4, _PACKET_FIELDS[kind]))
        elif kind == _INTERFACE:
            self._add_interface(data[start + 8 : end - 4])
        elif kind == _SIMPLE_PACKET:
            raise ValueError("a simple packet block has no time, so it belongs to no slot")
        return int(length)

    def _begin(self, order_mark: bytes) -> None:
        if order_mark not in _BYTE_ORDERS:
            raise ValueError("a section has no byte-order mark; the file is damaged")
        self._order = _BYTE_ORDERS[order_mark]
        self._interfaces = []

    def _frame(self, data: bytes, start: int, end: int, fields: str) -> _Frame:
        index, high, low, captured, original = struct.unpack_from(self._order + fields, data, start + 8)
        start += _PACKET_HEADER
        if start + captured > end:
            raise ValueError("a packet is longer than its block; the file is damaged")
        if index >= len(self._interfaces):
            raise ValueError(f"a packet names interface {index}, which the file does not describe")
        interface = self._interfaces[index]
        time = (high << 32 | low) * NANOSECONDS // interface.ticks_per_second + interface.offset_ns
        if not 0 <= time < _LATEST_TIME:
            raise ValueError("a packet's time is outside the years 1970 to 2106")
        return start, start + captured, original, interface.link_type, time

    def _add_interface(self, body: bytes) -> None:
        if len(self._interfaces) == _MAX_INTERFACES:
            raise ValueError(f"more than the limit of {_MAX_INTERFACES:,} interfaces")
        (link_type,) = struct.unpack_from(self._order + "H6x", body)
        ticks_per_second, offset = 10**6, 0
        position = 8
        while position < len(body):
            code, length = struct.unpack_from(self._order + "HH", body, position)
            value = body[position + 4 : position + 4 + length]
            if code == _TIME_RESOLUTION:
                (exponent,) = struct.unpack("B", value)
                ticks_per_second = (2 if exponent & 0x80 else 10) ** (exponent & 0x7F)
            elif code == _TIME_OFFSET:
                (offset,) = struct.unpack(self._order + "q", value)
            position += 4 + length + -length % 4
        self._interfaces.append(_Interface(link_type, ticks_per_second, offset * NANOSECONDS))
