"""Turns a batch of a table's lines into numbers."""

import math
from collections.abc import Callable

import numpy as np
import orjson

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.tables.labels import parse_label
from eigenwatch_tools.traces.tables.layout import Layout
from eigenwatch_tools.traces.tables.shape import split_loosely, split_row
from eigenwatch_tools.traces.tables.summaries import is_footer, is_summary
from eigenwatch_tools.traces.tables.times import parse_compact_time, parse_time
from eigenwatch_tools.traces.tables.units import UnitParser
from eigenwatch_tools.traces.text import Lines, line_error

_IN_NUMBERS = b"0123456789.+-eE "


class RowParser:
    """Clean lines are read quickly, in bulk. Cell by cell, the rest are read or refused with their place."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name = name
        self._layout = layout
        self._parsers: list[Callable[[str], float]] = [_leave_out] * len(layout.names)
        for index in layout.features:
            self._parsers[index] = UnitParser(layout.notation.parse, layout.units.get(index)).parse
        if layout.time is not None and layout.time.clock is None:
            self._parsers[layout.time.index] = self._parse_time
        if layout.label is not None:
            self._parsers[layout.label] = parse_label
        plain = set(layout.features) - set(layout.units)
        self._converters: dict[int | str, Callable[[str], float]] = {
            index: parser for index, parser in enumerate(self._parsers) if index not in plain
        }

    def parse(self, lines: Lines) -> Array:
        """A row per line and a column per column; NaN in those that are left out."""
        table = self._parse_clean(lines.texts)
        if table is None:
            table = np.array([self._parse_line(*line) for line in lines])
        if (time := self._layout.time) is not None and time.clock is not None:
            table[:, time.index] = self.times(lines)
        return table

    def times(self, lines: Lines) -> Array:
        time, found = self._layout.time, np.empty(len(lines))
        assert time is not None
        for row, (number, line) in enumerate(lines):
            cell = time.cell(self.split(number, line))
            try:
                found[row] = self._parse_time(cell)
            except ValueError as error:
                raise line_error(self._name, number, f"{self._layout.describe(time.index)}: {error}") from None
        return found

    def split(self, number: int, line: str) -> list[str]:
        try:
            return split_row(line, self._layout.delimiter, len(self._parsers))
        except ValueError as error:
            raise line_error(self._name, number, error) from None

    def is_no_row(self, line: str) -> bool:
        """For a table's last lines, where a footer may stand."""
        row = split_loosely(line, self._layout.delimiter)
        could_start_a_row = 0 in self._layout.texts and len(row) != len(self._parsers) and len(row) > 1
        return self._is_summary(row) or (is_footer(row, len(self._parsers)) and not could_start_a_row)

    def only_rows(self, lines: Lines, note: Note) -> Lines:
        """Without subtotals and repeats of the header, as where exports were joined."""
        kept = Lines([], [])
        for number, line in lines:
            row = split_loosely(line, self._layout.delimiter)
            if tuple(row) == self._layout.header or (self._layout.time and self._is_summary(row)):
                note(f"{self._name}, line {number}: totals and repeats of the header are skipped: {line[:40]!r}")
            else:
                kept.numbers.append(number)
                kept.texts.append(line)
        return kept

    def _is_summary(self, row: list[str]) -> bool:
        if not is_summary(row):
            return False
        if self._layout.time is None or len(row) != len(self._parsers):
            return True
        try:
            return math.isnan(self._parse_time(self._layout.time.cell(row)))
        except ValueError:
            return True

    def _parse_time(self, cell: str) -> float:
        layout = self._layout
        if layout.has_compact_times:
            return parse_compact_time(cell, layout.dates.zone)
        if layout.notation.mark or "," not in cell or ":" in cell or " " in cell.strip():
            return parse_time(cell, layout.dates, layout.notation)
        return parse_time(cell.replace(",", "."), layout.dates)

    def _parse_clean(self, written: list[str]) -> Array | None:
        lines = self._layout.notation.for_numpy(written, self._layout.delimiter)
        if lines is None or any('"' in line for line in lines):
            return None
        try:
            if (table := self._parse_as_json(lines)) is None:
                table = np.loadtxt(
                    lines, delimiter=self._layout.delimiter, converters=self._converters, comments=None, ndmin=2
                )
        except ValueError:
            return None
        return table if table.shape == (len(lines), len(self._parsers)) else None

    def _parse_as_json(self, lines: list[str]) -> Array | None:
        """Where every cell is a number as JSON writes them, orjson is three times as fast as numpy."""
        delimiter, columns = self._layout.delimiter, len(self._parsers)
        if delimiter is None or any(line.count(delimiter) != columns - 1 for line in lines):
            return None
        text = delimiter.join(lines)
        if text.encode(errors="replace").translate(None, _IN_NUMBERS + delimiter.encode()):
            return None
        try:
            numbers = orjson.loads(f"[{text.replace(delimiter, ',')}]")
            table = np.fromiter(numbers, np.float64).reshape(len(lines), columns)
        except ValueError:
            return None
        for column, parser in enumerate(self._parsers):
            if column in self._converters and parser is not parse_label:  # a label that is a number is that number
                table[:, column] = [parser(line.split(delimiter, column + 1)[column]) for line in lines]
        return table

    def _parse_line(self, number: int, line: str) -> list[float]:
        cells = self.split(number, line)
        values: list[float] = []
        try:
            for parser, cell in zip(self._parsers, cells, strict=True):
                values.append(parser(cell))
        except ValueError as error:
            raise line_error(self._name, number, f"{self._layout.describe(len(values))}: {error}") from None
        return values


def _leave_out(cell: str) -> float:
    return math.nan
