"""The classic pcap container."""

import struct
from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.frames import MAX_RECORD_BYTES, Frames
from eigenwatch_tools.traces.packets.links import LINK_TYPES
from eigenwatch_tools.traces.packets.pcap_records import RECORD_HEADER, find_records
from eigenwatch_tools.traces.source import CutOffError, Source

# The byte order, and the nanoseconds in one tick of the clock.
MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_FILE_HEADER = 24


def read_frames(source: Source, blocks: Iterator[bytes]) -> Iterator[Frames]:
    header = source.peek(_FILE_HEADER)
    if len(header) < _FILE_HEADER:
        raise CutOffError(f"{source.name}: cut off inside the pcap header")
    order, tick = MAGICS[header[:4]]
    link_type = struct.unpack_from(order + "I", header, 20)[0] & 0xFFFF  # the rest describes checksums
    if link_type not in LINK_TYPES:
        raise InputError(f"{source.name}: no IP packets can be read from link type {link_type}")

    data, position, offset = b"", _FILE_HEADER, 0  # `offset` is where `data` starts in the file
    for block in blocks:
        data += block
        records, position, next_length = find_records(data, position, order)
        if len(records):
            yield _frames(data, records, order, tick, link_type)
        if next_length > MAX_RECORD_BYTES:
            raise InputError(
                f"{source.name}, byte {offset + position}: a record claims {next_length:,} bytes, "
                f"over the limit of {MAX_RECORD_BYTES:,}; the file is damaged"
            )
        used = min(position, len(data))
        data, position, offset = data[used:], position - used, offset + used
    if data:
        raise CutOffError(f"{source.name}, byte {offset}: cut off inside a packet")


def _frames(data: bytes, records: Integers, order: str, tick: int, link_type: int) -> Frames:
    octets = np.frombuffer(data, np.uint8)
    header_at = np.ndarray(len(data) - RECORD_HEADER + 1, f"V{RECORD_HEADER}", data, strides=(1,))
    headers = header_at[records].view(order + "u4").reshape(len(records), -1)
    seconds, ticks, captured, original = headers.T.astype(np.int64, order="C")
    starts = records + RECORD_HEADER
    return Frames(
        data=octets,
        starts=starts,
        ends=starts + captured,
        original_lengths=original,
        link_types=np.full(len(starts), link_type),
        times=seconds * NANOSECONDS + ticks * tick,
    )
