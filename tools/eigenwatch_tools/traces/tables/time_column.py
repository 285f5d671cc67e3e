"""Finds the column that holds a table's times, or the two that hold their dates and their times of day."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.tables.cells import Column, is_date, is_missing, plain
from eigenwatch_tools.traces.tables.dates import CLOCK, DateStyle
from eigenwatch_tools.traces.tables.times import holds_compact_times, parse_compact_time, parse_time

_NAMES = ("time", "timestamp", "datetime", "date", "ts", "epoch")
_TIME_WORD = re.compile(r"(?<![a-z])(time|timestamp|timecode|datetime|date|ts|epoch|clock)(?![a-z])")


@dataclass(frozen=True)
class TimeColumn:
    index: int
    clock: int | None = None  # the column of times of day, where `index` has only dates

    @property
    def indexes(self) -> set[int]:
        return {self.index} if self.clock is None else {self.index, self.clock}

    def cell(self, row: Sequence[str]) -> str:
        return row[self.index] if self.clock is None else f"{row[self.index].strip()} {row[self.clock].strip()}"


def with_other_half(index: int, columns: Sequence[Column]) -> TimeColumn:
    """A column of dates goes with the nearest one of times of day, and the reverse."""
    nearest = sorted(range(len(columns)), key=lambda other: abs(other - index - 0.1))
    if _holds_days(columns[index]):
        return TimeColumn(index, next((other for other in nearest if _holds_clocks(columns[other])), None))
    if _holds_clocks(columns[index]):
        return next((TimeColumn(other, index) for other in nearest if _holds_days(columns[other])), TimeColumn(index))
    return TimeColumn(index)


def find_time(
    names: Sequence[str], columns: Sequence[Column], taken: Collection[int | None]
) -> tuple[TimeColumn | None, list[int]]:
    """Of the columns that may be the time, the one that advances in most rows. Also gives the other times."""
    lowered = [name.lower() for name in names]
    named = [lowered.index(wanted) for wanted in _NAMES if wanted in lowered]
    dated = [index for index, column in enumerate(columns) if is_date(column[0])]
    worded = [index for index, name in enumerate(lowered) if _TIME_WORD.search(name)]
    likely = named + dated + [index for index in worded if is_recent(columns[index][0])]
    found = list(dict.fromkeys(with_other_half(index, columns) for index in likely if index not in taken))
    if not found:
        return None, []
    best = found[0] if len(found) == 1 else max(found, key=lambda time: _advances(rough_times(time, columns)))
    others = {index for time in found for index in time.indexes if is_date(columns[time.index][0])}
    others |= {index for index in worded if _is_other_time(columns[index], rough_times(best, columns))}
    return best, sorted(others - best.indexes - set(taken))


def rough_times(time: TimeColumn, columns: Sequence[Column]) -> Array:
    """Good enough to see which way they go, before the order of day and month is known. NaN where there is none."""
    cells = list(columns[time.index])
    if time.clock is not None:
        cells = [f"{day} {clock}" for day, clock in zip(cells, columns[time.clock], strict=True)]
    is_compact = time.clock is None and holds_compact_times(cells)
    readings = [[_or_nan(cell, order, is_compact) for cell in cells] for order in ("day-first", "month-first")]
    return np.array(min(readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times))))))


def is_recent(cell: str) -> bool:
    """A time since the epoch, in any unit, from 1998 to 2096."""
    try:
        return any(9e8 <= float(cell) / per_second < 4e9 for per_second in (1, 1e3, 1e6, 1e9))
    except ValueError:
        return False


def _or_nan(cell: str, order: str, is_compact: bool) -> float:
    try:
        return (
            parse_compact_time(cell, None) if is_compact else parse_time(cell.replace(",", "."), DateStyle(order, UTC))
        )
    except ValueError:
        return math.nan


def _advances(times: Array) -> int:
    steps = np.diff(times)
    return abs(int(np.count_nonzero(steps > 0)) - int(np.count_nonzero(steps < 0)))


def _is_other_time(column: Column, times: Array) -> bool:
    """It counts from the epoch, or keeps step with the times in some other unit."""
    if all(map(is_recent, column)):
        return True
    steps, own = np.diff(times), np.diff([_or_nan(cell, "day-first", False) for cell in column])
    if np.count_nonzero(steps) < 3:
        return False
    ratios = own[steps != 0] / steps[steps != 0]
    return bool(ratios.min() > 0.95 * ratios.max() > 0)


def _holds_days(column: Column) -> bool:
    return (is_date(column[0]) and not any(CLOCK.search(cell) for cell in column)) or (
        len(column[0]) == 8 and holds_compact_times(column)
    )


def _holds_clocks(column: Column) -> bool:
    return not is_missing(column[0]) and all(is_missing(cell) or CLOCK.fullmatch(plain(cell)) for cell in column)
