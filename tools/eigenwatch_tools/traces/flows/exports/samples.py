"""Reads the first bytes of sampled packets with the decoder for captures."""

from collections.abc import Sequence

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ip import decode
from eigenwatch_tools.traces.traffic.rows import ACK, FIN, RST, SYN, Kind

ETHERNET, RAW_IP, NO_LINK = 1, 101, -1  # link types

# The packet decoder keeps a packet's kind and not its flags, so these are flags that give the same kind.
_FLAGS = np.zeros(len(Kind), np.uint8)
_FLAGS[[Kind.TCP, Kind.SYN, Kind.SYN_ACK, Kind.RST, Kind.FIN]] = ACK, SYN, SYN | ACK, RST, FIN | ACK


def fill_from_headers(flows: Flows, headers: Sequence[bytes], link_types: Integers) -> None:
    """Makes each flow one packet. If its bytes are 0, they become the length in its IP header."""
    lengths = np.fromiter(map(len, headers), np.int64, len(headers))
    ends = np.cumsum(lengths)
    data = np.frombuffer(b"".join(headers) + bytes(8), np.uint8)
    sizes = np.maximum(np.minimum(flows["bytes"], 1 << 32).astype(np.int64), lengths)
    # Frames that hold neither IP nor ARP are dropped, so each carries its index in place of a time.
    packets = decode(Frames(data, ends - lengths, ends, sizes, link_types, np.arange(len(flows))), rows=True, arp=True)
    read, rows = packets.times, packets.rows
    assert rows is not None
    for field in "source", "destination", "source_port", "destination_port", "protocol":
        flows[field][read] = rows[field]
    flows["tcp_flags"][read], flows["fragment"][read] = _FLAGS[rows["kind"]], rows["kind"] == Kind.FRAGMENT
    flows["bytes"][read] = np.where(flows["bytes"][read] > 0, flows["bytes"][read], packets.lengths)
    flows["packets"] = 1
