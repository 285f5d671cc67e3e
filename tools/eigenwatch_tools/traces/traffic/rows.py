"""What is known of a packet: its addresses, ports and kind. A row may stand for several alike."""

import ipaddress
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenwatch._values.arrays import Flags, Integers

ICMP, TCP, UDP, ICMP_V6, SCTP = 1, 6, 17, 58, 132
ARP = 256  # no IP protocol has this number
FIN, SYN, RST, ACK = 1, 2, 4, 16
NO_PORT = -1
WITH_PORTS = np.isin(np.arange(ARP + 1), (TCP, UDP, SCTP))  # by protocol
V4_MAPPED = 0xFFFF << 32

# An address is the high and the low half of its 128 bits. IPv4 is mapped into IPv6, and an unknown address is 0.
ROW = np.dtype(
    [
        ("source", "u8", 2),
        ("destination", "u8", 2),
        ("packets", "f8"),
        ("bytes", "f8"),
        ("source_port", "i4"),
        ("destination_port", "i4"),
        ("protocol", "i4"),
        ("kind", "i4"),
    ]
)
Rows = NDArray[np.void]
Hashes = NDArray[np.uint64]


class Kind(IntEnum):
    TCP = 0  # with none of the flags below
    SYN = 1
    SYN_ACK = 2
    RST = 3
    FIN = 4
    UDP = 5
    ICMP = 6
    OTHER = 7
    FRAGMENT = 8
    ARP = 9


def _tcp_kind(flags: int) -> Kind:
    if flags & SYN:
        return Kind.SYN_ACK if flags & ACK else Kind.SYN
    return Kind.RST if flags & RST else Kind.FIN if flags & FIN else Kind.TCP


_BY_FLAGS = np.array([_tcp_kind(flags) for flags in range(256)])
_BY_PROTOCOL = np.full(ARP + 1, Kind.OTHER)
_BY_PROTOCOL[[TCP, UDP, ICMP, ICMP_V6, ARP]] = Kind.TCP, Kind.UDP, Kind.ICMP, Kind.ICMP, Kind.ARP


def kinds_of(protocols: Integers, tcp_flags: Integers, fragments: Flags | bool = False) -> Integers:
    kinds = np.where(protocols == TCP, _BY_FLAGS[tcp_flags & 0xFF], _BY_PROTOCOL[protocols])
    return np.where(fragments, Kind.FRAGMENT, kinds)


def joined(parts: list[Rows]) -> Rows:
    """As plain bytes, which numpy copies several times faster than fields."""
    return parts[0] if len(parts) == 1 else np.concatenate([part.view(f"V{ROW.itemsize}") for part in parts]).view(ROW)


def mixed(keys: NDArray[Any]) -> Hashes:
    """SplitMix64's last step: distinct keys stay distinct, and every bit depends on all."""
    hashes = keys.astype(np.uint64)
    hashes ^= hashes >> 30
    hashes *= 0xBF58476D1CE4E5B9
    hashes ^= hashes >> 27
    hashes *= 0x94D049BB133111EB
    hashes ^= hashes >> 31
    return hashes


def address_keys(addresses: Hashes) -> Hashes:
    return addresses[:, 1] + addresses[:, 0] * np.uint64(0x9E3779B97F4A7C15)


def port_keys(rows: Rows, field: str) -> Integers:
    return rows["protocol"].astype(np.int64) << 17 | (rows[field] + 1)


def prefixes(addresses: Hashes) -> Hashes:
    """Each address's /24, or /48 for IPv6."""
    high, low = addresses.T
    return np.column_stack([high >> 16 << 16, np.where(high == 0, low >> 8 << 8, 0)])


def address_text(address: Hashes, *, prefix: bool = False) -> str:
    six = ipaddress.IPv6Address(int(address[0]) << 64 | int(address[1]))
    own = six.ipv4_mapped or six
    return str(ipaddress.ip_network((own, 24 if own.version == 4 else 48), strict=False) if prefix else own)
