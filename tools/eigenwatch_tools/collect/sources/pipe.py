"""A capture or a flow log on standard input or in a named pipe, which may be live."""

from collections.abc import Sequence
from pathlib import Path

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site
from eigenwatch_tools.collect.sources.files import opened, packets_in, read_flows
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots
from eigenwatch_tools.collect.sources.writer_clock import WriterClock
from eigenwatch_tools.traces.ticks import with_ticks


def _is_asked(request: Request) -> bool:
    return any(path == "-" or Path(path).is_fifo() for path in request.paths)


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    if len(request.paths) > 1:
        raise InputError("a pipe must be the only SOURCE")
    (site,) = sites
    for found in with_ticks(opened(request, site) for _ in range(1)):
        if found:
            break
        yield None
    assert found
    sources, are_flows = found
    if are_flows:
        yield from read_flows(sources, request, site)
        return
    slots, clock = WholeSlots(site, request), WriterClock(site.note)
    for arrival in with_ticks(packets_in(sources, request, site)):
        if arrival:
            name, packets = arrival
            clock.saw(packets.times)
            yield from slots.add(name, packets)
        yield from slots.advance(clock.complete_before())
        yield None
    yield from slots.end()


KIND = Kind("- for standard input", _is_asked, _read)
