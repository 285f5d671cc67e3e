"""A live network interface. While it cannot be watched there is a gap, and watching then starts anew."""

import errno
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import closing

from eigenwatch._config.options import Option, text
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site, log
from eigenwatch_tools.collect.sources.ring import Ring
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots
from eigenwatch_tools.traces.grid import NANOSECONDS

_DELIVERY_NS = NANOSECONDS // 10  # by then the kernel has handed over a packet's block
_JUMP_NS = NANOSECONDS
_TICK_SECONDS = 0.25
_SMALL_BATCH, _GATHER_SECONDS = 8000, 0.015


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    (site,), name = sites, request.options["interface"]
    _require_interface(name)
    slots, was_up = WholeSlots(site, request), True
    while True:
        if ring := _open(name):
            with closing(ring):
                log.info("%s: capturing on %s", site.node, name)
                yield from _watch(name, ring, slots, site)
        elif was_up:
            site.note(f"interface {name} is down or gone; there are no slots until it is back")
        was_up = ring is not None
        yield None
        time.sleep(_TICK_SECONDS * (not was_up))


def _require_interface(name: str) -> None:
    if sys.platform != "linux":
        raise InputError("--interface needs Linux; elsewhere, pipe `tcpdump -U -w -` into `eigenwatch collect -`")
    if name not in (known := [known for _, known in socket.if_nameindex()]):
        raise InputError(f"--interface {name}: there is no such interface; there are {', '.join(known[:20])}")


def _open(name: str) -> Ring | None:
    try:
        ring = Ring(name)
    except PermissionError:
        raise InputError(f"--interface {name}: capturing needs the capability CAP_NET_RAW") from None
    except OSError as error:
        if error.errno in (errno.ENODEV, errno.ENXIO, None):  # if_nametoindex gives no number
            return None
        raise InputError(f"--interface {name}: cannot capture there: {error.strerror}") from None
    if ring.went_down():
        ring.close()
        return None
    return ring


def _watch(name: str, ring: Ring, slots: WholeSlots, site: Site) -> Reading:
    """Until something happens after which a slot with no packets would not mean a quiet link."""
    before, steady_before = time.time_ns(), time.monotonic_ns()
    slots.begin(before)
    while not ring.went_down():
        now, steady = time.time_ns(), time.monotonic_ns()
        frames, drops = ring.read(), ring.drops()
        site.counters.kernel_dropped_packets += drops
        if abs(step := now - before - (steady - steady_before)) > _JUMP_NS:
            site.note(f"the clock jumped by {step / NANOSECONDS:+,.1f} s")
            return
        if drops and (held := time.monotonic_ns() - steady_before) > _JUMP_NS:
            site.note(f"the collector was held up for {held / NANOSECONDS:,.1f} s, and the kernel's buffer overflowed")
            return
        before, steady_before = now, steady
        if frames:
            yield from slots.add(name, slots.decode(frames))
        # When reading is behind the clock, the packets that were read say how far it has come.
        yield from slots.advance((min(now, int(frames.times[-1])) if frames else now) - _DELIVERY_NS)
        yield None
        if not frames:
            ring.wait(min(-(now - _DELIVERY_NS) % slots.slot_ns / NANOSECONDS, _TICK_SECONDS))
        elif len(frames) < _SMALL_BATCH:
            time.sleep(_GATHER_SECONDS)  # a batch costs as much as a thousand of its packets, so let a few blocks fill


KIND = Kind(
    "--interface NAME",
    lambda request: "interface" in request.options,
    _read,
    {"interface": Option(text, "NAME", "Capture on this network interface. It needs Linux, and CAP_NET_RAW.")},
    takes_paths=False,
)
