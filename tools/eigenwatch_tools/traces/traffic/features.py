"""The `traffic` feature set: counts in a slot, and how addresses and ports are spread in it.

A scan or a flood changes that spread even where it adds little volume (Lakhina, Crovella and Diot, 2005).
"""

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.traffic.rows import (
    ARP,
    ICMP,
    ICMP_V6,
    TCP,
    UDP,
    Hashes,
    Kind,
    Rows,
    address_keys,
    port_keys,
)

_SIZE_EDGES = np.array([64, 128, 256, 512, 1024])
_KINDS = {
    "tcp_syn": Kind.SYN,
    "tcp_syn_ack": Kind.SYN_ACK,
    "tcp_rst": Kind.RST,
    "tcp_fin": Kind.FIN,
    "fragments": Kind.FRAGMENT,
    "arp": Kind.ARP,
}
_SIZES = ("size_1_64", "size_65_128", "size_129_256", "size_257_512", "size_513_1024", "size_1025_up")

COUNTS = ("packets", "bytes", "tcp", "udp", "icmp", "other", *_KINDS, *_SIZES)
DISTINCT = ("flows", "sources", "destinations", "source_ports", "destination_ports")
_ENTROPIES = ("source_entropy", "destination_entropy", "source_port_entropy", "destination_port_entropy")
FEATURES = (DISTINCT[0], *COUNTS, *DISTINCT[1:], *_ENTROPIES)


def counts(rows: Rows) -> Array:
    """ARP counts in its own feature alone."""
    packets, octets = rows["packets"], rows["bytes"]
    protocols = np.bincount(rows["protocol"], packets, ARP + 1)
    in_ip = packets * (rows["protocol"] != ARP)
    sizes = np.bincount(_SIZE_EDGES.searchsorted(np.rint(octets / np.maximum(packets, 1e-9))), in_ip, len(_SIZES))
    named, total = [protocols[TCP], protocols[UDP], protocols[ICMP] + protocols[ICMP_V6]], protocols[:ARP].sum()
    kinds = np.bincount(rows["kind"], packets, len(Kind))[list(_KINDS.values())]
    return np.concatenate([[total, octets.sum(), *named, max(total - sum(named), 0.0)], kinds, sizes])


def keys(rows: Rows) -> Hashes:
    """For each of DISTINCT, the key of each row that is not ARP."""
    found = np.empty((len(DISTINCT), len(rows)), np.uint64)
    found[1], found[2] = address_keys(rows["source"]), address_keys(rows["destination"])
    found[3], found[4] = port_keys(rows, "source_port"), port_keys(rows, "destination_port")
    found[0] = found[1] * 0xD6E8FEB86659FD93 + found[2] * 0xCA5A826395121157 + (found[3] << 32 | found[4])
    is_ip = rows["protocol"] != ARP
    return found if is_ip.all() else found[:, is_ip]


def measure(rows: Rows, totals: Array, distinct: Array | None) -> Array:
    """One slot's features. `distinct` is given where the rows are only a sample."""
    all_keys, packets = keys(rows), rows["packets"][rows["protocol"] != ARP]
    if not packets.any():
        return np.concatenate([[0.0], totals, np.zeros(len(FEATURES) - len(COUNTS) - 1)])
    alike = packets.min() == packets.max()
    order = None if alike else all_keys.argsort(axis=1)  # sorting alone is far faster, where no weights must follow
    ordered = np.sort(all_keys, axis=1) if order is None else np.take_along_axis(all_keys, order, axis=1)
    is_first = np.ones(ordered.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_first[:, 1:])
    starts, seen = np.flatnonzero(is_first), is_first.sum(axis=1)
    lengths, groups = np.diff(starts, append=is_first.size), np.cumsum(seen) - seen
    if order is None:
        shares = lengths / len(packets)
    else:
        shares = np.add.reduceat(packets[order].ravel(), starts) / packets.sum()
    entropies = np.add.reduceat(-shares * np.log2(np.maximum(shares, 1e-300)), groups)
    if distinct is None:
        distinct = seen
    else:
        # A key that was sampled once stands for all those that the sample missed.
        once = np.add.reduceat(lengths == 1, groups)
        missed = np.maximum(distinct - seen, 0) / np.maximum(once, 1)
        entropies += np.add.reduceat(shares * (lengths == 1), groups) * np.log2(1 + missed)
    return np.concatenate([distinct[:1], totals, distinct[1:], np.abs(entropies[1:]).round(9)])
