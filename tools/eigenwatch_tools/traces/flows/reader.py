"""Reads flow files as one trace. Flows come in any order, so no slot is complete before the last file ends."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain

from eigenwatch._config.options import flag_of
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.clock import FlowClock, wait_for
from eigenwatch_tools.traces.flows.edges import without_thin_edges
from eigenwatch_tools.traces.flows.files import FlowFiles, holds_flows, require_traffic
from eigenwatch_tools.traces.flows.live import LiveSlots
from eigenwatch_tools.traces.flows.slots import FlowSlots
from eigenwatch_tools.traces.model import (
    FLOW_OPTIONS,
    SITE_SLOT,
    TABLE_OPTIONS,
    Contents,
    Format,
    Note,
    ReadOptions,
    Slots,
)
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.ticks import with_ticks
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.features import FEATURES


def _recognises(source: Source, options: ReadOptions) -> bool:
    """A flag for tables asks for a log's columns as they are."""
    as_table = any(getattr(options, name) for name in TABLE_OPTIONS) and not options.flow_columns
    return not as_table and holds_flows(source, options)


def _read(sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    require_traffic(sources[0].name, options.feature_set)
    slot = options.slot or SITE_SLOT
    slots = FlowSlots(slot, EvidenceFinder(slot, options.mask) if options.judged else None, note)
    live = LiveSlots(slots, FlowClock(wait_for(options.lateness)), note)
    runs = read_runs(sources, FlowFiles(options, note), live, note, options.judged)
    return Contents(FEATURES, slot, (run for run in runs if run is not None))


FORMAT = Format("flows", "a flow log", _recognises, _read, options=("encoding", "feature_set", *FLOW_OPTIONS))


def read_runs(
    sources: Sequence[Source], files: FlowFiles, live: LiveSlots, note: Note, judged: bool
) -> Iterator[Slots | None]:
    """None is a sign of life. Slots that are to be `judged` are given only where they are whole."""
    slots, blocks = live.slots, chain.from_iterable(map(files.read, sources))
    is_pipe = len(sources) == 1 and sources[0].size is None
    with closing(slots):
        for flows in with_ticks(blocks) if is_pipe else blocks:
            if flows is not None:
                live.add(flows)
            if is_pipe and live.clock.is_running:
                yield from live.by_clock()
            yield None
        files.finish()
        if slots.first_end == math.inf and judged:
            raise InputError(f"{sources[0].name}: there are no flows in it")
        if judged and not slots.has_begun:
            slots.begin(max(live.resume, slots.slot_of(slots.first_end)))
            reach = max(slots.slot_of(live.clock.wait), 1)
            yield from without_thin_edges(slots.close_before(None), reach, note)
        else:
            yield from slots.close_before(None)
    if slots.late_packets:
        wait = f"{live.clock.wait:g} s; {flag_of('lateness')} sets a longer wait"
        note(f"{sources[0].name}: dropped {slots.late_packets:,.0f} packets that were reported after {wait}")
