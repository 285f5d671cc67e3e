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
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True)
class Lines:
    """Lines that are not empty rows, with their numbers in the file."""

    numbers: list[int]
    texts: list[str]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.texts, strict=True)

    def __len__(self) -> int:
        return len(self.texts)

    def __add__(self, other: "Lines") -> "Lines":
        return Lines(self.numbers + other.numbers, self.texts + other.texts)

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
    return after(split_lines(source.blocks(), source.name, encoding, note), skip)


def first_lines(source: Source, count: int, encoding: str | None = None, note: Note = _ignore) -> Lines:
    """Up to `count` lines and at least one, which `read_lines` will give again."""
    with closing(source.preview()) as blocks:
        return take(source.name, split_lines(blocks, source.name, encoding, note), count)[:count]


def after(batches: Iterator[Lines], skip: int) -> Iterator[Lines]:
    """In batches that are neither empty nor longer than a run."""
    for lines in batches:
        for start in range(skip, len(lines), MAX_RUN_SLOTS):
            yield lines[start : start + MAX_RUN_SLOTS]
        skip = max(0, skip - len(lines))


def take(name: str, batches: Iterator[Lines], count: int) -> Lines:
    """As many whole batches as hold `count` lines, or all. There is at least one line."""
    first = Lines([], [])
    for lines in batches:
        if len(first := first + lines) >= count:
            break
    if not first:
        raise InputError(f"{name}: the file is empty but for blank lines")
    return first


def as_it_looks(name: str) -> str:
    """With one plain space for any run of spaces, and without the characters that have no width."""
    return " ".join(name.translate(_INVISIBLE).split())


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


def split_lines(blocks: Iterator[bytes], name: str, encoding: str | None, note: Note) -> Iterator[Lines]:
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
