"""Finished captures or flow files, read once."""

from collections.abc import Iterator, Sequence

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site
from eigenwatch_tools.collect.sources.flow_site import FlowSite
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots, meter_of
from eigenwatch_tools.traces import packets
from eigenwatch_tools.traces.flows import reader as flows
from eigenwatch_tools.traces.flows.files import holds_flows
from eigenwatch_tools.traces.folders import find_sources
from eigenwatch_tools.traces.packets.ip import Packets
from eigenwatch_tools.traces.packets.reader import read_packets
from eigenwatch_tools.traces.source import Source


def opened(request: Request, site: Site) -> tuple[list[Source], bool]:
    """The files, and whether they hold flows. On a pipe this waits for its first bytes."""
    sources = find_sources(request.paths, site.note)
    are_flows = [holds_flows(source, request.reading) for source in sources]
    for source, is_flows in zip(sources, are_flows, strict=True):
        if not is_flows and not packets.FORMAT.recognises(source, request.reading):
            cause = f"it is not {packets.FORMAT.description}, or {flows.FORMAT.description}"
            raise InputError(f"{source.name}: {cause if source.peek(1) else 'it is empty'}")
        if is_flows != are_flows[0]:
            raise InputError(f"only one of {sources[0].name} and {source.name} holds flows: give files of one kind")
    return sources, are_flows[0]


def packets_in(sources: Sequence[Source], request: Request, site: Site) -> Iterator[tuple[str, Packets]]:
    yield from read_packets(sources, meter_of(site, request), site.note)


def read_flows(sources: Sequence[Source], request: Request, site: Site) -> Reading:
    own = FlowSite(site, request, lasting=False)
    yield from own.given(flows.read_runs(sources, own.files, own.live, site.note, judged=True))


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    (site,) = sites
    sources, are_flows = opened(request, site)
    if are_flows:
        yield from read_flows(sources, request, site)
        return
    slots = WholeSlots(site, request)
    for name, block in packets_in(sources, request, site):
        yield from slots.add(name, block)
        yield None
    yield from slots.end()


KIND = Kind("a file", lambda request: bool(request.paths), _read, can_wait=True)
