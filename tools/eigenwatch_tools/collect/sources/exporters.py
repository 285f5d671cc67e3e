"""`--exporter`: which exporters are heard, and which node each one feeds."""

import ipaddress
from collections.abc import Sequence
from functools import lru_cache

from eigenwatch._config.options import Option, name_list
from eigenwatch.errors import InputError

OPTION = Option(
    name_list,
    "[NODE=]ADDRESS,...",
    "Take flows only from these addresses or prefixes. With several --node, name each one's. Default: any.",
)


class Exporters:
    def __init__(self, entries: Sequence[str], nodes: Sequence[str]) -> None:
        self._any = None if entries else nodes[0]
        self._networks = sorted((_parse(entry, nodes) for entry in entries), key=lambda pair: -pair[0].prefixlen)
        if len(nodes) > 1:
            for node in sorted(set(nodes) - {node for _, node in self._networks}):
                raise InputError(f"node {node} has no exporter: give --exporter {node}=ADDRESS")
        for network, node in self._networks:
            if dict(self._networks)[network] != node:
                raise InputError(f"--exporter gives {network} to more than one node")
        self.node_of = lru_cache(4096)(self._node_of)

    def _node_of(self, exporter: str) -> str | None:
        """The longest prefix wins."""
        address = ipaddress.ip_address(exporter)
        return next((node for network, node in self._networks if address in network), self._any)


def _parse(entry: str, nodes: Sequence[str]) -> tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, str]:
    node, _, address = entry.rpartition("=")
    if node not in nodes and (node or len(nodes) > 1):
        raise InputError(
            f"--exporter has {entry!r}, but it must start with a --node's name, as in {nodes[0]}={address}"
        )
    try:
        return ipaddress.ip_network(address.strip(), strict=False), node or nodes[0]
    except ValueError:
        raise InputError(f"--exporter has {entry!r}, but it must be an IP address or a prefix") from None
