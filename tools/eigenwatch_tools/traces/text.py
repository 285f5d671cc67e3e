"""Bytes become numbered lines, and lines become cells."""

import csv
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.decoding import decode
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note
from eigenwatch_tools.traces.source import Source

MAX_LINE_LENGTH = 1 << 24
_FILLING = ' \t,;|"\u00a0\x1a'  # the last is DOS's end-of-file mark


@dataclass(frozen=True)
class Lines:
    """Lines that are not empty rows, with their numbers in the file."""

    numbers: list[int]
    texts: list[str]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.texts, strict=True)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.numbers[part], self.texts[part])


def line_error(name: str, number: int, cause: object) -> InputError:
    return InputError(f"{name}, line {number}: {cause}")


def is_empty_row(line: str) -> bool:
    return not line.strip(_FILLING) or line.isspace()


def _ignore(_message: str) -> None:
    """For text that is read twice, or whose notes could not matter."""


def read_lines(source: Source, skip: int = 0, encoding: str | None = None, note: Note = _ignore) -> Iterator[Lines]:
    """The lines after the first `skip`, a batch at a time."""
    for lines in _split(source.blocks(), source.name, encoding, note):
        for start in range(skip, len(lines.texts), MAX_RUN_SLOTS):
            yield lines[start : start + MAX_RUN_SLOTS]
        skip = max(0, skip - len(lines.texts))


def first_lines(source: Source, count: int, encoding: str | None = None, note: Note = _ignore) -> Lines:
    """Up to `count` lines and at least one, which `read_lines` will give again."""
    first = Lines([], [])
    with closing(source.preview()) as blocks:
        for lines in _split(blocks, source.name, encoding, note):
            first = Lines(first.numbers + lines.numbers, first.texts + lines.texts)
            if len(first.texts) >= count:
                break
    if not first.texts:
        raise InputError(f"{source.name}: the file is empty but for blank lines")
    return first[:count]


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """A delimiter of None stands for any run of white space. Raises ValueError for broken quoting."""
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        line, delimiter = line.strip(), " "
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise ValueError(f"a quoted cell cannot be read ({error})") from None


def _split(blocks: Iterator[bytes], name: str, encoding: str | None, note: Note) -> Iterator[Lines]:
    number = 1
    unfinished = ""
    has_noted_separators = False
    for text in chain(decode(blocks, name, encoding, note, "name its encoding with --encoding"), ["\n"]):
        *lines, unfinished = (unfinished + text).split("\n")
        if len(lines[0] if lines else unfinished) > MAX_LINE_LENGTH:
            raise line_error(name, number, f"longer than the limit of {MAX_LINE_LENGTH:,} characters")
        kept = [index for index, line in enumerate(lines) if not is_empty_row(line)]
        if len(kept) < len(lines) and not has_noted_separators:
            bare = next((index for index, line in enumerate(lines) if line.strip(" ") and is_empty_row(line)), None)
            if bare is not None:
                note(f"{name}, line {number + bare}: rows of bare separators are skipped; write NA for a missing slot")
                has_noted_separators = True
        yield Lines([number + index for index in kept], [lines[index] for index in kept])
        number += len(lines)
