"""Made-up traffic at several sites that share a load, and a flood that enters at some of them.

Packets come in conversations of heavy-tailed length, between each site's own hosts and popular servers. All addresses
are private, or reserved for documentation or benchmarks.
"""

from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eigenwatch._values.arrays import Array, Integers
from eigenwatch_tools.synthetic.pcap import MICROSECONDS, Word, blank_records, ipv4_header, pack, write_pcap
from eigenwatch_tools.traces.traffic.rows import ICMP, NO_PORT, ROW, TCP, UDP, V4_MAPPED, Kind, Rows, joined, kinds_of

SECONDS = 900
VICTIM = IPv4Address("198.51.100.7")

_DEMO_SITES = {"east": (1.0, 1500), "west": (0.7, 900), "north": (0.5, 0)}  # its size, and its flood's packets a second
_FLOOD_SECONDS = 30
_OUTSIDE, _OUTSIDE_COUNT = int(IPv4Address("198.18.0.0")), 1 << 17
_LONGEST = 200  # packets in a conversation
_HIDDEN_DIRECTION = (0.1, 0.1, 0.8)  # the chance that it is the asking one, the answering one, or neither
_TCP_FLAGS = np.zeros(len(Kind), np.int64)
_TCP_FLAGS[[Kind.TCP, Kind.SYN, Kind.SYN_ACK, Kind.RST, Kind.FIN]] = 0x10, 0x02, 0x12, 0x04, 0x11


class _Service(NamedTuple):
    conversations: float  # a second
    packets: float  # a conversation has about this many after its first
    protocol: int
    port: int
    asking: tuple[int, int]  # the shortest and longest packet
    answering: tuple[int, int]


_SERVICES = (
    _Service(10, 20, TCP, 443, (52, 52), (1500, 1500)),
    _Service(35, 7, TCP, 443, (40, 600), (200, 1460)),
    _Service(3, 5, TCP, 22, (52, 120), (52, 300)),
    _Service(8, 14, UDP, 443, (61, 90), (1278, 1378)),
    _Service(4, 12, UDP, 3478, (160, 220), (160, 220)),
    _Service(30, 1, UDP, 53, (60, 100), (101, 512)),
    _Service(2, 1, UDP, 123, (76, 76), (76, 76)),
    _Service(3, 1, ICMP, NO_PORT, (84, 84), (84, 84)),
)


class Traffic(NamedTuple):
    seconds: Integers  # in which each packet falls, from 0
    rows: Rows

    @staticmethod
    def join(*parts: "Traffic") -> "Traffic":
        return Traffic(np.concatenate([part.seconds for part in parts]), joined([part.rows for part in parts]))


def normal_traffic(random: Generator, site: int, load: Array) -> Traffic:
    """`load` has a factor for each second. At 1 there are about 700 packets in it."""
    return Traffic.join(*(_conversations(random, site, service, load) for service in _SERVICES))


def reflection_flood(random: Generator, rates: Array) -> Traffic:
    """Amplified answers to NTP's monlist query, from 2,000 servers."""
    flood = _to_victim(random, rates, UDP, Kind.UDP, 468, 2000)
    flood.rows["source_port"], flood.rows["destination_port"] = 123, random.integers(1024, 65536, len(flood.rows))
    return flood


def syn_flood(random: Generator, rates: Array) -> Traffic:
    flood = _to_victim(random, rates, TCP, Kind.SYN, 40, _OUTSIDE_COUNT)
    flood.rows["source_port"], flood.rows["destination_port"] = random.integers(1024, 65536, len(flood.rows)), 80
    return flood


def _to_victim(random: Generator, rates: Array, protocol: int, kind: Kind, length: int, sources: int) -> Traffic:
    seconds = np.repeat(np.arange(len(rates)), random.poisson(rates))
    rows = np.zeros(len(seconds), ROW)
    rows["source"][:, 1] = V4_MAPPED + _OUTSIDE + random.integers(sources, size=len(rows)) * 61 % _OUTSIDE_COUNT
    rows["destination"][:, 1] = V4_MAPPED + int(VICTIM)
    rows["protocol"], rows["kind"], rows["packets"], rows["bytes"] = protocol, kind, 1, length
    return Traffic(seconds, rows)


