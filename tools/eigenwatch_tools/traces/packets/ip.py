"""Reads each frame's IP header: the packet's length and its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.headers import read_rows
from eigenwatch_tools.traces.packets.ipv6 import ipv6_lengths, ipv6_protocols
from eigenwatch_tools.traces.packets.link_headers import IPV4, IPV6
from eigenwatch_tools.traces.packets.links import find_payloads
from eigenwatch_tools.traces.packets.tunnels import find_inner_payloads
from eigenwatch_tools.traces.traffic.rows import ARP, Rows, joined

_ARP_TYPE, _ARP_LENGTH = 0x0806, 28


@dataclass(frozen=True)
class Packets:
    times: Integers  # nanoseconds since the epoch
    lengths: Integers
    protocols: Integers  # IANA's numbers
    rows: Rows | None = None

    @staticmethod
    def join(parts: Sequence["Packets"]) -> "Packets":
        rows = [part.rows for part in parts if part.rows is not None]
        columns = np.concatenate([[part.times, part.lengths, part.protocols] for part in parts], axis=1)
        return Packets(columns[0], columns[1], columns[2], joined(rows) if rows else None)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | Integers) -> "Packets":
        rows = self.rows
        if rows is not None:
            rows = rows[chosen] if isinstance(chosen, slice) else rows.take(chosen)
        return Packets(self.times[chosen], self.lengths[chosen], self.protocols[chosen], rows)


def decode(frames: Frames, *, rows: bool = False, arp: bool = False, inner: bool = False) -> Packets:
    """The frames that hold IP, captured at least as far as the protocol field; and with `arp`, those too."""
    types, at = find_inner_payloads(frames) if inner else find_payloads(frames)
    version, captured = frames.byte(at) >> 4, frames.ends - at
    is_ip = (types == IPV4) | (types == IPV6)
    is_v4 = is_ip & (version == 4) & (captured >= 10)
    is_v6 = is_ip & (version == 6) & (captured >= 7)

    lengths, protocols = frames.word(at + 2), frames.byte(at + 9)
    v6 = np.flatnonzero(is_v6)
    lengths[v6] = ipv6_lengths(frames, at[v6])
    protocols[v6], payloads, fragments = ipv6_protocols(frames, at[v6], frames.ends[v6])

    # With segmentation offload the network card fills in the length, after the capture.
    offloaded = np.flatnonzero(lengths == 0)
    lengths[offloaded] = frames.original_lengths[offloaded] - (at[offloaded] - frames.starts[offloaded])

    kept = (is_v4 | is_v6) & (lengths > 0)
    if arp:
        is_arp = types == _ARP_TYPE
        kept, protocols[is_arp], lengths[is_arp] = kept | is_arp, ARP, _ARP_LENGTH
    headers = read_rows(frames, at, lengths, protocols, v6, payloads, fragments) if rows else None
    packets = Packets(frames.times, lengths, protocols, headers)
    return packets if kept.all() else packets[np.flatnonzero(kept)]
