"""Says what a slot's excess is: the vector, the rates, and who and which ports take the largest parts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import MOST_LISTED, Evidence, Finding
from eigenwatch_tools.traces.traffic.rows import (
    ICMP,
    ICMP_V6,
    TCP,
    UDP,
    Kind,
    Rows,
    address_keys,
    address_text,
    port_keys,
    prefixes,
)
from eigenwatch_tools.traces.traffic.usual import Excess, Usual

_PROTOCOLS = {TCP: "TCP", UDP: "UDP", ICMP: "ICMP", ICMP_V6: "ICMPv6", 47: "GRE", 50: "ESP", 132: "SCTP"}
_KIND_WORDS = {
    Kind.SYN: " SYN",
    Kind.SYN_ACK: " SYN-ACK",
    Kind.RST: " RST",
    Kind.FIN: " FIN",
    Kind.FRAGMENT: " fragments",
}
_REPLIES = (Kind.SYN_ACK, Kind.RST, Kind.ICMP)
_MINOR = 0.1  # of the leading kind's excess: a smaller one is left out, as it is likely an ordinary burst
_BYSTANDER = 0.01  # of a list's largest share: a smaller one is likely normal traffic on the attack's port
_ONE_PORT = 0.6  # the share from which the vector names a port
_AMPLIFIERS = {17, 19, 53, 69, 111, 123, 137, 161, 389, 520, 1434, 1900, 3283, 3702, 5353, 11211}  # UDP ports
_MANY_HOSTS = 8  # in a prefix, from which it may be named in their place
_REFRESH_SECONDS = 1.0


class EvidenceFinder:
    """Give it every slot in order. `mask` is the setting mask_addresses."""

    def __init__(self, slot: float, mask: str = "none") -> None:
        self.usual = Usual(slot)
        self._slot, self._mask = slot, mask
        self._latest: Finding | None = None
        self._latest_packets: Array = np.zeros(len(Kind))
        self._repeats = 0

    def pass_empty(self, slots: int) -> None:
        self.usual.pass_empty(slots)
        self._latest = None if slots else self._latest

    def find(self, rows: Rows) -> Finding | None:
        """Short slots share a finding while little changes, so that a flood does not swell the feature records."""
        if (excess := self.usual.judge(rows)) is None or not excess.weights.any():
            self._latest = None
            return None
        self._repeats += 1
        changed = np.abs(excess.packets - self._latest_packets).sum() > 0.3 * self._latest_packets.sum()
        if self._latest is None or changed or self._repeats * self._slot >= _REFRESH_SECONDS:
            self._latest = Finding(_describe(rows, excess, self._slot, self._mask), round(excess.strength, 2))
            self._latest_packets, self._repeats = excess.packets, 0
        return self._latest


def _describe(rows: Rows, excess: Excess, slot: float, mask: str) -> Evidence:
    sums = np.bincount(rows["kind"], excess.weights, len(Kind))
    amounts = (excess.packets - excess.usual) * (sums > 0)
    weights = excess.weights * (amounts / np.maximum(sums, 1e-9))[rows["kind"]]
    leading = _leave_out_replies(rows, weights, amounts)
    counted = amounts >= _MINOR * amounts[leading]
    chosen = np.flatnonzero(counted[rows["kind"]] & (weights > 0))
    rows, shares = rows.take(chosen), weights[chosen] / weights[chosen].sum()
    return {
        "vector": _vector(rows, shares * (rows["kind"] == leading), Kind(leading)),
        "packets_per_second": _rate(excess.packets[counted].sum() / slot),
        "bits_per_second": _rate(8 * excess.bytes[counted].sum() / slot),
        "usual_packets_per_second": _rate(excess.usual[counted].sum() / slot),
        "destinations": _addresses(rows, "destination", shares, mask == "all", _is_spread),
        "sources": _addresses(rows, "source", shares, mask != "none", lambda _: False),
        "destination_ports": _ports(rows, "destination_port", shares),
        "source_ports": _ports(rows, "source_port", shares),
    }


def _leave_out_replies(rows: Rows, weights: Array, amounts: Array) -> int:
    """A victim's answers would name it as a source, and its attacker as a victim. Gives the leading kind."""
    leading = int((amounts * np.where(np.isin(np.arange(len(Kind)), _REPLIES), 0.4, 1.0)).argmax())
    victims = address_keys(rows["destination"])[(rows["kind"] == leading) & (weights > 0)]
    from_victim = np.isin(address_keys(rows["source"]), victims)
    for kind in _REPLIES:
        if kind != leading and weights[from_victim & (rows["kind"] == kind)].sum() > amounts[kind] / 2:
            amounts[kind] = 0.0
    return leading


