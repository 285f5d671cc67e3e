"""Finds the outer IP header in each frame, through whatever link headers come before it."""

from functools import partial

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.packets import link_headers as step
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.link_headers import IPV4, IPV6, Found, Step

ERF = 197
_MAX_LAYERS = 32

LINK_TYPES: dict[int, Step] = {
    1: partial(step.typed, 12, 14),  # Ethernet
    104: partial(step.typed, 2, 4),  # Cisco HDLC
    113: partial(step.typed, 14, 16),  # Linux cooked
    276: partial(step.typed, 0, 20),  # Linux cooked, version 2
    **dict.fromkeys((12, 14, 101, 228, 229), step.raw_ip),
    **dict.fromkeys((0, 108), step.loopback),
    **dict.fromkeys((9, 50), step.ppp),
    51: partial(step.fixed, 6, step.PPP),  # PPPoE
    204: partial(step.fixed, 1, step.PPP),  # with a direction
    105: step.wifi,
    127: step.radiotap,
    239: step.nflog,
    ERF: step.erf,
}
_WRAPPERS: dict[int, Step] = {
    **dict.fromkeys((0x8100, 0x88A8, 0x9100, 0x9200), partial(step.typed, 2, 4)),  # VLAN tags
    0x8926: partial(step.typed, 4, 6),  # VN-Tag
    **dict.fromkeys((0x893F, 0x8909), partial(step.typed, 6, 8)),  # 802.1BR's E-Tag, and Cisco's metadata
    **dict.fromkeys((0x88E7, step.PSEUDOWIRE), partial(step.typed, 16, 18)),  # an I-TAG or control word, then Ethernet
    **dict.fromkeys((step.MPLS, 0x8848), step.mpls),
    0x8864: partial(step.fixed, 6, step.PPP),  # PPPoE
    step.ETHERNET: LINK_TYPES[1],
    step.PPP: step.ppp,
    step.LLC: step.llc,
    step.WIFI: step.wifi,
}


def find_payloads(frames: Frames) -> Found:
    """Each frame's EtherType and position, past every link header. It may lie past the captured bytes."""
    if len(frames) and (link := int(frames.link_types.min())) == frames.link_types.max() and link in LINK_TYPES:
        types, positions = LINK_TYPES[link](frames, frames.starts.copy())  # the usual case needs no sorting by kind
    else:
        types, positions = np.full(len(frames), step.UNKNOWN), frames.starts.copy()
        _advance(frames, types, positions, np.arange(len(frames)), frames.link_types, LINK_TYPES)
    return unwrapped(frames, types, positions)


def unwrapped(frames: Frames, types: Integers, positions: Integers) -> Found:
    """Moves both on in place, for as long as a type is that of another link header."""
    wrapped = np.flatnonzero((types != IPV4) & (types != IPV6))
    for _ in range(_MAX_LAYERS):
        if not len(wrapped):
            break
        wrapped = wrapped[np.isin(types[wrapped], list(_WRAPPERS))]
        _advance(frames, types, positions, wrapped, types[wrapped], _WRAPPERS)
    return types, positions


def what_else(frames: Frames) -> str:
    """What most of these frames hold, for a message that they hold no IP."""
    types = find_payloads(frames)[0]
    if (types == step.ENCRYPTED).any():
        return "its 802.11 frames are encrypted, so decrypt them first, as with airdecap-ng"
    if not len(types := types[types > 0]):
        return ""
    usual = int(np.bincount(types).argmax())
    return (
        "they are cut off before it"
        if usual in (IPV4, IPV6)
        else f"most hold EtherType 0x{usual:04x}, which is not read"
    )


def _advance(
    frames: Frames, types: Integers, positions: Integers, chosen: Integers, kinds: Integers, steps: dict[int, Step]
) -> None:
    for kind in steps.keys() & set(np.unique(kinds).tolist()):
        alike = chosen[kinds == kind]
        types[alike], positions[alike] = steps[kind](frames, positions[alike])
