"""Tells the formats apart by content, and hands the files to the right reader."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from eigenwatch._config.options import flag_of
from eigenwatch.errors import InputError
from eigenwatch_tools.traces import kyoto, packets, tables
from eigenwatch_tools.traces.decoding import BinaryDataError
from eigenwatch_tools.traces.flows import reader as flows
from eigenwatch_tools.traces.folders import find_sources
from eigenwatch_tools.traces.model import FLOW_OPTIONS, READING, Format, Note, ReadOptions, Slots, Trace
from eigenwatch_tools.traces.source import Source

# The first format that recognises a file reads it. Binary formats come first, since the others refuse binary data.
_IN_ORDER = (
    flows.FORMAT,  # takes a capture only with --flows
    packets.FORMAT,
    kyoto.FORMAT,
    tables.JSON,
    tables.RRDTOOL,
    tables.MRTG,
    tables.FORMAT,  # takes any text, so it stays last
)
FORMATS = {each.name: each for each in _IN_ORDER}
_MAIN = [each for each in _IN_ORDER if not each.is_dialect]
ANY_FORMAT = f"{', '.join(each.description for each in _MAIN[:-1])} or {_MAIN[-1].description}"
_UNREAD = {
    rb".{257}ustar[\0 ]": "tar files are not read from a pipe or from inside another archive; unpack it first",
    rb"RRD\0": "this is a round-robin database; give what `rrdtool fetch` prints of it",
    rb"\xd0\xcf\x11\xe0": "this is a spreadsheet; save it as CSV",
    rb"PAR1.{0,64}\0": "this is a Parquet file; save it as CSV",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|rrd|xport)": "this is XML or HTML; use CSV or `rrdtool fetch`",
}


def open_trace(paths: Sequence[str], options: ReadOptions, note: Note) -> Trace:
    """The files, folders and archives as one trace. `-` is standard input.

    Every file's start and the first run are read here, so that most faults show before any work begins.
    """
    found, sources = _open_sources(paths, options, note)
    for name in READING:
        may_be_for_another_site = options.site and name in (*FLOW_OPTIONS, "inner")
        may_be_for_events = name == "dates"
        if getattr(options, name) and not (name in found.options or may_be_for_another_site or may_be_for_events):
            users = " or ".join(each.description for each in _MAIN if name in each.options)
            raise InputError(f"{paths[0]}: {flag_of(name)} is for {users}, and this is {found.description}")
    contents = found.read(sources, options, note)
    sizes = [source.size for source in sources if source.size is not None]
    trace = Trace(
        kind=found.name,
        features=contents.features,
        slot=contents.slot,
        runs=contents.runs,
        bytes_read=lambda: sum(source.bytes_read for source in sources),
        total_bytes=sum(sizes) if len(sizes) == len(sources) else None,
    )
    return look_ahead(trace, 0)[0]


def look_ahead(trace: Trace, slots: int) -> tuple[Trace, list[Slots]]:
    """The trace, still unread, and its first runs: at least one, and enough to hold `slots` slots if it has them."""
    opening = []
    for run in trace.runs:
        opening.append(run)
        if (slots := slots - len(run)) <= 0:
            break
    return replace(trace, runs=chain(iter(opening), trace.runs)), opening


def read_kyoto(paths: Sequence[str], slot: float, note: Note) -> Iterator[kyoto.KyotoSlots]:
    """Kyoto day files, with connection counts and the entropies of the normal connections alone."""
    found, sources = _open_sources(paths, ReadOptions(), note)
    if found is not kyoto.FORMAT:
        raise InputError(f"{sources[0].name} is {found.description}, not a Kyoto day file")
    return kyoto.read_days(sources, slot, note)


def _open_sources(paths: Sequence[str], options: ReadOptions, note: Note) -> tuple[Format, list[Source]]:
    if not paths:
        raise InputError("no trace was given")
    if list(paths).count("-") > 1:
        raise InputError("standard input (-) can be read only once")
    sources = find_sources(paths, note)
    found = _format_of(sources[0], options)
    for source in sources[1:]:
        if (other := _format_of(source, options)) is not found:
            raise InputError(
                f"{sources[0].name} is {found.description} but {source.name} is {other.description}; "
                "the files of one trace must be of one kind"
            )
    return found, sources


def _format_of(source: Source, options: ReadOptions) -> Format:
    if not source.peek(4):
        raise InputError(f"{source.name}: the file is empty")
    try:
        found = next(each for each in _IN_ORDER if each.recognises(source, options))
    except BinaryDataError as error:
        _refuse_known(source)
        raise InputError(f"{error}; this is not {ANY_FORMAT}") from None
    if found is tables.FORMAT:
        _refuse_known(source)
    return found


def _refuse_known(source: Source) -> None:
    start = next(source.preview())
    for pattern, cause in _UNREAD.items():
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            raise InputError(f"{source.name}: {cause}")
