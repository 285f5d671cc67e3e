"""A table's lines, wherever they come from: a file, another tool's text made into a table, or memory."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.text import Lines, after, split_lines, take

MAX_HELD_CHARACTERS = 1 << 28
_LINE_COST = 100  # what Python takes for a line beside its characters

Convert = Callable[[str, Iterator[Lines], Note], Iterator[Lines]]  # given the file's name


@dataclass(frozen=True)
class TableText:
    name: str
    is_pipe: bool
    _lines: Callable[[bool], Generator[Lines, None, None]]  # given whether to leave them unread

    @staticmethod
    def of(source: Source, convert: Convert, encoding: str | None, note: Note) -> "TableText":
        def lines(looking_ahead: bool) -> Generator[Lines, None, None]:
            if not looking_ahead:
                yield from convert(source.name, split_lines(source.blocks(), source.name, encoding, note), note)
                return
            with closing(source.preview() if source.size is None else source.preview_all()) as blocks:
                yield from convert(source.name, split_lines(blocks, source.name, encoding, note), note)

        return TableText(source.name, source.size is None, lines)

    @staticmethod
    def in_memory(name: str, lines: Lines) -> "TableText":
        starts = range(0, len(lines), MAX_RUN_SLOTS)
        return TableText(name, False, lambda _: (lines[start : start + MAX_RUN_SLOTS] for start in starts))

    def first(self, count: int) -> Lines:
        with closing(self._lines(True)) as batches:
            return take(self.name, batches, count)[:count]

    def ahead(self, skip: int) -> Generator[Lines, None, None]:
        """The lines after the first `skip`, which `read` will give again."""
        with closing(self._lines(True)) as batches:
            yield from after(batches, skip)

    def read(self, skip: int) -> Iterator[Lines]:
        return after(self._lines(False), skip)


def held(name: str, batches: Iterator[Lines], what: str) -> Lines:
    """All of them at once. `what` completes the refusal of too many."""
    whole, size = Lines([], []), 0
    for lines in batches:
        whole.numbers.extend(lines.numbers)
        whole.texts.extend(lines.texts)
        if (size := size + sum(map(len, lines.texts)) + _LINE_COST * len(lines)) > MAX_HELD_CHARACTERS:
            limit = f"{MAX_HELD_CHARACTERS >> 20} MiB"
            raise InputError(f"{name}: {what} is held in memory, and this one passes the limit of {limit}; split it")
    return whole


def joined(cells: list[str]) -> str:
    """A line that is split at its tabs."""
    line = "\t".join(cells)
    if '"' in line or "\n" in line or line.count("\t") >= len(cells) or len(cells) == 1:
        return "\t".join('"' + cell.replace('"', '""').replace("\n", " ") + '"' for cell in cells)
    return line
