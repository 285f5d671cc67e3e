"""Turns a batch of a table's lines into numbers."""

import math
from collections.abc import Callable

import numpy as np
import orjson

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.tables.cells import parse_label
from eigenwatch_tools.traces.tables.layout import Layout
from eigenwatch_tools.traces.tables.shape import split_row
from eigenwatch_tools.traces.tables.times import parse_compact_time, parse_time
from eigenwatch_tools.traces.text import Lines, line_error

_IN_NUMBERS = b"0123456789.+-eE "


class RowParser:
    """Clean lines are read quickly, in bulk. Cell by cell, the rest are read or refused with their place."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name = name
        self._layout = layout
        self._parsers: list[Callable[[str], float]] = [_leave_out] * len(layout.names)
        parse_number = layout.notation.parse
        for index in layout.features:
            self._parsers[index] = parse_number
        if layout.time is not None:
            self._parsers[layout.time] = parse_compact_time if layout.has_compact_times else self._parse_time
        if layout.label is not None:
            self._parsers[layout.label] = parse_label
        self._converters: dict[int | str, Callable[[str], float]] = {
            index: parser for index, parser in enumerate(self._parsers) if parser is not parse_number
        }

    def parse(self, lines: Lines) -> Array:
        """A row per line and a column per column; NaN in those that are left out."""
        table = self._parse_clean(lines.texts)
        return np.array([self._parse_line(*line) for line in lines]) if table is None else table

    def _parse_time(self, cell: str) -> float:
        notation = self._layout.notation
        return parse_time(cell, notation) if notation.mark or "," not in cell else parse_time(cell.replace(",", "."))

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
        try:
            cells = split_row(line, self._layout.delimiter, len(self._parsers))
        except ValueError as error:
            raise line_error(self._name, number, error) from None
        values: list[float] = []
        try:
            for parser, cell in zip(self._parsers, cells, strict=True):
                values.append(parser(cell))
        except ValueError as error:
            raise line_error(self._name, number, f"{self._layout.describe(len(values))}: {error}") from None
        return values


def _leave_out(cell: str) -> float:
    return math.nan
