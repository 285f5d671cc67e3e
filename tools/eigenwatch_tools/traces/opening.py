"""Tells the formats apart by content, and hands the files to the right reader."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Literal

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import kyoto, packets, tables
from eigenwatch_tools.traces.folders import find_sources
from eigenwatch_tools.traces.model import Note, ReadOptions, Trace
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.text import first_lines

Kind = Literal["packets", "kyoto", "table"]

_READERS = {"packets": packets.read, "kyoto": kyoto.read, "table": tables.read}
_DESCRIPTIONS = {"packets": "a packet capture", "kyoto": "a Kyoto day file", "table": "a table"}


def open_trace(paths: Sequence[str], options: ReadOptions, note: Note) -> Trace:
    """The files, folders and zip files as one trace. `-` is standard input.

    Every file's start and the first run are read here, so that most faults show before any work begins.
    """
    kind, sources = _open_sources(paths, note)
    contents = _READERS[kind](sources, options, note)
    first_run = list(islice(contents.runs, 1))
    sizes = [source.size for source in sources if source.size is not None]
    return Trace(
        kind=kind,
        features=contents.features,
        slot=contents.slot,
        runs=chain(first_run, contents.runs),
        bytes_read=lambda: sum(source.bytes_read for source in sources),
        total_bytes=sum(sizes) if len(sizes) == len(sources) else None,
    )


def read_kyoto(paths: Sequence[str], slot: float, note: Note) -> Iterator[kyoto.KyotoSlots]:
    """Kyoto day files, with connection counts and the entropies of the normal connections alone."""
    kind, sources = _open_sources(paths, note)
    if kind != "kyoto":
        raise InputError(f"{sources[0].name} is {_DESCRIPTIONS[kind]}, not a Kyoto day file")
    return kyoto.read_days(sources, slot, note)


def _open_sources(paths: Sequence[str], note: Note) -> tuple[Kind, list[Source]]:
    if not paths:
        raise InputError("no trace was given")
    if list(paths).count("-") > 1:
        raise InputError("standard input (-) can be read only once")
    sources = find_sources(paths, note)
    kind = _kind_of(sources[0])
    for source in sources[1:]:
        if (other := _kind_of(source)) != kind:
            raise InputError(
                f"{sources[0].name} is {_DESCRIPTIONS[kind]} but {source.name} is {_DESCRIPTIONS[other]}; "
                "the files of one trace must be of one kind"
            )
    return kind, sources


def _kind_of(source: Source) -> Kind:
    start = source.peek(4)
    if not start:
        raise InputError(f"{source.name}: the file is empty")
    if packets.is_capture(start):
        return "packets"
    return "kyoto" if kyoto.is_kyoto(first_lines(source, kyoto.OPENING_LINES).texts) else "table"
