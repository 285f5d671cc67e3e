"""The one place that decodes text: bytes become numbered lines, and lines become cells."""

import codecs
import csv
import io
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS
from eigenwatch_tools.traces.source import Source

MAX_LINE_LENGTH = 1 << 24


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank, with their numbers in the file."""

    numbers: list[int]
    texts: list[str]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.texts, strict=True)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.numbers[part], self.texts[part])


def line_error(name: str, number: int, cause: object) -> InputError:
    return InputError(f"{name}, line {number}: {cause}")


def read_lines(source: Source, skip: int = 0) -> Iterator[Lines]:
    """The lines after the first `skip`, a batch at a time."""
    for lines in _split(source.blocks(), source.name):
        for start in range(skip, len(lines.texts), MAX_RUN_SLOTS):
            yield lines[start : start + MAX_RUN_SLOTS]
        skip = max(0, skip - len(lines.texts))


def first_lines(source: Source, count: int) -> Lines:
    """Up to `count` lines and at least one, which `read_lines` will give again."""
    first = Lines([], [])
    with closing(source.preview()) as blocks:
        for lines in _split(blocks, source.name):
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


def _split(blocks: Iterator[bytes], name: str) -> Iterator[Lines]:
    number = 1
    unfinished = ""
    for text in chain(_decode(blocks, name), ["\n"]):
        *lines, unfinished = (unfinished + text).split("\n")
        if len(lines[0] if lines else unfinished) > MAX_LINE_LENGTH:
            raise line_error(name, number, f"longer than the limit of {MAX_LINE_LENGTH:,} characters")
        # A line of tabs is not blank: it is a row of empty cells.
        kept = [index for index, line in enumerate(lines) if line.strip(" ")]
        yield Lines([number + index for index in kept], [lines[index] for index in kept])
        number += len(lines)


def _decode(blocks: Iterator[bytes], name: str) -> Iterator[str]:
    """Text in which every line ends with a plain newline."""
    start = next(blocks, b"")
    start += next(blocks, b"") if len(start) == 1 else b""
    encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    # Undecodable bytes come out as U+FFFD, which is then refused by line number.
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    number = 1
    for block in chain([start], blocks, [b""]):
        text = decoder.decode(block, final=not block)
        for mark, cause in (
            ("\0", "binary data; this is not a pcap or pcapng capture, a Kyoto day file or a table"),
            ("\ufffd", "the text is not UTF-8; save it in that encoding"),
        ):
            if mark in text:
                raise line_error(name, number + text.count("\n", 0, text.index(mark)), cause)
        number += text.count("\n")
        yield text
