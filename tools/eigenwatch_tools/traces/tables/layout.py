"""Works out from a table's first lines how it is written, and what each column is for."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.tables.cells import is_date, is_missing, is_number, is_text
from eigenwatch_tools.traces.text import Lines, line_error, split_cells

_DELIMITERS = ("\t", ";", ",", None)  # commas come late, since they also occur inside cells
_TIME_NAMES = ("time", "timestamp", "datetime", "date", "ts", "epoch")
_INDEX_NAMES = ("", "Unnamed: 0")  # as pandas and R write them
_GROUPED_NUMBER = re.compile(r"[-+]?[0-9][0-9.]*([ ,][-+0-9.eE]+)+")  # such as 2,5 or 1 000

Column = tuple[str, ...]  # its cells in the first rows


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for white space
    has_header: bool
    names: tuple[str, ...]  # of every column
    features: tuple[int, ...]
    time: int | None
    label: int | None

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(self.names[index] for index in self.features)

    def describe(self, index: int) -> str:
        return f"column {index + 1} ({self.names[index][:60]})"


def split_row(line: str, delimiter: str | None, width: int) -> list[str]:
    cells = split_cells(line, delimiter)
    if len(cells) != width:
        raise ValueError(f"{len(cells)} columns, where the first line has {width}")
    return cells


def find_layout(name: str, lines: Lines, label_column: str | None, note: Note) -> Layout:
    delimiter, rows = _split_rows(name, lines)
    has_header = _is_header(rows)
    header = rows.pop(0) if has_header else [f"column_{index + 1}" for index in range(len(rows[0]))]
    if not rows:
        raise InputError(f"{name}: there is a header but no rows of numbers")
    if has_header and 2 * sum(map(is_number, header)) >= len(header):
        note(f"{name}: line {lines.numbers[0]} is taken as the header, although it holds numbers")
    names = tuple(cell or f"column_{index + 1}" for index, cell in enumerate(header))
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise line_error(name, lines.numbers[0], f"more than one column is named {repeated[0][:60]!r}")

    columns: list[Column] = list(zip(*rows, strict=True))
    label = _find_label(name, names, label_column)
    time = _find_time(names, columns, label)
    features = []
    for index, column in enumerate(columns):
        if index in (time, label):
            continue
        if reason := _why_no_feature(index, header[index], column):
            note(f"{name}: column {index + 1} ({names[index][:60]}) is left out: {reason}")
        else:
            features.append(index)
    if not features:
        raise InputError(f"{name}: no column holds numbers; this is no capture, Kyoto day file or table")
    if time is None and _rises_like_a_clock(columns[features[0]]):
        note(f"{name}: {names[features[0]]} is read as a feature; if it is the time, name it `time`")
    return Layout(delimiter, has_header, names, tuple(features), time, label)


def _split_rows(name: str, lines: Lines) -> tuple[str | None, list[list[str]]]:
    delimiter = _find_delimiter(lines.texts)
    rows: list[list[str]] = []
    for number, line in lines:
        try:
            cells = split_row(line, delimiter, len(rows[0])) if rows else split_cells(line, delimiter)
        except ValueError as error:
            raise line_error(name, number, error) from None
        rows.append([cell.strip() for cell in cells])
    return delimiter, rows


def _find_delimiter(lines: list[str]) -> str | None:
    """The first that splits both of the first two lines, or else either, so that the error is about width."""
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines[:2]]
    for delimiter in _DELIMITERS:
        if all(len(line.split(delimiter)) > 1 for line in unquoted):
            return delimiter
    return next((mark for mark in _DELIMITERS if len(unquoted[-1].split(mark)) > 1), ",")


def _is_header(rows: list[list[str]]) -> bool:
    first = rows[0]
    if any(map(is_date, first)):
        return False
    numbered = first[1:] if first[0] == "" else first
    if len(first) > 2 and numbered == [str(index) for index in range(len(numbered))]:  # pandas' default
        return True
    words = [index for index, cell in enumerate(first) if is_text(cell)]
    if not any(map(is_number, first)):
        return bool(words)
    # Among numbers, a word that recurs below is a value, such as a host's name.
    return any(all(row[index] != first[index] for row in rows[1:]) for index in words)


def _find_label(name: str, names: tuple[str, ...], label_column: str | None) -> int | None:
    if label_column in names:
        return names.index(label_column)
    lowered = [column.lower() for column in names]
    if (wanted := (label_column or "label").lower()) in lowered:
        return lowered.index(wanted)
    if label_column:
        raise InputError(f"{name}: there is no column named {label_column!r} to take labels from")
    return None


def _find_time(names: tuple[str, ...], columns: list[Column], label: int | None) -> int | None:
    lowered = [column.lower() for column in names]
    named = [lowered.index(wanted) for wanted in _TIME_NAMES if wanted in lowered]
    dated = [index for index, column in enumerate(columns) if is_date(column[0])]
    return next((index for index in named + dated if index != label), None)


def _why_no_feature(index: int, heading: str, column: Column) -> str | None:
    if index == 0 and heading in _INDEX_NAMES:
        return "it is an unnamed index"
    if heading == "" and all(map(is_missing, column)):
        return "it has no name and no values"
    # Grouped numbers stay, to be refused by line: leaving them out would lose real features.
    if any(is_number(cell) or _GROUPED_NUMBER.fullmatch(cell) for cell in column):
        return None
    return next((f"it holds text, such as {cell[:40]!r}" for cell in column if is_text(cell)), None)


def _rises_like_a_clock(column: Column) -> bool:
    if len(column) < 2 or not all(map(is_number, column)):
        return False
    values = [float(cell) for cell in column]
    is_recent = any(9e8 <= values[0] / per_second < 4e9 for per_second in (1, 1e3, 1e6, 1e9))
    return is_recent and all(earlier < later for earlier, later in pairwise(values))
