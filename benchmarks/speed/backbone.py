"""A synthetic capture in the shape of CAIDA's: gzipped, raw IP, cut after the transport header.

Sizes and protocols are drawn from CAIDA's published counts. Addresses and ports belong to flows of very unequal
size, and identifiers, sequence numbers and checksums are random, so the file is hard to compress, as real ones are.
"""

import gzip
import struct
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenwatch._values.arrays import Integers

PACKETS_PER_SECOND = 475_000

_STATISTICS = "packets/caida-chicago-2016-size-statistics.txt"
_PROTOCOLS = {
    "ICMP": 1,
    "TCP": 6,
    "UDP": 17,
    "IPv6": 41,
    "GRE": 47,
    "ESP": 50,
    "ICMP6": 58,
    "SCTP": 132,
    "UNKNOWN": 253,
}
_START_MICROSECONDS = 1_459_947_552 * 10**6
_FLOWS = 200_000
_BATCH = 250_000
_RECORD_HEADER, _SNAP_LENGTH, _RAW_IP_LINK = 16, 60, 101

_Words = NDArray[np.uint16]
_Fields = list[ArrayLike]  # sixteen bits each: the same in every packet, or a value for each


def capture(data: Path, scratch: Path, packets: int) -> Path:
    """The file in `scratch`, which is written unless it is there already."""
    path = scratch / f"synthetic-backbone-{packets}.pcap.gz"
    if not path.exists():
        scratch.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        _write(unfinished, _read_kinds(data / _STATISTICS), packets)
        unfinished.replace(path)
    return path


def _read_kinds(path: Path) -> Integers:
    """Rows of IP version, protocol, length and how many such packets CAIDA saw."""
    names, *rows = (line.split() for line in path.read_text().splitlines() if line and not line.startswith(";"))
    native_v6, tunnelled = names.index("=IPv6="), names.index("=IPv6t=")  # tunnelled packets count as IPv4 too
    return np.array(
        [
            (4 if column < native_v6 else 6, _PROTOCOLS[name], int(row[0]), int(row[column]))
            for column, name in enumerate(names[:tunnelled])
            if name in _PROTOCOLS
            for row in rows
        ]
    )


def _write(path: Path, kinds: Integers, packets: int) -> None:
    random = np.random.default_rng(0)
    flows = random.integers(1 << 16, size=(_FLOWS, 20), dtype=np.uint16)
    clock = 0.0
    with gzip.GzipFile(path, "wb", compresslevel=6, mtime=0) as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, _SNAP_LENGTH, _RAW_IP_LINK))
        for done in range(0, packets, _BATCH):
            count = min(_BATCH, packets - done)
            times = clock + np.cumsum(random.exponential(10**6 / PACKETS_PER_SECOND, count))
            clock = times[-1]
            drawn = random.choice(kinds[:, :3], count, p=kinds[:, 3] / kinds[:, 3].sum())
            ranks = (_FLOWS ** random.random(count)).astype(np.int64)  # Zipf's law
            file.write(_records(_START_MICROSECONDS + times.astype(np.int64), drawn, flows[ranks], random))


def _records(microseconds: Integers, kinds: Integers, flows: _Words, random: np.random.Generator) -> bytes:
    versions, protocols, lengths = kinds.T
    is_v6, is_tcp = versions == 6, protocols == _PROTOCOLS["TCP"]
    noise = random.integers(1 << 16, size=(4, len(kinds)))
    v4: _Fields = [0x4500, lengths, noise[0], 0x4000, 0x3800 | protocols, noise[1], *flows.T[:4]]
    v6: _Fields = [0x6000, 0, lengths - 40, protocols << 8 | 0x38, *flows.T[:16]]
    ports: _Fields = [443, flows[:, 16]]
    tcp: _Fields = [*ports, flows[:, 17], noise[2], flows[:, 18], flows[:, 19], 0x5010, flows[:, 16] >> 4, noise[3], 0]
    datagram: _Fields = [*ports, lengths - np.where(is_v6, 40, 20), noise[3]]

    words = np.zeros((len(kinds), _SNAP_LENGTH // 2), ">u2")
    captured = np.zeros_like(lengths)
    for of_version, network in ((~is_v6, v4), (is_v6, v6)):
        for of_protocol, transport in ((is_tcp, tcp), (~is_tcp, datagram)):
            rows, fields = np.flatnonzero(of_version & of_protocol), [*network, *transport]
            captured[rows] = np.minimum(lengths[rows], 2 * len(fields))
            for column, field in enumerate(fields):
                words[rows, column] = np.broadcast_to(field, len(kinds))[rows]

    headers = np.column_stack([*np.divmod(microseconds, 10**6), captured, lengths]).astype("<u4")
    records = np.hstack([headers.view(np.uint8), words.view(np.uint8)])
    return records[np.arange(records.shape[1]) < _RECORD_HEADER + captured[:, None]].tobytes()
