"""What `rrdtool fetch` prints: a line of names, then a time, a colon and the values on each line."""

import re
from collections.abc import Iterator
from itertools import chain

from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.tables.table_text import joined
from eigenwatch_tools.traces.text import Lines, line_error, take

_ROW = re.compile(r"\s*([0-9]{9,10}):\s+(\S.*)")


def recognises(first: Lines) -> bool:
    return any(_ROW.fullmatch(line) for line in first.texts[:2])


def convert(name: str, batches: Iterator[Lines], note: Note) -> Iterator[Lines]:
    first = take(name, batches, 2)
    note(f"{name}: it is read as RRDtool's text")
    if not _ROW.fullmatch(first.texts[0]):
        yield Lines(first.numbers[:1], [joined(["time", *first.texts[0].split()])])
        first = first[1:]
    elif row := _ROW.fullmatch(first.texts[0]):
        names = [f"column_{place}" for place, _ in enumerate(row[2].split(), 2)]
        yield Lines(first.numbers[:1], [joined(["time", *names])])
    for lines in chain([first], batches):
        yield Lines(lines.numbers, [_row(name, *line) for line in lines])


def _row(name: str, number: int, line: str) -> str:
    if not (row := _ROW.fullmatch(line)):
        raise line_error(name, number, "it does not start with a time and a colon, as RRDtool's rows do")
    return joined([row[1], *("NA" if cell == "U" else cell for cell in row[2].split())])
