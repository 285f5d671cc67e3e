"""Finds where a pcap's records start. Each says where the next begins, so the plain way visits them one by one."""

import struct

import numpy as np

from eigenwatch._values.arrays import Integers

RECORD_HEADER = 16
_LENGTH_AT = 8
_LONGEST_GUESS = 1 << 18  # tcpdump's largest snap length


def find_records(data: bytes, position: int, order: str) -> tuple[Integers, int, int]:
    """Where each whole record starts, where the next does, and the next one's length if it is known."""
    leapt, position = leap(data, position, order)
    walked, position, next_length = walk(data, position, order)
    return np.concatenate([leapt, np.array(walked, np.int64)]), position, next_length


def walk(data: bytes, position: int, order: str) -> tuple[list[int], int, int]:
    """The same as `find_records`, a record at a time."""
    captured_length = struct.Struct(order + "8xI4x").unpack_from
    records: list[int] = []
    found, header = records.append, RECORD_HEADER
    try:
        while True:
            following = position + header + captured_length(data, position)[0]
            found(position)
            position = following
    except struct.error:  # cheaper than testing for the end at every packet
        if not records or position <= len(data):
            return records, position, 0
        unfinished = records.pop()
        return records, unfinished, position - unfinished - header


def leap(data: bytes, position: int, order: str) -> tuple[Integers, int]:
    """The first whole records, as many as can be found at once, and where the next starts.

    A guess is taken only if the record before it ends exactly there, so a wrong one costs time and nothing else.
    """
    starts, ends = _guess(data, position, order)
    chains = [starts[:0]]
    if len(starts):
        chain_ends = np.append(np.flatnonzero(ends[:-1] != starts[1:]), len(starts) - 1)
        for _ in range(1 + len(starts) // 32):  # with shorter chains, walking is faster
            first = starts.searchsorted(position)
            if first == len(starts) or starts[first] != position:
                break
            last = chain_ends[chain_ends.searchsorted(first)]
            chains.append(starts[first : last + 1])
            position = int(ends[last])
    return np.concatenate(chains), position


def _guess(data: bytes, position: int, order: str) -> tuple[Integers, Integers]:
    """Finds likely records by the upper two bytes of their time in seconds, which change only every 18 hours."""
    places = len(data) - RECORD_HEADER + 1 - position
    nothing = np.empty(0, np.int64)
    if places <= 0:
        return nothing, nothing
    upper_half = np.frombuffer(data, np.uint8, places + 1, position + (2 if order == "<" else 0))
    alike = upper_half[:-1] == upper_half[0]
    alike &= upper_half[1:] == upper_half[1]
    if np.count_nonzero(alike) > 1 + places // RECORD_HEADER:  # too many: zero times also match padding
        return nothing, nothing
    starts = np.flatnonzero(alike) + position
    length_of_record_at = np.ndarray(position + places, "V4", data, _LENGTH_AT, strides=(1,))
    lengths = length_of_record_at[starts].view(order + "u4")
    ends = starts + RECORD_HEADER + lengths
    plausible = (lengths <= _LONGEST_GUESS) & (ends <= len(data))
    return starts[plausible], ends[plausible]
