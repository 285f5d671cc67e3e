"""Finds the packet inside a tunnel: GRE and ERSPAN, VXLAN, Geneve, IP in IP, and GRE or MPLS in UDP."""

from functools import partial

import numpy as np

from eigenwatch._values.arrays import Flags, Integers
from eigenwatch_tools.traces.packets import link_headers as step
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ipv6 import ipv6_protocols
from eigenwatch_tools.traces.packets.link_headers import ETHERNET, IPV4, IPV6, MPLS, UNKNOWN, Found, Step
from eigenwatch_tools.traces.packets.links import find_payloads, unwrapped

_UDP = 17
_ERSPAN_2, _ERSPAN_3 = 0x88BE, 0x22EB
_MAX_DEPTH = 4
_LEAST_IP_BYTES = 10  # as far as the protocol


def _gre(frames: Frames, at: Integers) -> Found:
    flags, types = frames.word(at), frames.word(at + 2)
    has_sequence = flags >> 12 & 1
    body = at + 4 + 4 * ((flags >> 15) + (flags >> 13 & 1) + has_sequence + (flags >> 7 & 1))
    # The first ERSPAN has no header of its own, and shows that by having no sequence number.
    mirror = np.select(
        [types == _ERSPAN_2, types == _ERSPAN_3], [8 * has_sequence, 12 + 8 * (frames.byte(body + 11) & 1)]
    )
    types = np.where(np.isin(types, (_ERSPAN_2, _ERSPAN_3)), ETHERNET, types)
    return np.where(flags & 0x4006, UNKNOWN, types), body + mirror


def _vxlan(frames: Frames, at: Integers) -> Found:
    flags = frames.byte(at)
    named = step.translate(frames.byte(at + 3), {1: IPV4, 2: IPV6, 3: ETHERNET})  # by VXLAN-GPE
    return np.where(flags & 0x08, np.where(flags & 0x04, named, ETHERNET), UNKNOWN), at + 8


def _geneve(frames: Frames, at: Integers) -> Found:
    first = frames.byte(at)
    return np.where(first >> 6, UNKNOWN, frames.word(at + 2)), at + 8 + 4 * (first & 0x3F)


_BY_PROTOCOL: dict[int, Step] = {4: partial(step.fixed, 0, IPV4), 41: partial(step.fixed, 0, IPV6), 47: _gre}
_BY_UDP_PORT: dict[int, Step] = {
    **dict.fromkeys((4789, 4790, 8472), _vxlan),
    6081: _geneve,
    4754: _gre,
    6635: partial(step.fixed, 0, MPLS),
}


def find_inner_payloads(frames: Frames) -> Found:
    """As `find_payloads`, but past every tunnel. A packet whose inside was not captured stays as it is."""
    types, positions = find_payloads(frames)
    chosen = np.arange(len(frames))
    for _ in range(_MAX_DEPTH):
        inner_types, inner_positions, entered = _enter(frames, types[chosen], positions[chosen], frames.ends[chosen])
        if not len(chosen := chosen[entered]):
            break
        types[chosen], positions[chosen] = inner_types[entered], inner_positions[entered]
    return types, positions


def count_tunnelled(frames: Frames) -> tuple[int, int]:
    """How many of the IP packets are tunnelled, and how many there are."""
    types, positions = find_payloads(frames)
    return int(_enter(frames, types, positions, frames.ends)[2].sum()), int(np.isin(types, (IPV4, IPV6)).sum())


def _enter(frames: Frames, outer: Integers, at: Integers, ends: Integers) -> tuple[Integers, Integers, Flags]:
    protocols, payloads = np.where(outer == IPV4, frames.byte(at + 9), -1), at + 4 * (frames.byte(at) & 15)
    is_later_fragment = frames.word(at + 6) & 0x1FFF > 0
    if len(v6 := np.flatnonzero(outer == IPV6)):
        protocols[v6], payloads[v6], fragments = ipv6_protocols(frames, at[v6], ends[v6])
        is_later_fragment[v6] = fragments & (payloads[v6] >= ends[v6])
    ports = np.where((protocols == _UDP) & ~is_later_fragment, frames.word(payloads + 2), -1)
    types, positions = np.full(len(at), UNKNOWN), payloads.copy()
    for kinds, steps, header in ((protocols, _BY_PROTOCOL, 0), (ports, _BY_UDP_PORT, 8)):
        for kind, enter in steps.items():
            if len(alike := np.flatnonzero(kinds == kind)):
                types[alike], positions[alike] = enter(frames, payloads[alike] + header)
    if not (is_tunnel := types != UNKNOWN).any():
        return types, positions, is_tunnel
    unwrapped(frames, types, positions)
    # The packet inside was counted with the first fragment.
    is_rest = is_later_fragment & np.isin(protocols, list(_BY_PROTOCOL))
    types[is_rest] = UNKNOWN
    return types, positions, is_rest | (is_tunnel & (positions + _LEAST_IP_BYTES <= ends))
