"""Works out from a table's first lines its delimiter, its title and its header."""

import re
from collections import Counter
from dataclasses import dataclass

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_FEATURES, Note
from eigenwatch_tools.traces.tables.cells import is_date, is_number, is_text
from eigenwatch_tools.traces.text import Lines, line_error, split_cells

_DELIMITERS = ("\t", ";", ",", "|", None)  # commas come late, since they also occur inside cells
_MAX_COLUMNS = MAX_FEATURES + 100  # with room for times, labels and text

Row = list[str]


@dataclass(frozen=True)
class Shape:
    delimiter: str | None  # None for white space
    skipped: int  # lines of title and header
    header: Row | None
    rows: list[Row]


def split_row(line: str, delimiter: str | None, width: int) -> Row:
    cells = split_cells(line, delimiter)
    if len(cells) != width:
        raise ValueError(f"{len(cells)} columns, where the first line has {width}")
    return cells


def find_shape(name: str, lines: Lines, decimal: str | None, note: Note) -> Shape:
    delimiter = _find_delimiter(lines.texts, decimal)
    loose_rows = []
    for number, line in lines:
        loose_rows.append(_split_loosely(line, delimiter))
        if len(loose_rows[-1]) > _MAX_COLUMNS:
            raise line_error(name, number, f"{len(loose_rows[-1]):,} columns; the limit is {MAX_FEATURES:,} features")
    if titles := _count_titles(loose_rows, lines.numbers):
        note(f"{name}: what stands above line {lines.numbers[titles]} is skipped as a title: {lines.texts[0][:40]!r}")
    lines, rows = lines[titles:], loose_rows[titles:]
    for (number, line), row in zip(lines, rows, strict=True):
        if not row or len(row) != len(rows[0]):
            try:
                split_row(line, delimiter, len(rows[0]))
            except ValueError as error:
                raise line_error(name, number, error) from None
    if not _is_header(rows):
        return Shape(delimiter, titles, None, rows)
    header = rows.pop(0)
    if not rows:
        raise InputError(f"{name}: there is a header but no rows of numbers")
    if 2 * sum(map(is_number, header)) >= len(header):
        note(f"{name}: line {lines.numbers[0]} is taken as the header, although it holds numbers")
    return Shape(delimiter, titles + 1, header, rows)


def _find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The first delimiter that splits most of the later lines. The early lines may be a title."""
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    later = unquoted[len(lines) // 2 :]
    commas_are_decimal = _has_commas_only_in_numbers(unquoted) and (
        decimal == "comma" or all(len(line.split(None, 1)) > 1 for line in later)
    )
    for delimiter in _DELIMITERS:
        splits = sum(len(line.split(delimiter, 1)) > 1 for line in later)
        if 2 * splits >= len(later) and not (delimiter == "," and commas_are_decimal):
            return delimiter
    return "\t" if commas_are_decimal and decimal == "comma" else ","  # a single column


def _has_commas_only_in_numbers(lines: list[str]) -> bool:
    words = (word[0] for line in lines for word in re.finditer(r"\S+", line) if "," in word[0])
    return all(word.count(",") == 1 and word[0] != "," and is_number(word) for word in words)


def _split_loosely(line: str, delimiter: str | None) -> Row:
    """No cells where the quoting is broken, as it may be in a title."""
    try:
        return [cell.strip() for cell in split_cells(line, delimiter)]
    except ValueError:
        return []


def _count_titles(rows: list[Row], numbers: list[int]) -> int:
    """Only lines above a header count: above numbers, a line of another width may be a header that does not fit."""
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    for count, row in enumerate(rows[:-1]):
        below = rows[count + 1]
        if len(row) != width:
            if row and not any(map(is_text, row)):
                return 0
        elif not row or not (_is_padded_title(row, below) or _is_set_apart(rows, numbers, count)):
            return count if row and 2 * sum(map(_is_value, row)) < width else _count_lone_cells(rows[:count], width)
    return 0


def _is_padded_title(row: Row, below: Row) -> bool:
    """Spreadsheets fill a title's line up with separators."""
    if row[-1] or not any(map(is_text, row)):
        return False
    if len(row) > 2 and not any(row[1:]):
        return True
    return sum(map(bool, below)) > sum(map(bool, row)) and not any(map(_is_value, below))


def _is_set_apart(rows: list[Row], numbers: list[int], index: int) -> bool:
    """A title may happen to have as many cells as the header. A blank line then tells it from a header over units."""
    if index + 2 >= len(rows) or any(map(_is_value, rows[index])) or not all(map(is_text, rows[index + 1])):
        return False
    return numbers[index + 1] - numbers[index] > numbers[index + 2] - numbers[index + 1]


def _count_lone_cells(rows: list[Row], width: int) -> int:
    """A single cell cannot be the header of three columns or more."""
    return len(rows) if all(len(row) == width and not any(row[1:]) for row in rows) else 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_header(rows: list[Row]) -> bool:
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
