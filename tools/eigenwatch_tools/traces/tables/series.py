"""Long tables, which have a row for each time and series, become tables with a column for each series."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_FEATURES, Note
from eigenwatch_tools.traces.tables.cells import Column, is_missing
from eigenwatch_tools.traces.tables.clock import Clock, is_descending, usual_step
from eigenwatch_tools.traces.tables.labels import parse_label
from eigenwatch_tools.traces.tables.layout import Layout
from eigenwatch_tools.traces.tables.rows import RowParser
from eigenwatch_tools.traces.tables.table_text import TableText, held, joined
from eigenwatch_tools.traces.text import Lines, as_it_looks, line_error

MAX_CELLS = 20_000_000

_SERIES = re.compile(
    r"_*(series|metric|variable|measurement|field|name|key|item|sensor|channel|oid)([-_ ]?(name|id))?_*"
)
_PLACE = re.compile(r"(host|instance|device|router|node|site|interface|if|port|link)([-_ ]?(name|id|index|descr))?")
_VALUE = re.compile(r"_?(value|val|reading)")
_FEW_VALUES = 8  # columns: a table with more is long only if a heading says so


def find_keys(text: TableText, layout: Layout, columns: Sequence[Column], times: Array) -> list[int]:
    """The columns that may tell series apart, the likeliest first; none if the table is not long."""
    lowered = [name.lower() for name in layout.names]
    named = [index for index in (*layout.texts, *layout.features) if _SERIES.fullmatch(lowered[index])]
    placed = [index for index in (*layout.texts, *layout.features) if _PLACE.fullmatch(lowered[index])]
    has_value = any(_VALUE.fullmatch(lowered[index]) for index in layout.features)
    times_repeat = 3 * len(np.unique(times)) <= 2 * len(times)
    keys = [index for index in named + placed if index in layout.texts or times_repeat or has_value]
    is_announced = has_value and bool(keys)
    if not keys and len(layout.features) > _FEW_VALUES:
        return []
    keys = list(dict.fromkeys([*keys, *layout.texts]))
    if not keys or set(layout.features) <= set(keys):
        return []
    series = list(zip(*(columns[index] for index in keys), strict=True))
    if len(set(series)) == 1:
        may_look_ahead = is_announced or not text.is_pipe  # a pipe may be live
        return keys if may_look_ahead and _starts_again(text, layout, keys, times, is_announced) else []
    if len(set(zip(series, times.tolist(), strict=True))) < 0.9 * len(times):
        return []
    series_recur = len(set(series)) < len(series) or bool(named or placed)
    return keys if is_announced or (series_recur and (times_repeat or _goes_back(series, times))) else []


def _goes_back(series: Sequence[tuple[str, ...]], times: Array) -> bool:
    """Where the first series ends, the next has a time that has been."""
    change = next(row for row, key in enumerate(series) if key != series[0])
    return change > 1 and bool(times[:change].min() <= times[change] <= times[:change].max())


def _starts_again(text: TableText, layout: Layout, keys: list[int], first_times: Array, is_announced: bool) -> bool:
    """Whether another series follows the one in the first rows, and not just another word in the same series."""
    parser, direction = RowParser(text.name, layout), -1 if is_descending(first_times) else 1

    def key_of(line: str) -> list[str] | None:
        row = layout.split_or_none(line)
        return row and [row[index].strip() for index in keys]

    first, before = None, Lines([], [])
    with closing(text.ahead(layout.skipped)) as batches:
        for batch in batches:
            lines = before + batch
            first, before = first or key_of(lines.texts[0]), batch[-1:]
            if key_of(lines.texts[-1]) == first:
                continue
            change = next(row for row, line in enumerate(lines.texts) if key_of(line) != first)
            if parser.is_no_row(lines.texts[change]):
                continue
            last, following = parser.times(lines[change - 1 : change + 1])
            return is_announced or direction * (following - last) <= 0
    return False


def widened(
    text: TableText,
    rows: Iterator[Lines],
    layout: Layout,
    keys: list[int],
    new_clock: Callable[[Array], Clock],
    note: Note,
) -> Lines:
    """A header, and a line for each time. Cells stay text, so they are read as those of any other table."""
    parser = RowParser(text.name, layout)
    lines = parser.only_rows(held(text.name, rows, "a long table"), note)
    values = [index for index in layout.features if index not in keys]
    wanted = [*keys, *values, *([] if layout.label is None else [layout.label])]
    cells: dict[int, list[str]] = {index: [] for index in wanted}
    for line in lines:
        row = parser.split(*line)
        for index, column in cells.items():
            column.append(row[index].strip())
    times = parser.times(lines)
    keys = _needed(keys, cells, times)
    names, series = _numbered(["/".join(key) for key in zip(*(cells[index] for index in keys), strict=True)])
    if len(names) * len(values) > MAX_FEATURES:
        raise InputError(f"{text.name}: {len(names):,} series; the limit is {MAX_FEATURES:,} features")
    numbers, steps = np.array(lines.numbers), []
    for own in np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1]):
        forward = own[::-1] if is_descending(times[own]) else own
        mended = times[forward]
        new_clock(mended).follow(text.name, numbers[forward].tolist(), mended)
        times[forward] = mended
        steps.append(usual_step(np.sort(mended)) or np.nan)
    first_rows, slots = _slots(times, series, np.array(steps))
    if len(first_rows) * len(names) * len(values) > MAX_CELLS:
        raise InputError(f"{text.name}: its series and times make over the limit of {MAX_CELLS:,} cells; split it")

    header = [f"{name}/{layout.names[index]}" if len(values) > 1 else name for name in names for index in values]
    table = [[repr(time), *["NA"] * len(header)] for time in times[first_rows].tolist()]
    for place, index in enumerate(values, 1):
        for number, slot, one, cell in zip(lines.numbers, slots.tolist(), series.tolist(), cells[index], strict=True):
            if table[slot][column_at := one * len(values) + place] not in ("NA", cell) and not is_missing(cell):
                raise line_error(text.name, number, f"{names[one][:60]!r} has another value for this time already")
            if not is_missing(cell):
                table[slot][column_at] = cell
    if layout.label is not None:
        labels = np.full(len(table), np.nan)
        np.fmax.at(labels, slots, [parse_label(cell) for cell in cells[layout.label]])
        header.append(layout.names[layout.label])
        table = [[*row, f"{label:.0f}"] for row, label in zip(table, np.ceil(labels).tolist(), strict=True)]
    by = ", ".join(layout.names[index][:60] for index in keys)
    note(f"{text.name}: it is read as a long table, with {len(names):,} series told apart by {by}")
    return Lines([1, *numbers[first_rows].tolist()], [joined([layout.time_name, *header]), *map(joined, table)])


def _numbered(words: list[str]) -> tuple[list[str], Integers]:
    """Those that look different, in the order of their first coming, and each word's place among them."""
    firsts: dict[str, tuple[int, str]] = {}
    places = {
        word: firsts.setdefault(unicodedata.normalize("NFKC", as_it_looks(word)), (len(firsts), word))[0]
        for word in dict.fromkeys(words)
    }
    return [word for _, word in firsts.values()], np.array([places[word] for word in words], np.int64)


