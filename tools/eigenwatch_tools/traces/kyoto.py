"""Kyoto 2006+ day files: a line per connection becomes the entropy of each column in each slot."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import groupby, islice, pairwise, takewhile
from operator import itemgetter

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import NANOSECONDS, Grid
from eigenwatch_tools.traces.model import Contents, Format, Note, ReadOptions, Slots
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.text import first_lines, line_error, read_lines, split_cells

DEFAULT_SLOT = 300.0
_OPENING_LINES = 8
FEATURES = (
    "duration",
    "service",
    "src_bytes",
    "dst_bytes",
    "count",
    "same_srv_rate",
    "serror_rate",
    "srv_serror_rate",
    "dst_host_count",
    "dst_host_srv_count",
    "dst_host_same_src_port_rate",
    "dst_host_serror_rate",
    "dst_host_srv_serror_rate",
    "flag",
    "src_ip",
    "src_port",
    "dst_ip",
    "dst_port",
    "start_time",
    "protocol",
)

_COLUMNS = 24
_FLAG, _LABEL, _START_TIME = 13, 17, 22
_without_labels = itemgetter(*range(14), *range(18, _COLUMNS))
_NORMAL = "1"
_LABELS = {_NORMAL, "-1", "-2"}
_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9])")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_DATE = re.compile(r"(?<![0-9])(20[0-9]{2})-?([0-9]{2})-?([0-9]{2})(?![0-9])")
_EPOCH = date(1970, 1, 1)
_DAY = 86400
_BATCH = 256

Connection = list[str]


@dataclass(frozen=True, kw_only=True)
class KyotoSlots(Slots):
    normal_values: Array  # as `values`, from the connections labelled normal alone
    connections: Integers
    normal_connections: Integers


def _recognises(source: Source, _options: ReadOptions) -> bool:
    """Judged by a file's opening lines, since a title and a header may come first."""
    return any(_is_connection(line) for line in first_lines(source, _OPENING_LINES).texts)


def _read(sources: Sequence[Source], options: ReadOptions, note: Note) -> Contents:
    slot = DEFAULT_SLOT if options.slot is None else options.slot
    return Contents(FEATURES, slot, read_days(sources, slot, note))


FORMAT = Format("kyoto", "a Kyoto day file", _recognises, _read, attack_share=0.5)


def read_days(sources: Sequence[Source], slot: float, note: Note) -> Iterator[KyotoSlots]:
    """Slot 0 starts at the first day's midnight, and the last slot holds the last connection."""
    sources = sorted(sources, key=lambda source: _date_in_name(source) or date.max)
    dates = _dates(sources, note)
    _note_first_release(sources, note)
    grid = Grid(slot, note, origin=(dates[0] - _EPOCH).days * _DAY if dates else 0, first=0)
    days = [(day - dates[0]).days for day in dates] or range(len(sources))
    connections = (
        placed
        for source, day in zip(sources, days, strict=True)
        for placed in _connections(source, day * _DAY, grid.slot_ns)
    )
    summaries = (_summarise(index, group) for index, group in groupby(connections, itemgetter(0)))
    while batch := list(islice(summaries, _BATCH)):
        occupied, summary_rows = zip(*batch, strict=True)
        for slots, rows in grid.fill("Kyoto day files", np.array(occupied), np.array(summary_rows)):
            everything, normal = np.hsplit(rows, 2)
            yield KyotoSlots(
                values=everything[:, 1:].copy(),
                times=grid.times(slots) if dates else None,
                labels=(everything[:, 0] - normal[:, 0]) / np.maximum(everything[:, 0], 1),
                normal_values=normal[:, 1:].copy(),
                connections=everything[:, 0].astype(np.int64),
                normal_connections=normal[:, 0].astype(np.int64),
            )


class _Tally:
    """How often each value occurs in each column."""

    def __init__(self) -> None:
        self._total = 0
        self._columns: list[Counter[str]] = [Counter() for _ in FEATURES]

    def add(self, connections: list[Connection]) -> None:
        if connections:
            self._total += len(connections)
            columns = _without_labels(list(zip(*connections, strict=True)))
            for counter, values in zip(self._columns, columns, strict=True):
                counter.update(values)

    def summary(self) -> list[float]:
        """The number of connections, then each column's entropy in bits."""
        if not self._total:
            return [0.0] * (1 + len(FEATURES))
        counts = np.array([count for counter in self._columns for count in counter.values()])
        starts = np.cumsum([0, *map(len, self._columns[:-1])])
        return [self._total, *np.add.reduceat(counts / self._total * np.log2(self._total / counts), starts)]


def _summarise(slot: int, placed: Iterator[tuple[int, Connection]]) -> tuple[int, list[float]]:
    everything, normal = _Tally(), _Tally()
    while batch := [connection for _, connection in islice(placed, _BATCH)]:
        everything.add(batch)
        normal.add([connection for connection in batch if connection[_LABEL] == _NORMAL])
    return slot, everything.summary() + normal.summary()


