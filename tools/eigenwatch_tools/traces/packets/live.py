"""Keeps time for a live capture, whose slots must close even when no packet comes."""

import time
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Thread

from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.ip import Packets

_MAX_LIVE_AGE_NS = 10 * NANOSECONDS
_DELIVERY_NS = 3 * NANOSECONDS // 2  # libpcap may hold a packet for a second
_TICK_SECONDS = 0.1

_Arrival = Packets | Exception | None  # None at the end


def with_clock(blocks: Iterator[Packets]) -> Iterator[Packets | int]:
    """The blocks and, while the capture is live, times before which every packet should have come.

    It is live if its latest packet was fresh on arrival. An old one gets no times, so its pace changes nothing.
    """
    arrivals: Queue[_Arrival] = Queue(1)
    abandoned = Event()
    Thread(target=_read, args=(blocks, arrivals, abandoned), name="pipe", daemon=True).start()
    latest = arrived = 0
    is_live = False
    try:
        while True:
            try:
                arrival = arrivals.get(timeout=_TICK_SECONDS)
            except Empty:
                if is_live:  # counted on from the packet's own time, since the capturing host's clock may differ
                    yield latest + time.monotonic_ns() - arrived - _DELIVERY_NS
                continue
            if arrival is None:
                return
            if isinstance(arrival, Exception):
                raise arrival
            if len(arrival.times):
                latest, arrived = int(arrival.times[-1]), time.monotonic_ns()
                is_live = abs(time.time_ns() - latest) <= _MAX_LIVE_AGE_NS
                yield arrival
                if is_live:
                    yield latest - _DELIVERY_NS
    finally:
        abandoned.set()


def _read(blocks: Iterator[Packets], arrivals: Queue[_Arrival], abandoned: Event) -> None:
    def hand_over(arrival: _Arrival) -> bool:
        while not abandoned.is_set():
            with suppress(Full):
                arrivals.put(arrival, timeout=_TICK_SECONDS)
                return True
        return False

    try:
        # Blocks without IP are kept back, or a stream of them would never let the clock tick.
        if all(hand_over(packets) for packets in blocks if len(packets.times)):
            hand_over(None)
    except Exception as error:
        hand_over(error)
