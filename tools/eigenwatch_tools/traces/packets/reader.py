"""Reads captures one after another, and reports what was left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import Contents, Note, ReadOptions, Slots
from eigenwatch_tools.traces.packets import pcap, pcapng
from eigenwatch_tools.traces.packets.counts import FEATURES, SlotCounter
from eigenwatch_tools.traces.packets.ip import Packets, decode
from eigenwatch_tools.traces.packets.links import LINK_TYPES
from eigenwatch_tools.traces.source import CutOffError, Source

DEFAULT_SLOT = 0.025
_SHORTEST_RUN = 256  # slots: a block of a busy link holds one or two, and replay sends every node a record per run

_CONTAINERS = {pcapng.MAGIC: pcapng.read_frames, **dict.fromkeys(pcap.MAGICS, pcap.read_frames)}


def is_capture(magic: bytes) -> bool:
    return magic in _CONTAINERS


def read(sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    slot = DEFAULT_SLOT if options.slot is None else options.slot
    return Contents(FEATURES, slot, _runs(sources, SlotCounter(slot, note), note))


def _runs(sources: Sequence[Source], counter: SlotCounter, note: Note) -> Iterator[Slots]:
    found = 0
    for source in sources:
        shortest_run = 1 if source.size is None else _SHORTEST_RUN  # a pipe may be live
        try:
            # One quiet file among many is ordinary, so only a whole trace without IP is refused.
            for packets in _packets(source, note, must_hold_ip=source is sources[-1] and not found):
                found += len(packets.times)
                yield from counter.add(source.name, packets, shortest_run)
        except InputError:
            yield from counter.release(source.name)
            raise
        yield from counter.release(source.name)
    yield from counter.finish(sources[-1].name)


def _packets(source: Source, note: Note, must_hold_ip: bool) -> Iterator[Packets]:
    frame_count = packet_count = 0
    unread_links: set[int] = set()
    try:
        for frames in _CONTAINERS[source.peek(4)](source):
            packets = decode(frames)
            frame_count += len(frames)
            packet_count += len(packets.times)
            if len(packets.times) < len(frames):
                unread_links |= set(np.unique(frames.link_types).tolist()) - set(LINK_TYPES)
            yield packets
    except CutOffError as error:
        if must_hold_ip and not packet_count:
            raise
        note(f"{error}; read the {frame_count:,} frames before that")
    unread = "".join(f"; link type {link_type} is not read" for link_type in sorted(unread_links))
    if must_hold_ip and not packet_count:
        raise InputError(f"{source.name}: no IP packets in its {frame_count:,} frames{unread}")
    if skipped := frame_count - packet_count:
        note(f"{source.name}: skipped {skipped:,} of {frame_count:,} frames that hold no IP header{unread}")
