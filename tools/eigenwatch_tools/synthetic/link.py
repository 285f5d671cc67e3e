"""A made-up capture of one link, with one known UDP flood.

Each source of traffic has its own mix of sizes and a rate that swells and ebbs. A source's packets rise and
fall together, which gives the features the low-dimensional structure that real links have.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch_tools.synthetic.pcap import (
    MICROSECONDS,
    START,
    Bytes,
    Records,
    Word,
    blank_records,
    ipv4_header,
    pack,
    write_pcap,
)

SECONDS = 180
SLOTS_PER_SECOND = 40

_ICMP, _TCP, _UDP, _ESP, _ICMP_V6 = 1, 6, 17, 50, 58
_IPV6_SHARE = 0.04
_SLOT_MICROSECONDS = MICROSECONDS // SLOTS_PER_SECOND


class _Kind(NamedTuple):
    """Packets of one protocol and port, with lengths spread evenly from `shortest` to `longest`."""

    per_second: float
    protocol: int
    port: int
    shortest: int
    longest: int


_SOURCES = {
    "downloads": (_Kind(900, _TCP, 443, 1500, 1500), _Kind(450, _TCP, 443, 52, 52)),
    "browsing": (
        _Kind(350, _TCP, 443, 40, 64),
        _Kind(200, _TCP, 443, 65, 700),
        _Kind(120, _TCP, 443, 701, 1400),
        _Kind(200, _TCP, 443, 1420, 1460),
    ),
    "video": (_Kind(450, _UDP, 443, 1278, 1378), _Kind(100, _UDP, 443, 61, 90)),
    "calls": (_Kind(200, _UDP, 3478, 160, 220),),
    "lookups": (_Kind(70, _UDP, 53, 60, 100), _Kind(60, _UDP, 53, 101, 512), _Kind(20, _ICMP, 0, 84, 84)),
    "tunnels": (_Kind(50, _ESP, 0, 1400, 1440), _Kind(30, _ESP, 0, 120, 160)),
}
# The size of an amplified answer to NTP's monlist query.
_FLOOD = _Kind(4500, _UDP, 123, 468, 468)
_FLOOD_SECONDS = 4


@dataclass(frozen=True)
class Flood:
    """Slots count from the trace's first; `end_slot` is excluded."""

    start_slot: int
    end_slot: int
    packets: int
    packet_length: int

    @property
    def time(self) -> float:
        return START + self.start_slot / SLOTS_PER_SECOND

    @property
    def seconds(self) -> float:
        return (self.end_slot - self.start_slot) / SLOTS_PER_SECOND


@dataclass(frozen=True)
class DemoTrace:
    packets: int
    flood: Flood


def write_demo_trace(path: Path, seed: int = 0) -> DemoTrace:
    """The same seed gives the same packets."""
    random = np.random.default_rng(seed)
    counts: dict[_Kind, Integers] = {}
    for kinds in _SOURCES.values():
        activity = _activity(random)
        counts |= {kind: random.poisson(activity * kind.per_second / SLOTS_PER_SECOND) for kind in kinds}

    start = int(random.integers(SECONDS * 3 // 4, SECONDS * 5 // 6)) * SLOTS_PER_SECOND
    end = start + _FLOOD_SECONDS * SLOTS_PER_SECOND
    counts[_FLOOD] = np.zeros(SECONDS * SLOTS_PER_SECOND, np.int64)
    counts[_FLOOD][start:end] = random.poisson(_FLOOD.per_second / SLOTS_PER_SECOND, end - start)

    records = np.concatenate([_records(kind, per_slot, random) for kind, per_slot in counts.items()])
    write_pcap(path, records)
    return DemoTrace(len(records), Flood(start, end, int(counts[_FLOOD].sum()), _FLOOD.longest))


def _activity(random: np.random.Generator) -> Array:
    """A source's rate in each slot, relative to its usual: log-normal, with a memory of half a second."""
    memory = np.exp(-np.arange(5 * SLOTS_PER_SECOND) / (SLOTS_PER_SECOND / 2))
    shocks = random.standard_normal(SECONDS * SLOTS_PER_SECOND + len(memory) - 1)
    activity: Array = np.exp(0.4 * np.convolve(shocks, memory / np.linalg.norm(memory), "valid"))
    return activity


def _records(kind: _Kind, per_slot: Integers, random: np.random.Generator) -> Records:
    slots = np.repeat(np.arange(len(per_slot)), per_slot)
    count = len(slots)
    microseconds = slots * _SLOT_MICROSECONDS + random.integers(_SLOT_MICROSECONDS, size=count)
    lengths = random.integers(kind.shortest, kind.longest + 1, count)
    hosts = random.integers(1, 255, count)
    # IPv6 and TCP headers together take 60 bytes.
    is_v6: Flags = (random.random(count) < _IPV6_SHARE) & (lengths >= 60) & (kind != _FLOOD)

    records = blank_records(microseconds, lengths)
    records["packet"][~is_v6] = _ipv4(kind, lengths[~is_v6], hosts[~is_v6])
    records["packet"][is_v6] = _ipv6(kind, lengths[is_v6], hosts[is_v6])
    return records


def _ipv4(kind: _Kind, lengths: Integers, hosts: Integers) -> Bytes:
    """From 198.51.100.0/24 to 203.0.113.7, both reserved for documentation."""
    header = ipv4_header(lengths, kind.protocol, 0xC6336400 | hosts, 0xCB007107)
    return pack([*header, *_transport(kind, lengths - 20, hosts, echo_request=8)], len(lengths))


def _ipv6(kind: _Kind, lengths: Integers, hosts: Integers) -> Bytes:
    """Within 2001:db8::/32, which is reserved for documentation."""
    protocol = _ICMP_V6 if kind.protocol == _ICMP else kind.protocol
    addresses: list[Word] = [0x2001, 0xDB8, 1, 0, 0, 0, 0, hosts, 0x2001, 0xDB8, 2, 0, 0, 0, 0, 7]
    header: list[Word] = [0x6000, 0, lengths - 40, protocol << 8 | 64, *addresses]
    return pack([*header, *_transport(kind, lengths - 40, hosts, echo_request=128)], len(lengths))


def _transport(kind: _Kind, lengths: Integers, hosts: Integers, echo_request: int) -> list[Word]:
    if kind.protocol == _TCP:
        return [kind.port, 49152 + hosts, 0, 1, 0, 1, 0x5010, 0xFFFF]  # No options; ACK.
    if kind.protocol == _UDP:
        return [kind.port, 49152 + hosts, lengths]
    return [echo_request << 8] if kind.protocol == _ICMP else [1, hosts]