def _conversations(random: Generator, site: int, service: _Service, load: Array) -> Traffic:
    """Each lies within one second, and its packets go to and fro in turn."""
    seconds = np.repeat(np.arange(len(load)), random.poisson(service.conversations * load))
    count = len(seconds)
    lengths = 2 + np.minimum((2 * (service.packets - 1) * random.pareto(3, count)).astype(np.int64), _LONGEST)
    each = np.repeat(np.arange(count), lengths)
    place = np.arange(len(each)) - (np.cumsum(lengths) - lengths)[each]
    answers = place % 2 == 1
    client = V4_MAPPED + (10 << 24 | site << 16) + random.zipf(1.2, count)[each] % 1000
    server = V4_MAPPED + _OUTSIDE + (random.zipf(1.3, count)[each] % 5000 * 257 + service.port) % _OUTSIDE_COUNT
    own_port = random.integers(32768, 61000, count)[each] if service.port != NO_PORT else NO_PORT

    rows = np.zeros(len(each), ROW)
    rows["source"][:, 1], rows["destination"][:, 1] = np.where(answers, [server, client], [client, server])
    rows["source_port"] = np.where(answers, service.port, own_port)
    rows["destination_port"] = np.where(answers, own_port, service.port)
    rows["protocol"], rows["packets"] = service.protocol, 1
    rows["kind"] = kinds_of(rows["protocol"], np.zeros(len(rows), np.int64))
    shortest, longest = np.where(answers[:, None], service.answering, service.asking).T
    rows["bytes"] = random.integers(shortest, longest + 1)
    if service.protocol == TCP:
        opens, ending = (random.random(count) < 0.5)[each], random.random(count)[each]
        is_last = place == lengths[each] - 1
        cases = [opens & (place == 0), opens & (place == 1), is_last & (ending < 0.1), is_last & (ending < 0.5)]
        rows["kind"] = np.select(cases, [Kind.SYN, Kind.SYN_ACK, Kind.RST, Kind.FIN], Kind.TCP)
        rows["bytes"][rows["kind"] != Kind.TCP] = 60
    # Of some, only one direction passes this site.
    seen = np.flatnonzero(random.choice(3, count, p=_HIDDEN_DIRECTION)[each] != answers)
    return Traffic(seconds[each][seen], rows.take(seen))


@dataclass(frozen=True)
class DemoSites:
    packets: dict[Path, int]
    flood_rates: dict[str, int]  # where it enters
    start: int  # the flood's first second
    seconds: int


def write_demo_sites(folder: Path, seed: int = 0) -> DemoSites:
    """A capture for each site, named after it. The same seed gives the same packets."""
    random, clock = np.random.default_rng(seed), np.arange(SECONDS)
    load = 1 + 0.2 * np.sin(2 * np.pi * (clock / 240 + random.random()))
    start = int(random.integers(SECONDS * 3 // 4, SECONDS * 5 // 6))
    flooded, packets = 1.0 * ((start <= clock) & (clock < start + _FLOOD_SECONDS)), {}
    for site, (name, (size, rate)) in enumerate(_DEMO_SITES.items()):
        traffic = Traffic.join(normal_traffic(random, site, size * load), reflection_flood(random, rate * flooded))
        _write(path := folder / f"{name}.pcap.gz", traffic, random)
        packets[path] = len(traffic.rows)
    return DemoSites(packets, {name: rate for name, (_, rate) in _DEMO_SITES.items() if rate}, start, _FLOOD_SECONDS)


def _write(path: Path, traffic: Traffic, random: Generator) -> None:
    rows = traffic.rows
    lengths, protocols = rows["bytes"].astype(np.int64), rows["protocol"].astype(np.int64)
    source, destination = ((rows[field][:, 1] - V4_MAPPED).astype(np.int64) for field in ("source", "destination"))
    is_tcp, is_icmp = protocols == TCP, protocols == ICMP
    transport: list[Word] = [
        np.where(is_icmp, 8 << 8, rows["source_port"]),  # an echo request
        np.where(is_icmp, 0, rows["destination_port"]),
        (lengths - 20) * (protocols == UDP),
        *[0] * 3,
        is_tcp * (0x5000 | _TCP_FLAGS[rows["kind"]]),
        is_tcp * 0xFFFF,
    ]
    records = blank_records(traffic.seconds * MICROSECONDS + random.integers(MICROSECONDS, size=len(rows)), lengths)
    records["packet"] = pack([*ipv4_header(lengths, protocols, source, destination), *transport], len(rows))
    write_pcap(path, records)
