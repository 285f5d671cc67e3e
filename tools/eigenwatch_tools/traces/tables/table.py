"""Opens tables: finds each one's layout, and gives its rows oldest first, with a column for each feature."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.model import Note, ReadOptions
from eigenwatch_tools.traces.tables.cells import is_date
from eigenwatch_tools.traces.tables.clock import Clock, is_descending, usual_step
from eigenwatch_tools.traces.tables.date_order import find_date_order
from eigenwatch_tools.traces.tables.dates import DateStyle, needs_order, parse_date
from eigenwatch_tools.traces.tables.features import looks_like_counter
from eigenwatch_tools.traces.tables.layout import Layout, find_layout
from eigenwatch_tools.traces.tables.rows import RowParser
from eigenwatch_tools.traces.tables.series import find_keys, widened
from eigenwatch_tools.traces.tables.shape import Shape, find_shape
from eigenwatch_tools.traces.tables.summaries import without_ending
from eigenwatch_tools.traces.tables.table_text import TableText, held
from eigenwatch_tools.traces.text import Lines

_SAMPLE_LINES = 64


@dataclass(frozen=True)
class Table:
    text: TableText
    layout: Layout
    first_times: Array | None  # oldest first. None if there is no time column, or it is empty
    is_local: bool  # its times state no offset
    is_newest_first: bool

    def rows(self, note: Note) -> Iterator[Lines]:
        rows = _rows(self.text, self.layout, note)
        if not self.is_newest_first:
            return rows
        whole = held(self.text.name, rows, "a table with its newest row first")
        return TableText.in_memory(self.text.name, whole[::-1]).read(0)


def open_tables(texts: Sequence[TableText], options: ReadOptions, note: Note) -> list[Table]:
    shapes = [find_shape(text.name, text.first(_SAMPLE_LINES), options.decimal, note) for text in texts]
    # The flags may name a long table's series, which are no columns yet. So a first look heeds only those that are.
    notes: list[list[str]] = [[] for _ in texts]  # held back, since they hold only if that look is the last
    layouts = [
        find_layout(text, shape, _for_own_columns(options, shape), said.append)
        for text, shape, said in zip(texts, shapes, notes, strict=True)
    ]
    if not options.dates and (order := _date_order(texts, shapes, layouts, note)):
        options, layouts = replace(options, dates=order), [layout.with_date_order(order) for layout in layouts]
    return [_open(*each, options, note) for each in zip(texts, shapes, layouts, notes, strict=True)]


def _open(text: TableText, shape: Shape, layout: Layout, notes: list[str], options: ReadOptions, note: Note) -> Table:
    if keys := _series_keys(text, shape, layout, options):
        text, options = _widened(text, shape, layout, keys, options, note)
        shape = Shape.under_header(text.first(_SAMPLE_LINES), has_semicolons=shape.has_semicolons)
    if keys or options != _for_own_columns(options, shape):
        layout = find_layout(text, shape, options, note)
    else:
        for message in notes:
            note(message)
    rows = RowParser(text.name, layout).parse(shape.lines)
    times = None if layout.time is None or np.isnan(rows[:, layout.time.index]).all() else rows[:, layout.time.index]
    if is_newest_first := times is not None and is_descending(times):
        note(f"{text.name}: its newest row comes first, so it is read from the bottom up")
    order = slice(None, None, -1 if is_newest_first else 1)
    _note_counters(text.name, layout, rows[order], note)
    return Table(
        text, layout, None if times is None else times[order].copy(), _is_local(layout, shape), is_newest_first
    )


def _rows(text: TableText, layout: Layout, note: Note) -> Iterator[Lines]:
    return without_ending(text.name, text.read(layout.skipped), RowParser(text.name, layout).is_no_row, note)


def _for_own_columns(options: ReadOptions, shape: Shape) -> ReadOptions:
    exclude = tuple(name for name in options.exclude if name in (shape.header or ()))
    return replace(options, columns=(), exclude=exclude, counters=())


def _date_order(texts: Sequence[TableText], shapes: list[Shape], layouts: list[Layout], note: Note) -> str | None:
    """One order serves all the files, since a single day's may not show it."""
    doubtful = [
        (text, layout, layout.time)
        for text, shape, layout in zip(texts, shapes, layouts, strict=True)
        if layout.time and any(map(needs_order, shape.columns[layout.time.index]))
    ]

    def cells() -> Iterator[list[str]]:
        for text, layout, time in doubtful:
            with closing(text.ahead(layout.skipped)) as batches:
                for lines in batches:
                    yield [time.cell(row) for row in map(layout.split_or_none, lines.texts) if row]

    if (found := find_date_order(cells(), evenly_spaced=True)) is None:
        return None  # any date that could be read both ways is refused with its line
    note(f"{doubtful[0][0].name}: dates are read {found[0]}, as {found[1]}")
    return found[0]


def _series_keys(text: TableText, shape: Shape, layout: Layout, options: ReadOptions) -> list[int]:
    if layout.time is None or set(layout.feature_names) & set(options.known):
        return []
    times = RowParser(text.name, layout).times(shape.lines)
    return [] if np.isnan(times).any() else find_keys(text, layout, shape.columns, times)


def _widened(
    text: TableText, shape: Shape, layout: Layout, keys: list[int], options: ReadOptions, note: Note
) -> tuple[TableText, ReadOptions]:
    """Also gives the options that are left for the new table. A flag that names a column stands for all its series."""
    values = [index for index in layout.features if index not in keys]
    own = {layout.names[index]: "*" if len(values) == 1 else f"*/{layout.names[index]}" for index in values}

    def note_repeated_hour(message: str) -> None:
        if "clocks go back" in message and not noted:
            noted.append(message)
            note(message)

    def new_clock(times: Array) -> Clock:
        return Clock(usual_step(times), layout.dates.zone, note_repeated_hour, is_local=_is_local(layout, shape))

    noted: list[str] = []
    lines = widened(text, _rows(text, layout, note), layout, keys, new_clock, note)
    return TableText.in_memory(text.name, lines), replace(
        options,
        columns=tuple(own.get(name, name) for name in options.columns),
        counters=tuple(own.get(name, name) for name in options.counters),
        exclude=tuple(name for name in options.exclude if name not in layout.names),
        time_column=layout.time_name,
    )


def _is_local(layout: Layout, shape: Shape) -> bool:
    if layout.time is None or layout.has_compact_times:
        return layout.has_compact_times
    cell = layout.time.cell(shape.rows[0])
    try:
        return is_date(cell) and not parse_date(cell, DateStyle(layout.dates.order, layout.dates.zone)).tzinfo
    except ValueError:
        return False


def _note_counters(name: str, layout: Layout, rows: Array, note: Note) -> None:
    rows = np.where(np.isinf(rows), np.nan, rows)
    levels = [index for place, index in enumerate(layout.features) if place not in layout.counters]
    may_rise = np.count_nonzero(np.diff(rows[:, levels], axis=0) < 0, axis=0) <= 3  # a quick look at many columns
    rising = [index for index, may in zip(levels, may_rise, strict=True) if may and looks_like_counter(rows[:, index])]
    if rising:
        listed = ", ".join(layout.names[index][:60] for index in rising[:8])
        more = f" and {len(rising) - 8:,} more" * (len(rising) > 8)
        note(f"{name}: these only rise, as counters do: {listed}{more}. To judge their rates, name them in --counters")
