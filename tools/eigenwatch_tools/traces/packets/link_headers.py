"""Steps past link headers. Each takes the positions of one kind of header in many frames at once, and gives what
follows: its EtherType and its position."""

from collections.abc import Callable

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.packets.frames import Frames

IPV4, IPV6, MPLS, ETHERNET, PPP = 0x0800, 0x86DD, 0x8847, 0x6558, 0x880B
UNKNOWN, PSEUDOWIRE, LLC, WIFI, ENCRYPTED = range(-1, -6, -1)  # these have no EtherType of their own
_LONGEST_ETHERNET_PAYLOAD = 1500
_CISCO_HDLC = (0x0F00, 0x8F00)
_MAX_PARTS = 32  # of a header that is a list

Found = tuple[Integers, Integers]
Step = Callable[[Frames, Integers], Found]


def translate(codes: Integers, ether_types: dict[int, int]) -> Integers:
    return np.select([codes == code for code in ether_types], list(ether_types.values()), UNKNOWN)


_TYPE_OF_VERSION = translate(np.arange(16), {4: IPV4, 6: IPV6})
_PPP_PROTOCOLS = {0x21: IPV4, 0x57: IPV6, 0x281: MPLS, 0x283: MPLS}


def typed(type_at: int, length: int, frames: Frames, at: Integers) -> Found:
    """Any header of a fixed length that holds an EtherType."""
    types = frames.word(at + type_at)
    return np.where(types <= _LONGEST_ETHERNET_PAYLOAD, LLC, types), at + length


def fixed(length: int, following: int, _frames: Frames, at: Integers) -> Found:
    return np.full(len(at), following), at + length


def raw_ip(frames: Frames, at: Integers) -> Found:
    return _TYPE_OF_VERSION.take(frames.byte(at) >> 4), at


def loopback(frames: Frames, at: Integers) -> Found:
    # The address family is in the capturing host's byte order, and systems number IPv6 differently.
    family = frames.byte(at) | frames.byte(at + 3)
    types = translate(family, {2: IPV4} | dict.fromkeys((10, 23, 24, 28, 30), IPV6))
    is_hdlc = np.isin(frames.word(at), _CISCO_HDLC)  # BSD serial lines use this link type too
    return np.where(is_hdlc, frames.word(at + 2), types), at + 4


def mpls(frames: Frames, at: Integers) -> Found:
    # Labels do not say what they carry; by convention the first four bits after the last one do.
    payload = translate(frames.byte(at + 4) >> 4, {4: IPV4, 6: IPV6, 0: PSEUDOWIRE})
    return np.where(frames.byte(at + 2) & 1, payload, MPLS), at + 4


def ppp(frames: Frames, at: Integers) -> Found:
    """The address and control bytes may be left out, and so may a protocol's leading zero. Serial lines that are said
    to carry PPP often carry Cisco HDLC."""
    is_hdlc, start = np.isin(frames.word(at), _CISCO_HDLC), at + 2 * (frames.word(at) == 0xFF03)
    is_short = frames.byte(start) & 1
    types = translate(np.where(is_short, frames.byte(start), frames.word(start)), _PPP_PROTOCOLS)
    return np.where(is_hdlc, frames.word(at + 2), types), np.where(is_hdlc, at + 4, start + 2 - is_short)


def llc(frames: Frames, at: Integers) -> Found:
    is_snap = (frames.word(at) == 0xAAAA) & (frames.word(at + 2) == 0x0300)
    owner = frames.word(at + 4)  # 0xF8 is 802.1H's
    return np.where(is_snap & ((owner == 0) | (owner == 0xF8)), frames.word(at + 6), UNKNOWN), at + 8


def nflog(frames: Frames, at: Integers) -> Found:
    """A list of attributes in the capturing host's byte order, of which type 9 is the packet."""
    types, positions, left = np.full(len(at), UNKNOWN), at + 4, np.arange(len(at))
    for _ in range(_MAX_PARTS):
        if not len(left):
            break
        start = positions[left]
        is_little = frames.byte(start + 2) & 0x3F > 0
        length = np.where(is_little, _little_word(frames, start), frames.word(start))
        is_packet = np.where(is_little, frames.byte(start + 2), frames.byte(start + 3)) == 9
        types[left[is_packet]] = raw_ip(frames, start[is_packet] + 4)[0]
        positions[left] = start + np.where(is_packet, 4, length + 3 & ~3)
        left = left[~is_packet & (length >= 4)]
    return types, positions


def radiotap(frames: Frames, at: Integers) -> Found:
    return np.full(len(at), WIFI), at + _little_word(frames, at + 2)


def wifi(frames: Frames, at: Integers) -> Found:
    """An 802.11 data frame. Of several packets in one (an A-MSDU), this finds the first."""
    control, flags = frames.byte(at), frames.byte(at + 1)
    has_quality = control >> 7
    quality_at = at + 24 + 6 * (flags & 3 == 3)
    body = quality_at + has_quality * (2 + 4 * (flags >> 7))
    padding = (at - body) % 4 * (frames.word(body) != 0xAAAA)  # some drivers align the body
    is_aggregate = has_quality & frames.byte(quality_at) >> 7
    body += np.where(is_aggregate, 14 + padding * (frames.word(body + 14) != 0xAAAA), padding)
    holds_data = (control & 0x4F == 0x08) & (frames.byte(at + 22) & 15 == 0)  # and is no later fragment
    return np.where(holds_data, np.where(flags & 0x40, ENCRYPTED, LLC), UNKNOWN), body


# By an ERF record's type: what it holds, and the bytes before that.
_ERF_TYPES = {
    **dict.fromkeys((1, 10, 15, 19), (PPP, 0)),
    **dict.fromkeys((2, 11, 16, 20), (ETHERNET, 2)),
    **dict.fromkeys((3, 4), (LLC, 4)),  # ATM
    **dict.fromkeys((5, 17), (PPP, 4)),  # with a channel's header
    **dict.fromkeys((7, 9), (LLC, 8)),
    22: (IPV4, 0),
    23: (IPV6, 0),
}
_ERF_PAYLOADS = np.array([_ERF_TYPES.get(kind, (UNKNOWN, 0)) for kind in range(128)])


def erf(frames: Frames, at: Integers) -> Found:
    kind, body = frames.byte(at + 8), at + 16
    extended = np.flatnonzero(kind & 0x80)
    for _ in range(_MAX_PARTS if len(extended) else 0):
        body[extended] += 8
        extended = extended[frames.byte(body[extended] - 8) & 0x80 > 0]
    types, before = _ERF_PAYLOADS[kind & 0x7F].T.copy()
    return types, body + before


def _little_word(frames: Frames, at: Integers) -> Integers:
    return frames.byte(at) | frames.byte(at + 1) << 8
