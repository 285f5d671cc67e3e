"""The file of `--labels`: an event a line, as its start and end in slots or times."""

import math
import re
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import read_text
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces.tables.cells import is_date, is_number
from eigenwatch_tools.traces.tables.date_order import find_date_order
from eigenwatch_tools.traces.tables.dates import CLOCK, DateStyle
from eigenwatch_tools.traces.tables.shape import split_loosely
from eigenwatch_tools.traces.tables.times import parse_time
from eigenwatch_tools.traces.text import as_it_looks, is_empty_row

_SLOT_NUMBER = re.compile(r"[0-9]{1,8}")  # longer whole numbers are times since the epoch
_DELIMITERS = ("\t", ";", ",", "|", None)
_EDGE = (
    r"((event|attack|time|date|slot)[-_ ]?)?({})(ed|ped|s|ing)?"
    r"([-_ ]?(at|on|time|date|slot|ts|timestamp|datetime|utc|seen))*( ?[(\[].*)?"
)
_START, _END = (
    re.compile(_EDGE.format(words)) for words in ("start|begin|from|first|since", "end|stop|finish|to|until|last")
)
_PLAIN_DATES = DateStyle()
_ROUNDING = 5e-7  # seconds; times since the epoch are no more exact than this


@dataclass(frozen=True)
class Interval:
    place: str
    start: float
    end: float  # excluded
    timed: bool

    def covers(self, slots: Integers, times: Array, slot_length: float) -> Flags:
        """The slots that lie in it, wholly or in part."""
        if not self.timed:
            return (slots >= self.start) & (slots < self.end)
        reaches_start = (times >= self.start) | (times + slot_length > self.start + _ROUNDING)
        return np.logical_and(reaches_start, times < self.end - _ROUNDING)


def read_intervals(path: Path, dates: DateStyle = _PLAIN_DATES) -> list[Interval]:
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, "labels file").split("\n"), 1)
        if not is_empty_row(line) and not line.lstrip().startswith("#")
    ]
    at, header = next(((at, found) for at, (_, line) in enumerate(lines) if (found := _header(line))), (-1, None))
    if at > 0 and any(_is_event(_edges(line, None)) for _, line in lines[:at]):
        at, header = -1, None
    elif at > 0:
        note(f"{path}: what stands above line {lines[at][0]} is skipped as a title")
    events = [(f"{path}, line {number}", _edges(line, header)) for number, line in lines[at + 1 :]]
    if not dates.order and (order := find_date_order((cells for _, cells in events), evenly_spaced=False)):
        note(f"{path}: dates are read {order[0]}, as {order[1]}")
        dates = replace(dates, order=order[0])
    intervals = []
    for place, cells in events:
        try:
            intervals.append(_interval(place, cells, dates))
        except ValueError as cause:
            raise InputError(f"{place}: {cause}") from None
    return intervals


@dataclass(frozen=True)
class _Header:
    delimiter: str | None
    start: list[int]  # two columns where dates and times of day stand apart
    end: list[int]


def _header(line: str) -> _Header | None:
    for delimiter in _DELIMITERS:
        cells = [cell.lower() for cell in _cells(line, delimiter)]
        start, end = ([at for at, cell in enumerate(cells) if edge.fullmatch(cell)] for edge in (_START, _END))
        if start and end:
            return _Header(delimiter, start, end)
        if len(cells) > 1 and cells[0].startswith("start") and not _is_time(cells[1]):
            return _Header(delimiter, [0], [1])
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [as_it_looks(cell.partition("#")[0]).strip('"') for cell in split_loosely(line, delimiter)]


def _edges(line: str, header: _Header | None) -> list[str]:
    """The start's cell and the end's, as far as the line has them. With no header they are the first two times."""
    if header and len(cells := _cells(line, header.delimiter)) > max(*header.start, *header.end):
        return [_joined([cells[at] for at in edge]) for edge in (header.start, header.end)]
    if header and (header.start, header.end) != ([0], [1]):
        return []
    splits = [_cells(line, delimiter) for delimiter in _DELIMITERS]
    pairs = ([*pair] for cells in splits for pair in pairwise(cells))
    firsts = [cells[:2] for cells in splits if len(cells) > 1]
    return next(filter(_is_event, chain(firsts, pairs)), firsts[0] if firsts else [])


def _joined(cells: list[str]) -> str:
    """A date with its time of day, or else the first cell."""
    clock = next((cell for cell in cells if CLOCK.fullmatch(cell)), None)
    day = next((cell for cell in cells if is_date(cell)), None)
    return f"{day} {clock}" if day and clock and not CLOCK.search(day) else cells[0]


def _is_event(cells: list[str]) -> bool:
    return len(cells) == 2 and all(map(_is_time, cells))


def _is_time(cell: str) -> bool:
    return is_date(cell) or (is_number(cell) and "," not in cell and " " not in cell)


def _interval(place: str, cells: list[str], dates: DateStyle) -> Interval:
    if len(cells) < 2:
        raise ValueError("an event needs a start and an end, such as 100,120")
    start, end = (parse_time(cell, dates) for cell in cells)
    if math.isnan(start) or math.isnan(end):
        raise ValueError("the start or the end is missing")
    start_is_slot, end_is_slot = (bool(_SLOT_NUMBER.fullmatch(cell)) for cell in cells)
    if start_is_slot != end_is_slot:
        raise ValueError("the start and the end must be both slot numbers or both times")
    if end <= start:
        raise ValueError("the end must come after the start; it is the first slot or moment past the event")
    return Interval(place, start, end, timed=not start_is_slot)
