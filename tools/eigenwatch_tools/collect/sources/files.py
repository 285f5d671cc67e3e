"""Finished captures, read once."""

from collections.abc import Iterator, Sequence

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots
from eigenwatch_tools.traces.folders import find_sources
from eigenwatch_tools.traces.model import ReadOptions
from eigenwatch_tools.traces.packets import FORMAT
from eigenwatch_tools.traces.packets.ip import Packets
from eigenwatch_tools.traces.packets.meter import PacketMeter
from eigenwatch_tools.traces.packets.reader import read_packets


def packets_in(paths: Sequence[str], site: Site) -> Iterator[tuple[str, Packets]]:
    sources = find_sources(paths, site.note)
    for source in sources:
        if not FORMAT.recognises(source, ReadOptions()):
            cause = f"it is not {FORMAT.description}" if source.peek(1) else "it is empty"
            raise InputError(f"{source.name}: {cause}")
    yield from read_packets(sources, PacketMeter(site.feature_set, site.slot, site.finder), site.note)


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    (site,) = sites
    slots = WholeSlots(site)
    for name, packets in packets_in(request.paths, site):
        yield from slots.add(name, packets)
        yield None
    yield from slots.end()


KIND = Kind("a capture file", lambda request: bool(request.paths), _read, can_wait=True)
