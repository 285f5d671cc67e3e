"""Keeps time for a live capture, whose slots must close even when no packet comes."""

import time
from collections.abc import Iterator

from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.ip import Packets
from eigenwatch_tools.traces.ticks import with_ticks

_MAX_LIVE_AGE_NS = 10 * NANOSECONDS
_DELIVERY_NS = 3 * NANOSECONDS // 2  # libpcap may hold a packet for a second


def with_clock(blocks: Iterator[Packets]) -> Iterator[Packets | int]:
    """The blocks and, while the capture is live, times before which every packet should have come.

    It is live if its latest packet was fresh on arrival. An old one gets no times, so its pace changes nothing.
    """
    latest = arrived = 0
    is_live = False
    # Blocks without IP are kept back, or a stream of them would never let the clock tick.
    for arrival in with_ticks(packets for packets in blocks if len(packets)):
        if arrival is not None:
            latest, arrived = int(arrival.times[-1]), time.monotonic_ns()
            is_live = abs(time.time_ns() - latest) <= _MAX_LIVE_AGE_NS
            yield arrival
        if is_live:  # counted on from the packet's own time, since the capturing host's clock may differ
            yield latest + (time.monotonic_ns() - arrived) * (arrival is None) - _DELIVERY_NS