def _vector(rows: Rows, weights: Array, kind: Kind) -> str:
    if kind is Kind.ARP:
        return "ARP"
    protocol = int(np.bincount(rows["protocol"], weights).argmax())
    name = _PROTOCOLS.get(protocol, f"IP protocol {protocol}") + _KIND_WORDS.get(kind, "")
    ends = [
        (kind is Kind.SYN and word == "from", port["port"], word)
        for word, field in (("to", "destination_port"), ("from", "source_port"))
        for port in _ports(rows, field, weights / weights.sum())[:1]
        if port["share"] >= _ONE_PORT
    ]
    if not ends or min(ends)[0]:  # a SYN's source port says nothing
        return name
    # Of two ports, the lower is the service's. But a reflection is often aimed at a low one, such as 80.
    reflected = [end for end in ends if protocol == UDP and end[2] == "from" and end[1] in _AMPLIFIERS]
    _, port, word = min(reflected or ends)
    return f"{name} {word} port {port}"


def _grouped(keys: Any, shares: Array) -> tuple[Integers, Integers, Array]:
    """A row of each key; each row's key; and each key's share."""
    _, examples, groups = np.unique(keys, return_index=True, return_inverse=True)
    return examples, groups, np.bincount(groups, shares).astype(np.float64)


def _largest(shares: Array) -> list[int]:
    least = _BYSTANDER * shares.max(initial=0.0)
    return [at for at in np.argsort(-shares.round(9), kind="stable")[:MOST_LISTED].tolist() if shares[at] > least]


def _is_spread(hosts: Array) -> bool:
    """Whether an attack is on the whole prefix that these hosts' shares lie in."""
    return len(hosts) >= _MANY_HOSTS and np.sort(hosts)[-3:].sum() < hosts.sum() / 2


def _addresses(
    rows: Rows, field: str, shares: Array, masked: bool, as_prefix: Callable[[Array], bool]
) -> list[dict[str, Any]]:
    addresses = rows[field]
    hosts, _, host_shares = _grouped(address_keys(addresses), shares * addresses.any(axis=1))
    examples, prefix_of, prefix_shares = _grouped(address_keys(prefixes(addresses[hosts])), host_shares)
    found = []
    for prefix in _largest(prefix_shares):
        if masked or as_prefix(host_shares[prefix_of == prefix]):
            found.append((prefix_shares[prefix], address_text(addresses[hosts[examples[prefix]]], prefix=True)))
            host_shares[prefix_of == prefix] = 0.0
    if not masked:
        found += [(host_shares[host], address_text(addresses[hosts[host]])) for host in _largest(host_shares)]
    found.sort(key=lambda pair: -round(pair[0], 9))
    return [
        {"address": address, "share": _share(share)}
        for share, address in found[:MOST_LISTED]
        if share > _BYSTANDER * found[0][0]
    ]


def _ports(rows: Rows, field: str, shares: Array) -> list[dict[str, Any]]:
    examples, _, totals = _grouped(port_keys(rows, field), shares * (rows[field] >= 0))
    found = [(rows[examples[at]], totals[at]) for at in _largest(totals)]
    return [
        {"protocol": _PROTOCOLS[row["protocol"]].lower(), "port": int(row[field]), "share": _share(share)}
        for row, share in found
    ]


def _share(share: float) -> float:
    return min(float(f"{share:.3g}"), 1.0)


def _rate(rate: float) -> float:
    return round(float(rate)) if rate >= 100 else round(float(rate), 1)