def _connections(source: Source, midnight: int, slot_ns: int) -> Iterator[tuple[int, Connection]]:
    """Each connection with its slot. `midnight` is in seconds from the start of the trace."""
    opening = first_lines(source, _OPENING_LINES).texts
    skipped = len(list(takewhile(_is_heading, opening[:-1])))
    delimiter = _delimiter(opening[skipped])
    latest = 0
    for lines in read_lines(source, skip=skipped):
        for number, line in lines:
            try:
                cells = _parse(line, delimiter)
                slot = (midnight + _seconds(cells[_START_TIME])) * NANOSECONDS // slot_ns
                if slot < latest:
                    raise ValueError(f"the time goes back to {cells[_START_TIME]}; sort by column 23")
            except ValueError as error:
                raise line_error(source.name, number, error) from None
            latest = slot
            yield slot, cells


def _is_heading(line: str) -> bool:
    """A header, or a line of a title, which may hold a time but has few cells."""
    has_few_cells = sum(map(bool, line.split(_delimiter(line), _COLUMNS))) < _COLUMNS // 4
    return _is_header(line) or (has_few_cells and line.lstrip('"# ')[:1].isalpha() and not _is_connection(line))


def _is_header(line: str) -> bool:
    counts_columns = line.split(_delimiter(line)) == [str(column) for column in range(_COLUMNS)]
    return counts_columns or (not line.lstrip('" ')[:1].isdigit() and not _CLOCK.search(line))


def _delimiter(line: str) -> str:
    return "\t" if "\t" in line else max(",;", key=line.count)


def _note_first_release(sources: Sequence[Source], note: Note) -> None:
    for source in sources:
        line = first_lines(source, _OPENING_LINES).texts[-1]
        last_cell = line.rstrip("\t ").rpartition(_delimiter(line))[2]
        if _NUMBER.fullmatch(last_cell.strip('" ')):
            note(f"{source.name}: column 24 repeats the duration, as in the first release, so `protocol` does too")
            return


def _rejoin(cells: list[str]) -> list[str]:
    """Mends a copy whose commas were not quoted. Only the service and the detections (columns 15-17) hold any."""
    services = list(takewhile(lambda cell: cell.strip()[:1].isalpha(), cells[1:]))
    cells = [cells[0], ",".join(services), *cells[1 + len(services) :]]
    if not services or len(cells) < _COLUMNS or not cells[_FLAG].strip()[:1].isalpha():
        return []
    return cells[:_LABEL] + cells[_LABEL - _COLUMNS :]


def _parse(line: str, delimiter: str) -> Connection:
    cells = split_cells(line, delimiter)
    if len(cells) > _COLUMNS and not cells[-1].strip():  # the line ends with a delimiter
        cells.pop()
    if len(cells) > _COLUMNS and delimiter == ",":
        cells = _rejoin(cells) or cells
    if len(cells) != _COLUMNS:
        raise ValueError(f"{len(cells)} columns, where a Kyoto day file has {_COLUMNS}")
    if " " in line:
        cells = [cell.strip() for cell in cells]
    cells[_LABEL] = cells[_LABEL].removesuffix(".0")  # as pandas writes it
    if cells[_LABEL] not in _LABELS:
        raise ValueError(f"the label in column 18 is {cells[_LABEL][:40]!r}, not 1, -1 or -2")
    return cells


def _is_connection(line: str) -> bool:
    """Loose on purpose: a damaged day file must be refused here, not read as a table."""
    exact = [cell.strip('" ') for cell in line.split(_delimiter(line), _COLUMNS)]
    if len(exact) == _COLUMNS and exact[_LABEL] in _LABELS and _CLOCK.fullmatch(exact[_START_TIME]):
        return any(map(_is_address, exact[_LABEL:_START_TIME]))  # any other field may be empty
    cells = [cell.strip('" ') for cell in re.split(r"[\t,; ]+", line.strip(), maxsplit=2 * _COLUMNS)]
    return (
        _COLUMNS - 6 <= len(cells) <= _COLUMNS + 12
        and any(_CLOCK.fullmatch(cell) for cell in cells[-3:])
        and any(cell[:1].isalpha() for cell in cells[1:3])  # the service
        and sum(map(_is_address, cells[-8:])) == 2
    )


def _is_address(cell: str) -> bool:
    return cell.count(":") > 2 or "::" in cell or cell.count(".") == 3


@lru_cache(maxsize=64)
def _seconds(clock: str) -> int:
    if not (match := _CLOCK.fullmatch(clock)):
        raise ValueError(f"the time in column 23 is {clock[:40]!r}, not HH:MM:SS")
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3])


def _dates(sources: Sequence[Source], note: Note) -> list[date]:
    """Each file's date, or an empty list if no name has one."""
    found = [_date_in_name(source) for source in sources]
    dates = [day for day in found if day]
    if len(dates) < len(found):
        undated = f"{sources[found.index(None)].name}: no date (YYYYMMDD) in the name"
        if dates:
            raise InputError(f"{undated}, so it has no place among the other days")
        note(f"{undated}, so slots have no times" + (" and each file is the next day" if found[1:] else ""))
    for source, (previous, day) in zip(sources[1:], pairwise(dates), strict=False):
        if day == previous:
            raise InputError(f"{source.name}: a second file for {day}; give each day once")
        if day - previous > timedelta(1):
            note(f"{source.name}: no file for the days between {previous} and {day}; their slots are empty")
    return dates


def _date_in_name(source: Source) -> date | None:
    match = _DATE.search(source.path.name) if source.path else None
    try:
        return date(*map(int, match.groups())) if match else None
    except ValueError:
        return None
