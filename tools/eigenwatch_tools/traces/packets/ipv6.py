"""IPv6's lengths and extension headers."""

import numpy as np

from eigenwatch._values.arrays import Flags, Integers
from eigenwatch_tools.traces.packets.frames import Frames

_IPV6_HEADER = 40
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _NOTHING, _DESTINATION = 0, 43, 44, 51, 59, 60
_IS_EXTENSION = np.isin(np.arange(256), (_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION))
_MAX_EXTENSIONS = 32


def ipv6_lengths(frames: Frames, at: Integers) -> Integers:
    """0 where the header does not say."""
    payload = frames.word(at + 4)
    return np.where((payload > 0) | (frames.byte(at + 6) == _NOTHING), payload + _IPV6_HEADER, 0)


def ipv6_protocols(frames: Frames, at: Integers, ends: Integers) -> tuple[Integers, Integers, Flags]:
    """The last protocol that the captured bytes name, where its header lies, and whether the packet is a fragment."""
    protocols, at, fragments = frames.byte(at + 6), at + _IPV6_HEADER, np.zeros(len(at), bool)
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
        fragments[extended] |= kind == _FRAGMENT
        at[extended] = np.where(is_later_fragment, ends[extended], start + length)
    return protocols, at, fragments
