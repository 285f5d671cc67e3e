"""Reads captures as one trace, and reports what was left out."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import SITE_SLOT, Contents, Format, Note, ReadOptions, Slots
from eigenwatch_tools.traces.packets import containers
from eigenwatch_tools.traces.packets.edges import Edges
from eigenwatch_tools.traces.packets.ip import Packets, decode
from eigenwatch_tools.traces.packets.links import LINK_TYPES, what_else
from eigenwatch_tools.traces.packets.live import with_clock
from eigenwatch_tools.traces.packets.merging import Capture, merge
from eigenwatch_tools.traces.packets.meter import FEATURE_SETS, PacketMeter
from eigenwatch_tools.traces.packets.slot_counter import SlotCounter
from eigenwatch_tools.traces.source import CutOffError, Source
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder

_SHORTEST_RUN = 256  # slots: a block of a busy link holds one or two, and replay sends every node a record per run
_COMPARED_BYTES = 4096
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst)$")


def _read(sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    feature_set = options.feature_set or ("traffic" if options.site else "sizes")
    slot = options.slot or (SITE_SLOT if options.site else FEATURE_SETS[feature_set].slot)
    finder = EvidenceFinder(slot, options.mask) if options.judged else None
    meter = PacketMeter(feature_set, slot, finder, lambda what: note(f"{sources[0].name}: {what}"), inner=options.inner)
    counter, edges = SlotCounter(slot, meter, note), Edges(slot)
    runs = _runs(sources, meter, counter, edges, note)
    # The paper's features keep their partial slots, which at 25 ms are no larger than the noise.
    whole_only = options.judged and (options.site or feature_set != "sizes")
    return Contents(FEATURE_SETS[feature_set].features, slot, edges.without_partial(runs) if whole_only else runs)


FORMAT = Format(
    "packets",
    containers.DESCRIPTION,
    lambda source, _: containers.container_of(source) is not None,
    _read,
    options=("encoding", "feature_set", "inner"),
)


def _runs(
    sources: Sequence[Source], meter: PacketMeter, counter: SlotCounter, edges: Edges, note: Note
) -> Iterator[Slots]:
    shortest_run = 1 if any(source.size is None for source in sources) else _SHORTEST_RUN  # a pipe may be live
    name = sources[0].name
    arrivals = _single(sources[0], meter, note) if len(sources) == 1 else merge(_captures(sources, meter, note), note)
    try:
        for name, arrival in arrivals:
            if isinstance(arrival, Packets):
                edges.note(arrival.times)
                yield from counter.add(name, arrival, shortest_run)
            else:
                yield from counter.advance(name, arrival)
    except InputError:
        yield from counter.release(name)
        raise
    edges.ended = True
    yield from counter.finish(name)


def read_packets(sources: Sequence[Source], meter: PacketMeter, note: Note) -> Iterator[tuple[str, Packets]]:
    """Blocks of packets, each with its file's name, for a caller that keeps time itself."""
    if len(sources) > 1:
        return merge(_captures(sources, meter, note), note)
    return ((sources[0].name, packets) for packets in _packets(sources[0], meter, note, must_hold_ip=True))


def _single(source: Source, meter: PacketMeter, note: Note) -> Iterator[tuple[str, Packets | int]]:
    blocks = _packets(source, meter, note, must_hold_ip=True)
    for arrival in with_clock(blocks) if source.size is None else blocks:
        yield source.name, arrival


def _captures(sources: Sequence[Source], meter: PacketMeter, note: Note) -> list[Capture]:
    starts = [_first_time(source) for source in sources]
    _check_for_copies([source for source, start in zip(sources, starts, strict=True) if start is not None], note)
    # One quiet file among many is ordinary, so only a whole trace without IP is refused.
    refused = sources[-1] if all(start is None for start in starts) else None
    return [
        Capture(source.name, start or 0, _packets(source, meter, note, must_hold_ip=source is refused))
        for source, start in zip(sources, starts, strict=True)
    ]


def _first_time(source: Source) -> int | None:
    with suppress(CutOffError), closing(source.preview() if source.size is None else source.preview_all()) as blocks:
        for frames in containers.read_frames(source, blocks):
            if len(times := decode(frames).times):
                return int(times[0])
    return None


def _check_for_copies(sources: Sequence[Source], note: Note) -> None:
    """Merging a capture with its copy would double every count."""
    seen: dict[int, Source] = {}
    for source in sources:
        if source.size is None:
            continue
        with suppress(CutOffError):
            if (other := seen.setdefault(hash(source.peek(_COMPARED_BYTES)), source)) is source:
                continue
            if len({_COMPRESSED_SUFFIX.sub("", os.path.realpath(each.name)) for each in (source, other)}) == 1:
                raise InputError(f"{other.name} and {source.name} are the same capture; give it once")
            note(f"{source.name} starts exactly as {other.name} does; if it is a copy, its packets count twice")


def _packets(source: Source, meter: PacketMeter, note: Note, must_hold_ip: bool) -> Iterator[Packets]:
    frame_count = packet_count = 0
    unread_links: set[int] = set()
    other_content = ""
    try:
        for frames in containers.read_frames(source, source.blocks()):
            packets = meter.decode(frames)
            frame_count += len(frames)
            packet_count += len(packets.times)
            if len(packets.times) < len(frames):
                unread_links |= set(np.unique(frames.link_types).tolist()) - set(LINK_TYPES)
            if 2 * len(packets.times) < len(frames) and not other_content:
                other_content = what_else(frames)
            yield packets
    except CutOffError as error:
        if must_hold_ip and not packet_count:
            raise
        note(f"{error}; read the {frame_count:,} frames before that")
    unread = "".join(f"; link type {link_type} is not read" for link_type in sorted(unread_links))
    unread += f"; {other_content}" * (bool(other_content) and 2 * packet_count < frame_count)
    if must_hold_ip and not packet_count:
        raise InputError(f"{source.name}: no IP packets in its {frame_count:,} frames{unread}")
    if skipped := frame_count - packet_count:
        note(f"{source.name}: skipped {skipped:,} of {frame_count:,} frames that hold no IP header{unread}")
