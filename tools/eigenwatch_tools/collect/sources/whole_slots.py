"""Counts a site's packets into slots, and gives only those that were watched from their start to their end."""

from collections.abc import Iterator
from time import time_ns

import numpy as np

from eigenwatch_tools.collect.model import WRONG_CLOCK_SLOTS, Request, Site
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.model import Slots
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ip import Packets
from eigenwatch_tools.traces.packets.meter import PacketMeter
from eigenwatch_tools.traces.packets.slot_counter import SlotCounter

Closed = Iterator[tuple[str, Slots]]

_DISORDER_NS = NANOSECONDS  # as much as SlotCounter takes
# A longer silence between two files means that nothing was capturing, and a longer step back that a clock was set.
_BREAK_NS = 60 * NANOSECONDS


def meter_of(site: Site, request: Request) -> PacketMeter:
    return PacketMeter(site.feature_set, site.slot, site.finder, site.note, inner=request.reading.inner)


class WholeSlots:
    """All times are nanoseconds since the epoch."""

    def __init__(self, site: Site, request: Request) -> None:
        self.slot_ns = round(site.slot * NANOSECONDS)
        self._site, self._request = site, request
        self._resume = site.resume * self.slot_ns
        self._meter = meter_of(site, request)
        self._counter: SlotCounter | None = None  # None while nothing is watched
        self._name = ""
        self._start = self._open_from = self._reached = 0

    @property
    def latest_credible(self) -> int:
        """Any later time came from a wrong clock."""
        return time_ns() + WRONG_CLOCK_SLOTS * self.slot_ns

    def decode(self, frames: Frames) -> Packets:
        return self._meter.decode(frames)

    def begin(self, time: int) -> None:
        """Watching starts now. Any slots that are still open are forgotten."""
        self._meter = meter_of(self._site, self._request)
        self._counter = SlotCounter(self._site.slot, self._meter, self._site.note)
        if self._resume > self.latest_credible:  # this host's clock has been set back since the start
            self._resume = 0
        self._start = self._open_from = max(time + -time % self.slot_ns, self._resume)
        self._reached = time
        self._counter.begin(self._start)

    def add(self, name: str, packets: Packets) -> Closed:
        """If nothing is being watched, that begins with the first packet."""
        if not len(packets):
            return
        if (packets.times[1:] < packets.times[:-1]).any():
            packets = packets[np.argsort(packets.times, kind="stable")]
        if packets.times[-1] > (limit := self.latest_credible) >= self._reached:
            # The time up to a wrong clock's packets was not quiet. Zeros for it would displace the real slots.
            credible = int(packets.times.searchsorted(limit, "right"))
            yield from self._add(name, packets[:credible])
            yield from self.end()
            packets = packets[credible:]
            self._site.note(f"{name}: a packet's time is {(packets.times[0] - time_ns()) / NANOSECONDS:,.0f} s ahead")
        yield from self._add(name, packets)

    def _add(self, name: str, packets: Packets) -> Closed:
        if not len(packets):
            return
        first, last = int(packets.times[0]), int(packets.times[-1])
        if self._name not in ("", name) and first - self._reached > _BREAK_NS:
            yield from self.end()
        elif self._counter and self._reached - last > _BREAK_NS:
            self._site.note(f"{name}: the time goes back by {(self._reached - last) / NANOSECONDS:,.0f} s")
            self._counter = None
        if self._counter is None:
            self.begin(first)
        assert self._counter
        unwanted, too_old = packets.times.searchsorted([self._start, self._open_from]).tolist()
        counters = self._site.counters
        counters.late_packets += too_old - unwanted
        counters.packets += len(packets) - too_old
        counters.last_packet_timestamp_seconds = last / NANOSECONDS
        self._name, self._reached = name, max(self._reached, last)
        self._close_before(last - _DISORDER_NS)
        yield from self._named(self._counter.add(name, packets[too_old:], shortest_run=1))

    def advance(self, time: int) -> Closed:
        """Every packet before this time has been added, so a slot with none was quiet."""
        if self._counter:
            self._reached = max(self._reached, time)
            self._close_before(time)
            yield from self._named(self._counter.advance(self._name, time))

    def end(self) -> Closed:
        """Watching stopped at the latest packet or time, so the slot of that one is partial."""
        yield from self.advance(self._reached)
        self._counter = None

    def _close_before(self, time: int) -> None:
        self._open_from = max(self._open_from, time - time % self.slot_ns)

    def _named(self, runs: Iterator[Slots]) -> Closed:
        return ((self._site.node, run) for run in runs)
