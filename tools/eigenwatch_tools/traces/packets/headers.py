"""Reads addresses, ports and TCP flags from the headers that `ip.py` has found."""

import numpy as np

from eigenwatch._values.arrays import Flags, Integers
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.traffic.rows import ARP, NO_PORT, ROW, TCP, V4_MAPPED, WITH_PORTS, Rows, kinds_of

_MORE_FRAGMENTS, _FRAGMENT_OFFSET = 0x2000, 0x1FFF
# Where the source's address and the destination's lie in a header.
_IPV4_ADDRESSES, _IPV6_ADDRESSES, _ARP_ADDRESSES = (12, 16), (8, 24), (14, 24)


def read_rows(
    frames: Frames,
    at: Integers,
    lengths: Integers,
    protocols: Integers,
    v6: Integers,
    v6_payloads: Integers,
    v6_fragments: Flags,
) -> Rows:
    """A row for each frame, whose IP or ARP header is `at` there. `v6` are the frames that hold IPv6."""
    rows, ends, is_arp = np.zeros(len(frames), ROW), frames.ends, protocols == ARP
    for field, in_v4, in_v6, in_arp in zip(
        ("source", "destination"), _IPV4_ADDRESSES, _IPV6_ADDRESSES, _ARP_ADDRESSES, strict=True
    ):
        start = at + np.where(is_arp, in_arp, in_v4)
        rows[field][:, 1] = (frames.number(start, 4) | V4_MAPPED) * (start + 4 <= ends)
        start = at[v6] + in_v6
        halves = np.column_stack([frames.number(start, 8), frames.number(start + 8, 8)])
        rows[field][v6] = halves * (start + 16 <= ends[v6])[:, None]

    fragmenting = frames.word(at + 6) * ~is_arp
    fragments = fragmenting & (_MORE_FRAGMENTS | _FRAGMENT_OFFSET) > 0
    payloads = np.where(fragmenting & _FRAGMENT_OFFSET, ends, at + 4 * (frames.byte(at) & 15))
    payloads[v6], fragments[v6] = v6_payloads, v6_fragments

    ports, has_ports = frames.number(payloads, 4).view(np.int64), WITH_PORTS[protocols] & (payloads + 4 <= ends)
    rows["source_port"] = np.where(has_ports, ports >> 16, NO_PORT)
    rows["destination_port"] = np.where(has_ports, ports & 0xFFFF, NO_PORT)
    flags = frames.byte(payloads + 13) * ((protocols == TCP) & (payloads + 14 <= ends))
    rows["protocol"], rows["kind"] = protocols, kinds_of(protocols, flags, fragments)
    rows["packets"], rows["bytes"] = 1.0, lengths * ~is_arp
    return rows