def _needed(keys: list[int], cells: dict[int, list[str]], times: Array) -> list[int]:
    """Without the columns that tell no two rows of one time apart, such as a unit or a status."""
    codes = {index: _numbered(cells[index])[1] for index in keys}

    def different_rows(chosen: list[int]) -> int:
        combined = np.unique(times, return_inverse=True)[1]
        for index in chosen:
            combined = np.unique(combined * len(times) + codes[index], return_inverse=True)[1]
        return int(combined.max()) + 1

    needed, whole = list(keys), different_rows(keys)
    for index in [one for one in keys if not codes[one].any()] + keys[::-1]:
        if index in needed and len(needed) > 1 and different_rows([one for one in needed if one != index]) == whole:
            needed.remove(index)
    return sorted(needed)


def _slots(times: Array, series: Integers, steps: Array) -> tuple[Integers, Integers]:
    """Each slot's earliest row, and each row's slot. Series that are polled a moment apart share their slots."""
    distinct, first_rows, slots = np.unique(times, return_index=True, return_inverse=True)
    if len(distinct) > 1.5 * np.bincount(series).max() and not np.isnan(steps).all():
        step, starts = np.nanmedian(steps), [0]
        while (following := int(np.searchsorted(distinct, distinct[starts[-1]] + 0.75 * step))) < len(distinct):
            starts.append(max(following, starts[-1] + 1))
        shared = (np.searchsorted(starts, np.arange(len(distinct)), side="right") - 1)[slots]
        if len(np.unique(shared * len(steps) + series)) == len(times):
            return first_rows[starts], shared
    return first_rows, slots
