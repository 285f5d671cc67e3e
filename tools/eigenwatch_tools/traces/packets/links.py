"""Finds the outer IP header in each frame. Every step works on all the frames that need it at once.

A step takes the positions of one kind of header, and gives what follows: its EtherType and its position.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.packets.frames import Frames

IPV4, IPV6 = 0x0800, 0x86DD
_UNKNOWN = -1
_MPLS, _PSEUDOWIRE, _LLC = 0x8847, -2, -3  # the last two have no EtherType of their own
_LONGEST_ETHERNET_PAYLOAD = 1500
_MAX_LAYERS = 32

_Step = Callable[[Frames, Integers], tuple[Integers, Integers]]


def _translate(codes: Integers, ether_types: dict[int, int]) -> Integers:
    return np.select([codes == code for code in ether_types], list(ether_types.values()), _UNKNOWN)


_TYPE_OF_VERSION = _translate(np.arange(16), {4: IPV4, 6: IPV6})


def _typed(type_at: int, length: int, frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    """Any header of a fixed length that holds an EtherType."""
    types = frames.word(at + type_at)
    return np.where(types <= _LONGEST_ETHERNET_PAYLOAD, _LLC, types), at + length


def _raw_ip(frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    return _TYPE_OF_VERSION.take(frames.byte(at) >> 4), at


def _loopback(frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    # The address family is in the capturing host's byte order, and systems number IPv6 differently.
    family = frames.byte(at) | frames.byte(at + 3)
    types = _translate(family, {2: IPV4} | dict.fromkeys((10, 23, 24, 28, 30), IPV6))
    is_hdlc = np.isin(frames.word(at), (0x0F00, 0x8F00))  # BSD serial lines use this link type too
    return np.where(is_hdlc, frames.word(at + 2), types), at + 4


def _mpls(frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    # Labels do not say what they carry; by convention the first four bits after the last one do.
    payload = _translate(frames.byte(at + 4) >> 4, {4: IPV4, 6: IPV6, 0: _PSEUDOWIRE})
    return np.where(frames.byte(at + 2) & 1, payload, _MPLS), at + 4


def _pppoe(frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    return _translate(frames.word(at + 6), {0x21: IPV4, 0x57: IPV6, 0x281: _MPLS}), at + 8


def _llc(frames: Frames, at: Integers) -> tuple[Integers, Integers]:
    is_snap = (frames.word(at) == 0xAAAA) & (frames.word(at + 2) == 0x0300) & (frames.word(at + 4) == 0)
    return np.where(is_snap, frames.word(at + 6), _UNKNOWN), at + 8


LINK_TYPES: dict[int, _Step] = {
    1: partial(_typed, 12, 14),  # Ethernet
    104: partial(_typed, 2, 4),  # Cisco HDLC
    113: partial(_typed, 14, 16),  # Linux cooked
    276: partial(_typed, 0, 20),  # Linux cooked, version 2
    **dict.fromkeys((12, 14, 101, 228, 229), _raw_ip),
    **dict.fromkeys((0, 108), _loopback),
}
_WRAPPERS: dict[int, _Step] = {
    **dict.fromkeys((0x8100, 0x88A8, 0x9100), partial(_typed, 2, 4)),  # VLAN tags
    **dict.fromkeys((_MPLS, 0x8848), _mpls),
    _PSEUDOWIRE: partial(_typed, 16, 18),  # a control word, then Ethernet
    0x8864: _pppoe,
    _LLC: _llc,
}


def find_payloads(frames: Frames) -> tuple[Integers, Integers]:
    """Each frame's EtherType and position, past every link header. It may lie past the captured bytes."""
    types, positions = np.full(len(frames), _UNKNOWN), frames.starts.copy()

    def advance(chosen: Integers, kinds: Integers, steps: dict[int, _Step]) -> None:
        for kind, step in steps.items():
            if len(alike := chosen[kinds == kind]):
                types[alike], positions[alike] = step(frames, positions[alike])

    if len(frames) and (link := int(frames.link_types.min())) == frames.link_types.max() and link in LINK_TYPES:
        types, positions = LINK_TYPES[link](frames, positions)  # the usual case needs no sorting by kind
    else:
        advance(np.arange(len(frames)), frames.link_types, LINK_TYPES)
    wrapped = np.flatnonzero((types != IPV4) & (types != IPV6))
    for _ in range(_MAX_LAYERS):
        if not len(wrapped):
            break
        wrapped = wrapped[np.isin(types[wrapped], list(_WRAPPERS))]
        advance(wrapped, types[wrapped], _WRAPPERS)
    return types, positions
