"""Reads each frame's outer IP header: the packet's length and its protocol."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.links import IPV4, IPV6, find_payloads

_IPV6_HEADER = 40
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _NOTHING, _DESTINATION = 0, 43, 44, 51, 59, 60
_IS_EXTENSION = np.isin(np.arange(256), (_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION))
_MAX_EXTENSIONS = 32


@dataclass(frozen=True)
class Packets:
    times: Integers  # nanoseconds since the epoch
    lengths: Integers
    protocols: Integers  # IANA's numbers


def decode(frames: Frames) -> Packets:
    """The frames that hold IP, captured at least as far as the protocol field."""
    types, at = find_payloads(frames)
    version, captured = frames.byte(at) >> 4, frames.ends - at
    is_ip = (types == IPV4) | (types == IPV6)
    is_v4 = is_ip & (version == 4) & (captured >= 10)
    is_v6 = is_ip & (version == 6) & (captured >= 7)

    lengths, protocols = frames.word(at + 2), frames.byte(at + 9)
    v6 = np.flatnonzero(is_v6)
    lengths[v6] = _ipv6_lengths(frames, at[v6])
    protocols[v6] = _ipv6_protocols(frames, at[v6], frames.ends[v6])

    # With segmentation offload the network card fills in the length, after the capture.
    offloaded = np.flatnonzero(lengths == 0)
    lengths[offloaded] = frames.original_lengths[offloaded] - (at[offloaded] - frames.starts[offloaded])

    kept = (is_v4 | is_v6) & (lengths > 0)
    if kept.all():
        return Packets(frames.times, lengths, protocols)
    return Packets(frames.times[kept], lengths[kept], protocols[kept])


def _ipv6_lengths(frames: Frames, at: Integers) -> Integers:
    """0 where the header does not say."""
    payload = frames.word(at + 4)
    return np.where((payload > 0) | (frames.byte(at + 6) == _NOTHING), payload + _IPV6_HEADER, 0)


def _ipv6_protocols(frames: Frames, at: Integers, ends: Integers) -> Integers:
    """The last protocol that the captured bytes name."""
    protocols, at = frames.byte(at + 6), at + _IPV6_HEADER
    for _ in range(_MAX_EXTENSIONS):
        extended = np.flatnonzero(_IS_EXTENSION[protocols] & (at < ends))
        if not len(extended):
            break
        kind, start = protocols[extended], at[extended]
        units = frames.byte(start + 1)
        length = np.select([kind == _FRAGMENT, kind == _AUTHENTICATION], [8, 4 * units + 8], 8 * units + 8)
        # In a fragment after the first, payload follows, whatever header is named.
        is_later_fragment = (kind == _FRAGMENT) & (frames.word(start + 2) >> 3 > 0)
        protocols[extended] = frames.byte(start)
        at[extended] = np.where(is_later_fragment, ends[extended], start + length)
    return protocols
