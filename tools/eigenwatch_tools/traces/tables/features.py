"""Which of a table's columns are features, and what may be wrong with those that are."""

import re
from itertools import pairwise

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.tables.cells import Column, is_missing, is_number, is_text
from eigenwatch_tools.traces.tables.time_column import is_recent
from eigenwatch_tools.traces.tables.times import holds_compact_times

_INDEX_NAMES = ("", "Unnamed: 0")  # as pandas and R write them
_NUMBERING = re.compile(
    r"#|(.*[^a-z])?(id|idx|index|i|n|no|nr|num|number|row|line|seq|sequence|record|sample|slot)(id|no|num|number)?\.?"
)
_LEAST_NAMED_ROWS, _LEAST_ROWS = 3, 32  # to tell row numbers by; more where the heading does not say so
_LEAST_COUNTER_ROWS = 16


def why_no_feature(index: int, heading: str, column: Column, *, is_asked_for: bool) -> str | None:
    if index == 0 and heading in _INDEX_NAMES and not is_asked_for:
        return "it is an unnamed index"
    if heading == "" and all(map(is_missing, column)):
        return "it has no name and no values"
    if not is_asked_for and _numbers_rows(index, heading, column):
        return "it only numbers the rows"
    if any(map(is_number, column)):
        return None
    return next((f"it holds text, such as {cell[:40]!r}" for cell in column if is_text(cell)), None)


def looks_like_counter(values: Array) -> bool:
    """It mostly rises, and falls at most once, as at a wrap. `values` are in the order of time."""
    steps = np.diff(values[values >= 0])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= max(_LEAST_COUNTER_ROWS, len(steps) / 2) and falls <= 1)


def rises_like_a_clock(column: Column) -> bool:
    try:
        values = [float(cell) for cell in column]
    except ValueError:
        return False
    is_time = len(values) > 1 and (is_recent(column[0]) or holds_compact_times(column))
    return is_time and all(earlier < later for earlier, later in pairwise(values))


def _numbers_rows(index: int, heading: str, column: Column) -> bool:
    is_named = bool(_NUMBERING.fullmatch(heading.lower())) and len(column) >= _LEAST_NAMED_ROWS
    if not (is_named or (index == 0 and column[0] in ("0", "1") and len(column) >= _LEAST_ROWS)):
        return False
    if not all(cell.isdecimal() and len(cell) < 20 for cell in column):
        return False
    return {int(later) - int(earlier) for earlier, later in pairwise(column)} in ({1}, {-1})
