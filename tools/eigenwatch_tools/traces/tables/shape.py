"""Works out from a table's first lines its delimiter, its title, its header and where its rows start."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_FEATURES, Note
from eigenwatch_tools.traces.tables.cells import Column, is_date, is_missing, is_number, is_text
from eigenwatch_tools.traces.tables.summaries import Row, is_footer, is_summary
from eigenwatch_tools.traces.tables.units import is_quantity
from eigenwatch_tools.traces.text import Lines, line_error, split_cells

_DELIMITERS = ("\t", ";", ",", "|", None)  # commas come late, since they also occur inside cells
_MAX_COLUMNS = MAX_FEATURES + 100  # with room for times, labels and text


@dataclass(frozen=True)
class Shape:
    delimiter: str | None  # None for white space
    skipped: int  # lines above the first row
    header: Row | None
    rows: list[Row]
    lines: Lines  # those of `rows`
    has_semicolons: bool  # in the file. Spreadsheets write them where a point groups digits

    @staticmethod
    def under_header(lines: Lines, *, has_semicolons: bool) -> "Shape":
        """Of a table that is known to be a header and rows, with tabs between their cells."""
        header, *rows = (split_loosely(line, "\t") for line in lines.texts)
        return Shape("\t", 1, header, rows, lines[1:], has_semicolons)

    @cached_property
    def columns(self) -> list[Column]:
        return list(zip(*self.rows, strict=True))


def split_row(line: str, delimiter: str | None, width: int) -> Row:
    cells = split_cells(line, delimiter)
    if len(cells) != width:
        raise ValueError(f"{len(cells)} columns, where the first line has {width}")
    return cells


def find_shape(name: str, lines: Lines, decimal: str | None, note: Note) -> Shape:
    delimiter = _find_delimiter(lines.texts, decimal)
    loose_rows = []
    for number, line in lines:
        loose_rows.append(split_loosely(line, delimiter))
        if len(loose_rows[-1]) > _MAX_COLUMNS:
            raise line_error(name, number, f"{len(loose_rows[-1]):,} columns; the limit is {MAX_FEATURES:,} features")
    if titles := _count_facts(loose_rows, lines.numbers) or _count_titles(loose_rows, lines.numbers):
        note(f"{name}: what stands above line {lines.numbers[titles]} is skipped as a title: {lines.texts[0][:40]!r}")
    lines, rows = lines[titles:], loose_rows[titles:]
    width = len(rows[0])
    while len(rows) > 2 and is_footer(rows[-1], width):
        rows.pop()
    header = rows[0] if width and _is_header([row for row in rows if len(row) == width]) else None
    above = _count_above_rows(rows) if header else 0
    if above > 1:
        note(f"{name}, line {lines.numbers[1]}: units or totals under the header are skipped: {lines.texts[1][:40]!r}")
    kept = [index for index in range(above, len(rows)) if rows[index] != header and not _is_total(rows, index, above)]
    for index in [0, *kept]:
        if not rows[index] or len(rows[index]) != width:
            try:
                split_row(lines.texts[index], delimiter, width)
            except ValueError as error:
                raise line_error(name, lines.numbers[index], error) from None
    if not kept:
        raise InputError(f"{name}: there is a header but no rows of numbers")
    if header and 2 * sum(map(is_number, header)) >= len(header):
        note(f"{name}: line {lines.numbers[0]} is taken as the header, although it holds numbers")
    sample = Lines([lines.numbers[index] for index in kept], [lines.texts[index] for index in kept])
    return Shape(delimiter, titles + above, header, [rows[index] for index in kept], sample, delimiter == ";")


def _count_above_rows(rows: list[Row]) -> int:
    """The header, and the lines of units or totals under it."""
    first = next((index for index, row in enumerate(rows) if index and any(map(_is_value, row))), 1)
    if len(rows) > first and any(_is_missing_row(row, rows[first]) for row in rows[1:first]):
        return 1
    while first < len(rows) - 1 and _is_total(rows, first, first):
        first += 1
    return first


def _is_missing_row(row: Row, below: Row) -> bool:
    """It has no word where numbers follow. Without the date that the rows have, it is units such as `-`."""
    if any(is_date(value) and is_missing(cell) for cell, value in zip(row, below, strict=False)):
        return False
    return not any(is_text(cell) and _is_value(value) for cell, value in zip(row, below, strict=False))


def _is_total(rows: list[Row], index: int, start: int) -> bool:
    """A series may be called `total` too. But then its row has values wherever the others do."""
    if not is_summary(row := rows[index]):
        return False
    other = next((one for one in rows[start:] if not is_summary(one)), None)
    return other is not None and (
        len(row) != len(other)
        or any(_is_value(value) and not _is_value(cell) for cell, value in zip(row, other, strict=True))
    )


def _count_facts(rows: list[Row], numbers: list[int]) -> int:
    """Lines such as `Step,300` or totals, above a header that a blank line sets apart from them."""
    for index, (row, below) in enumerate(pairwise(rows[1:]), 1):
        if not rows[index - 1] or not is_text(rows[index - 1][0]) or _is_value(rows[index - 1][0]):
            break
        is_header = len(row) == len(below) > 1 and all(map(is_text, row)) and not any(map(_is_value, row))
        is_set_apart = numbers[index] - numbers[index - 1] > numbers[index + 1] - numbers[index]
        if is_header and _is_value(below[0]) and any(_is_value(cell) for one in rows[:index] for cell in one):
            return index if is_set_apart or all(map(is_summary, rows[:index])) else 0
    return 0


def _find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The first delimiter that splits most of the later lines. The early lines may be a title."""
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    later = unquoted[len(lines) // 2 :]
    commas_are_decimal = _has_commas_only_in_numbers(unquoted) and (
        decimal == "comma" or all(len(line.split(None, 1)) > 1 for line in later)
    )
    for delimiter in _DELIMITERS:
        # The space in `12 kb/s` separates no cells.
        splits = sum(len(line.split(delimiter, 1)) > 1 and bool(delimiter or not is_quantity(line)) for line in later)
        if 2 * splits >= len(later) and not (delimiter == "," and commas_are_decimal):
            return delimiter
    return "\t" if commas_are_decimal and decimal == "comma" else ","  # a single column


def _has_commas_only_in_numbers(lines: list[str]) -> bool:
    words = (word[0] for line in lines for word in re.finditer(r"\S+", line) if "," in word[0])
    return all(word.count(",") == 1 and word[0] != "," and is_number(word) for word in words)


def split_loosely(line: str, delimiter: str | None) -> Row:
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
            is_header = count and row and 2 * sum(map(_is_value, row)) < width
            return count if is_header else _count_lone_cells(rows[:count], width)
    return 0


def _is_padded_title(row: Row, below: Row) -> bool:
    """Spreadsheets fill a title's line up with separators."""
    if all(row[1:]) or not any(map(is_text, row)):
        return False
    if len(row) > 2 and not any(row[1:]):
        return True
    return sum(map(bool, below)) > sum(map(bool, row)) and not any(map(_is_value, below))


def _is_set_apart(rows: list[Row], numbers: list[int], index: int) -> bool:
    """A title may happen to have as many cells as the header. A blank line then tells it from a header over units."""
    if index + 2 >= len(rows) or numbers[index + 1] - numbers[index] <= numbers[index + 2] - numbers[index + 1]:
        return False
    return not any(map(_is_value, rows[index])) and all(map(is_text, rows[index + 1]))


def _count_lone_cells(rows: list[Row], width: int) -> int:
    """A single cell cannot be the header of three columns or more."""
    return len(rows) if all(len(row) == width and not any(row[1:]) for row in rows) else 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_quantity(cell)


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
