"""Writes made-up packets in the shape of CAIDA's captures: raw IP, headers only, gzipped."""

import gzip
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eigenwatch._values.arrays import Integers

START = 1_705_320_000  # 2024-01-15 12:00:00 UTC
MICROSECONDS = 1_000_000

_SNAP_LENGTH = 48
_RAW_IP_LINK = 101
_RECORD = np.dtype(
    [
        ("second", "<u4"),
        ("microsecond", "<u4"),
        ("captured", "<u4"),
        ("length", "<u4"),
        ("packet", "u1", _SNAP_LENGTH),
    ]
)

Bytes = NDArray[np.uint8]
Records = NDArray[np.void]
Word = int | Integers  # Sixteen bits of a header: the same in every packet, or one value for each.


def blank_records(microseconds: Integers, lengths: Integers) -> Records:
    """Times count from START. The caller fills in each `packet`."""
    records = np.zeros(len(lengths), _RECORD)
    records["second"], records["microsecond"] = divmod(START * MICROSECONDS + microseconds, MICROSECONDS)
    records["length"] = lengths
    records["captured"] = np.minimum(lengths, _SNAP_LENGTH)
    return records


def ipv4_header(lengths: Integers, protocol: Word, source: Word, destination: Word) -> list[Word]:
    addresses = [source >> 16, source & 0xFFFF, destination >> 16, destination & 0xFFFF]
    header: list[Word] = [0x4500, lengths, 0, 0x4000, 0x4000 | protocol, 0, *addresses]
    header[5] = 0xFFFF - sum(header) % 0xFFFF
    return header


def pack(words: list[Word], count: int) -> Bytes:
    packets = np.zeros((count, _SNAP_LENGTH // 2), ">u2")
    for column, word in enumerate(words[: _SNAP_LENGTH // 2]):
        packets[:, column] = word
    return packets.view(np.uint8)


def write_pcap(path: Path, records: Records) -> None:
    order = np.argsort(records["second"] * np.int64(MICROSECONDS) + records["microsecond"], kind="stable")
    rows = records.view(np.uint8).reshape(len(records), -1)[order]
    uncaptured = _SNAP_LENGTH - records["captured"][order]
    is_captured = np.arange(_RECORD.itemsize) < (_RECORD.itemsize - uncaptured)[:, None]
    with path.open("wb") as file, gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as pcap:
        pcap.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _SNAP_LENGTH, _RAW_IP_LINK))
        pcap.write(rows[is_captured].data)
