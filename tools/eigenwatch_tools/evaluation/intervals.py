"""The file of `--labels`: an event a line, as its start and end in slots or times."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import read_text
from eigenwatch_tools.traces.tables.times import parse_time

_SLOT_NUMBER = re.compile(r"[0-9]{1,8}")  # longer whole numbers are times since the epoch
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


def read_intervals(path: Path) -> list[Interval]:
    intervals: list[Interval] = []
    for number, line in enumerate(read_text(path, "labels file").splitlines(), 1):
        text = line.partition("#")[0].strip()
        cells = [cell.strip(' "') for cell in re.split(r"[,\t]" if re.search(r"[,\t]", text) else " +", text)]
        is_header = not intervals and cells[0].lower().startswith("start")
        if text and not is_header:
            place = f"{path}, line {number}"
            try:
                intervals.append(_interval(place, cells))
            except ValueError as cause:
                raise InputError(f"{place}: {cause}") from None
    return intervals


def _interval(place: str, cells: list[str]) -> Interval:
    if len(cells) < 2:
        raise ValueError("an event needs a start and an end, such as 100,120")
    start, end = map(parse_time, cells[:2])
    if math.isnan(start) or math.isnan(end):
        raise ValueError("the start or the end is missing")
    start_is_slot, end_is_slot = (bool(_SLOT_NUMBER.fullmatch(cell)) for cell in cells[:2])
    if start_is_slot != end_is_slot:
        raise ValueError("the start and the end must be both slot numbers or both times")
    if end <= start:
        raise ValueError("the end must come after the start; it is the first slot or moment past the event")
    return Interval(place, start, end, timed=not start_is_slot)
