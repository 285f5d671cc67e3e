"""Reads tables one after another, and checks that they agree and that their times make sense."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from eigenwatch._config.durations import format_duration
from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import TABLE_OPTIONS, Contents, Format, Note, ReadOptions, Slots
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.tables.clock import Clock, usual_step
from eigenwatch_tools.traces.tables.counters import Rates
from eigenwatch_tools.traces.tables.labels import is_attack_name
from eigenwatch_tools.traces.tables.layout import Layout
from eigenwatch_tools.traces.tables.rows import RowParser
from eigenwatch_tools.traces.tables.shape import split_row
from eigenwatch_tools.traces.tables.table import Table, open_tables
from eigenwatch_tools.traces.tables.table_text import Convert, TableText
from eigenwatch_tools.traces.text import Lines, first_lines

_OPTIONS = (*TABLE_OPTIONS, "encoding", "feature_set", "time_zone")


def table_format(name: str, description: str, recognises: Callable[[Lines], bool], convert: Convert) -> Format:
    """`recognises` is given a file's first two lines, and `convert` makes its lines those of a table."""
    return Format(
        name,
        description,
        lambda source, options: recognises(first_lines(source, 2, options.encoding)),
        partial(_read, convert),
        _OPTIONS,
        is_dialect=name != "table",
    )


def _read(convert: Convert, sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    note = _once(note, key=str)  # a table's first lines are read several times
    tables = open_tables([TableText.of(source, convert, options.encoding, note) for source in sources], options, note)
    first = tables[0]
    for table in tables[1:]:
        _check_alike(first, table)
    slot = None if first.first_times is None else usual_step(first.first_times) or options.slot
    if options.slot is not None and (slot is None or not math.isclose(options.slot, slot, abs_tol=1e-6)):
        note(f"{first.text.name}: a table's row is a slot, so {format_duration(options.slot)} is not used")
    return Contents(first.layout.feature_names, slot, _runs(tables, slot, note))


def _once(note: Note, key: Callable[[str], object] = lambda _: None) -> Note:
    """Passes on only the first note, or the first for each key."""
    said = set()

    def say(message: str) -> None:
        if key(message) not in said:
            said.add(key(message))
            note(message)

    return say


def _check_alike(first: Table, table: Table) -> None:
    name, first_name = table.text.name, first.text.name
    pairs = zip_longest(table.layout.feature_names, first.layout.feature_names, fillvalue="missing")
    for number, (found, expected) in enumerate(pairs, 1):
        if found != expected:
            raise InputError(f"{name}: feature {number} is {found}, but in {first_name} it is {expected}")
    if (table.first_times is None) != (first.first_times is None):
        raise InputError(f"only one of {first_name} and {name} has times")
    if (table.layout.label is None) != (first.layout.label is None):
        raise InputError(f"only one of {first_name} and {name} has labels")


def _runs(tables: Sequence[Table], slot: float | None, note: Note) -> Iterator[Slots]:
    clock = Clock(slot, tables[0].layout.dates.zone, note, is_local=tables[0].is_local)
    rates = Rates(tables[0].layout.counters)
    note_skipped, note_infinity, label_notes = _once(note), _once(note), _LabelNotes(note)
    counter_notes: defaultdict[str, Note] = defaultdict(lambda: _once(note))
    for table in tables:
        name, layout = table.text.name, table.layout
        parser = RowParser(name, layout)
        for batch in table.rows(note):
            lines, rows = _parsed(parser, layout, batch, note_skipped)
            if not lines:
                continue
            times = None
            if layout.time is not None and table.first_times is not None:
                times = rows[:, layout.time.index].copy()
                clock.follow(name, lines.numbers, times)
            labels = None if layout.label is None else rows[:, layout.label].copy()
            if labels is not None:
                label_notes.look(name, layout, lines, labels)
            values = rows.take(layout.features, axis=1)
            if (infinite := np.isinf(values)).any():
                values[infinite] = np.nan
                row, feature = np.argwhere(infinite)[0]
                place = f"{name}, line {lines.numbers[row]}: {layout.describe(layout.features[feature])}"
                note_infinity(f"{place} is infinite; such cells are read as missing values")
            if layout.counters:
                findings = rates.convert(values, times, partial(_counter_cells, layout, lines))
                for what, (row, counter) in findings.items():
                    column = layout.describe(layout.features[layout.counters[counter]])
                    counter_notes[what](f"{name}, line {lines.numbers[row]}: {column} {what}")
            yield Slots(values, times, labels)


def _parsed(parser: RowParser, layout: Layout, lines: Lines, note: Note) -> tuple[Lines, Array]:
    """Lines that are no rows are looked for only once a batch has failed, since that is slow."""
    try:
        rows = parser.parse(lines)
        if layout.time is None or not np.isnan(rows[:, layout.time.index]).any():
            return lines, rows
    except InputError:
        pass
    lines = parser.only_rows(lines, note)
    return lines, parser.parse(lines) if lines else np.zeros((0, 0))


def _counter_cells(layout: Layout, lines: Lines, row: int) -> list[str]:
    cells = split_row(lines.texts[row], layout.delimiter, len(layout.names))
    return [cells[layout.features[counter]] for counter in layout.counters]


class _LabelNotes:
    def __init__(self, note: Note) -> None:
        self._note_unknown, self._note_named = _once(note), _once(note)

    def look(self, name: str, layout: Layout, lines: Lines, labels: Array) -> None:
        assert layout.label is not None
        if np.isnan(labels).any():
            place = f"{name}, line {lines.numbers[np.isnan(labels).argmax()]}"
            self._note_unknown(f"{place}: the label is empty or unknown; such rows have no label")
        if labels[row := int((labels == 1).argmax())] == 1:
            cell = split_row(lines.texts[row], layout.delimiter, len(layout.names))[layout.label].strip()
            if is_attack_name(cell):
                what = f"labels such as {cell[:40]!r} are taken as the names of attacks"
                self._note_named(f"{name}, line {lines.numbers[row]}: {what}")
