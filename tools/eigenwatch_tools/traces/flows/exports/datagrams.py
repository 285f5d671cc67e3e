"""A datagram, where it came from, and how an export is told from other traffic."""

import ipaddress
from functools import lru_cache
from typing import NamedTuple

from eigenwatch_tools.traces.traffic.rows import V4_MAPPED

SFLOW, V5, V9, IPFIX = 0, 5, 9, 10  # the first two bytes; sFlow's version takes four
SFLOW_START = b"\0\0\0\5"
HEADER_BYTES = {V5: 24, V9: 20, IPFIX: 16}
V5_RECORD_BYTES = 48
FIRST_DATA_SET = 256


class Datagram(NamedTuple):
    exporter: str  # the sender's address; IPv4 is never in mapped form
    port: int  # the sender's
    time: float  # of arrival or capture, in seconds since the epoch
    payload: bytes


class Origin(NamedTuple):
    """What tells one exporting process from another."""

    exporter: str
    version: int
    domain: int
    port: int


class DamagedError(ValueError):
    """The rest of a datagram cannot be read."""


@lru_cache(4096)
def address_halves(exporter: str) -> tuple[int, int]:
    """As `traffic/rows.py` holds addresses; 0 for text that is not one."""
    try:
        address = ipaddress.ip_address(exporter)
    except ValueError:
        return 0, 0
    return divmod(int(address) | (V4_MAPPED if address.version == 4 else 0), 1 << 64)


def looks_like_export(payload: bytes, length: int) -> bool:
    """`length` is the payload's before a capture cut it. The version alone would match some DNS queries."""
    version, second = int.from_bytes(payload[:2]), int.from_bytes(payload[2:4])
    if version == SFLOW:
        return payload.startswith(SFLOW_START) and length >= 24 and int.from_bytes(payload[4:8]) <= 2
    if version == V5:
        return second > 0 and 0 <= length - HEADER_BYTES[V5] - second * V5_RECORD_BYTES < V5_RECORD_BYTES
    if version == V9:
        set_id, set_length = int.from_bytes(payload[20:22]), int.from_bytes(payload[22:24])
        return (set_id <= 1 or set_id >= FIRST_DATA_SET) and 4 <= set_length <= length - HEADER_BYTES[V9]
    return version == IPFIX and second == length >= HEADER_BYTES[IPFIX]
