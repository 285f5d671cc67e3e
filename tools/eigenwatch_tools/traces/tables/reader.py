"""Reads tables one after another, and checks that they agree and that their times make sense."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

import numpy as np

from eigenwatch._config.durations import format_duration
from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import TABLE_OPTIONS, Contents, Format, Note, ReadOptions, Slots
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.tables.counters import Rates
from eigenwatch_tools.traces.tables.layout import Layout, find_layout
from eigenwatch_tools.traces.tables.rows import RowParser
from eigenwatch_tools.traces.tables.shape import split_row
from eigenwatch_tools.traces.text import Lines, first_lines, line_error, read_lines

_SAMPLE_LINES = 64
_TOTALS = re.compile(r'"?(grand total|totals?|sum)"?[,;\t ]', re.IGNORECASE)


@dataclass(frozen=True)
class _Table:
    source: Source
    layout: Layout
    first_times: Array | None  # None if there is no time column, or it is empty


def _read(sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    note = _once(note, key=str)  # a table's first lines are read twice
    tables = [_open(source, options, note) for source in sources]
    first = tables[0]
    for table in tables[1:]:
        _check_alike(first, table)
    slot = _usual_step(first.first_times, options.slot)
    if options.slot is not None and (slot is None or not math.isclose(options.slot, slot, abs_tol=1e-6)):
        note(f"{first.source.name}: a table's row is a slot, so {format_duration(options.slot)} is not used")
    return Contents(first.layout.feature_names, slot, _runs(tables, options.encoding, note))


FORMAT = Format(
    "table", "a table of numbers", lambda _source, _options: True, _read, (*TABLE_OPTIONS, "encoding", "feature_set")
)


def _once(note: Note, key: Callable[[str], object] = lambda _: None) -> Note:
    """Passes on only the first note, or the first for each key."""
    said = set()

    def say(message: str) -> None:
        if key(message) not in said:
            said.add(key(message))
            note(message)

    return say


def _open(source: Source, options: ReadOptions, note: Note) -> _Table:
    lines = first_lines(source, _SAMPLE_LINES, options.encoding, note)
    layout = find_layout(source.name, lines, options, note)
    rows = RowParser(source.name, layout).parse(lines[layout.skipped :])
    if layout.time is None or np.isnan(rows[:, layout.time]).all():
        return _Table(source, layout, None)
    return _Table(source, layout, rows[:, layout.time].copy())


def _check_alike(first: _Table, table: _Table) -> None:
    name, first_name = table.source.name, first.source.name
    pairs = zip_longest(table.layout.feature_names, first.layout.feature_names, fillvalue="missing")
    for number, (found, expected) in enumerate(pairs, 1):
        if found != expected:
            raise InputError(f"{name}: feature {number} is {found}, but in {first_name} it is {expected}")
    if (table.first_times is None) != (first.first_times is None):
        raise InputError(f"only one of {first_name} and {name} has times")
    if (table.layout.label is None) != (first.layout.label is None):
        raise InputError(f"only one of {first_name} and {name} has labels")


def _usual_step(times: Array | None, fallback: float | None) -> float | None:
    if times is None:
        return None
    steps = np.diff(times).round(6)  # a float holds an epoch time to the microsecond, and no better
    steps = steps[steps > 0]
    if not len(steps):
        return fallback
    # The mean evens out a poller's jitter; missed rows would inflate it.
    without_gaps = steps[steps < 1.75 * np.quantile(steps, 0.5, method="lower")]
    return round(float(without_gaps.mean()), 6)


def _runs(tables: Sequence[_Table], encoding: str | None, note: Note) -> Iterator[Slots]:
    clock = _Clock(note)
    rates = Rates(tables[0].layout.counters)
    note_label, note_infinity = _once(note), _once(note)
    counter_notes: defaultdict[str, Note] = defaultdict(lambda: _once(note))
    for table in tables:
        name, layout = table.source.name, table.layout
        parser = RowParser(name, layout)
        for lines in read_lines(table.source, layout.skipped, encoding, note):
            rows = parser.parse(lines)
            times = None
            if layout.time is not None and table.first_times is not None:
                times = rows[:, layout.time].copy()
                clock.check(name, lines, times)
            labels = None if layout.label is None else rows[:, layout.label].copy()
            if labels is not None and np.isnan(labels).any():
                place = f"{name}, line {lines.numbers[np.isnan(labels).argmax()]}"
                note_label(f"{place}: the label is empty or an unknown word; such rows have no label")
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
        if _TOTALS.match(lines.texts[-1]):
            note(f"{name}, line {lines.numbers[-1]}: this is read as a slot; if it is a row of totals, remove it")


def _counter_cells(layout: Layout, lines: Lines, row: int) -> list[str]:
    cells = split_row(lines.texts[row], layout.delimiter, len(layout.names))
    return [cells[layout.features[counter]] for counter in layout.counters]


class _Clock:
    """Refuses a row without a time, and says so the first time that rows do not move forward."""

    def __init__(self, note: Note) -> None:
        self._note = _once(note)
        self._previous = -math.inf

    def check(self, name: str, lines: Lines, times: Array) -> None:
        if len(missing := np.flatnonzero(np.isnan(times))):
            raise line_error(name, lines.numbers[missing[0]], "the time is missing")
        stalled = np.flatnonzero(np.diff(times, prepend=self._previous) <= 0)
        if len(stalled):
            place = f"{name}, line {lines.numbers[stalled[0]]}"
            self._note(f"{place}: the time does not move forward; rows are read in the order given")
        self._previous = times[-1]
