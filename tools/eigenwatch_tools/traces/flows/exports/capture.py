"""Reads the exports in a pcap or pcapng capture."""

from collections import deque
from collections.abc import Iterator

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.exports.batch import Batch
from eigenwatch_tools.traces.flows.exports.decoder import Decoder
from eigenwatch_tools.traces.flows.exports.udp import ExportFinder
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.packets.containers import container_of, read_frames
from eigenwatch_tools.traces.source import CutOffError, Source

# A file is read this far ahead of the flows given out, since a rate or a boot time may be announced after them.
MAX_HELD_FLOWS, MAX_HELD_BYTES = 250_000, 32 << 20


def read_capture(source: Source, decoder: Decoder, note: Note) -> Iterator[Flows]:
    """Blocks of flows, some perhaps empty. With each, `decoder.heard` describes the datagrams that it came from.

    Data that lacks a template goes on waiting, since the next file may hold it; see `Decoder.stop_waiting`.
    """
    if not container_of(source):
        raise InputError(f"{source.name}: this is not a pcap or pcapng capture")
    finder, damaged_before = ExportFinder(source.name, decoder.skipped), decoder.skipped.count
    held: deque[Batch] = deque()
    has_exports, failure = False, None
    try:
        for frames in read_frames(source, source.blocks()):
            if datagrams := finder.find(frames):
                held.append(decoder.gather(datagrams))
                has_exports |= bool(held[-1].heard or held[-1].count)
            while held and (source.size is None or _is_too_much(held)):  # a pipe may be live
                yield decoder.flows_of(held.popleft())
    except InputError as error:
        failure = error
    while held:
        yield decoder.flows_of(held.popleft())
    finder.finish()
    if failure and not (has_exports and isinstance(failure, CutOffError)):
        raise failure
    if failure:
        note(f"{failure}; read the {finder.frames:,} frames before that")
    if not has_exports:
        cause = f"{finder.other:,} hold other UDP traffic" if finder.other else "none holds UDP"
        if damaged := decoder.skipped.count - damaged_before:
            cause = f"{damaged:,} damaged, the last being {decoder.skipped.latest.removeprefix(f'{source.name}, ')}"
        raise InputError(
            f"{source.name}: no NetFlow v5 or v9, IPFIX or sFlow v5 in its {finder.frames:,} frames: {cause}"
        )
    if finder.other:
        note(f"{source.name}: passed over {finder.other:,} UDP datagrams that are not flow exports")


def _is_too_much(held: deque[Batch]) -> bool:
    """Whether enough has been read past the oldest batch."""
    flows, size = sum(batch.count for batch in held), sum(batch.size for batch in held)
    return flows - held[0].count > MAX_HELD_FLOWS or size > MAX_HELD_BYTES
