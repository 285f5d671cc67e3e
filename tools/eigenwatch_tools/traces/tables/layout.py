"""Works out from a table's first lines what each column is for."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_FEATURES, Note, ReadOptions
from eigenwatch_tools.traces.patterns import matching, places_of
from eigenwatch_tools.traces.tables.cells import is_date, is_missing, is_number, is_text
from eigenwatch_tools.traces.tables.numbers import Notation, find_notation
from eigenwatch_tools.traces.tables.shape import find_shape
from eigenwatch_tools.traces.tables.times import holds_compact_times
from eigenwatch_tools.traces.text import Lines, line_error

_TIME_NAMES = ("time", "timestamp", "datetime", "date", "ts", "epoch")
_INDEX_NAMES = ("", "Unnamed: 0")  # as pandas and R write them
_SPREADSHEET_DAYS = range(30_000, 60_000)  # 1982 to 2064

Column = tuple[str, ...]  # its cells in the first rows


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for white space
    notation: Notation
    skipped: int  # lines of title and header
    names: tuple[str, ...]  # of every column
    features: tuple[int, ...]
    counters: tuple[int, ...]  # places among the features
    time: int | None
    has_compact_times: bool
    label: int | None

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(self.names[index] for index in self.features)

    def describe(self, index: int) -> str:
        return f"column {index + 1} ({self.names[index][:60]})"


def find_layout(name: str, lines: Lines, options: ReadOptions, note: Note) -> Layout:
    shape = find_shape(name, lines, options.decimal, note)
    header = shape.header or [f"column_{index + 1}" for index in range(len(shape.rows[0]))]
    names = tuple(cell or f"column_{index + 1}" for index, cell in enumerate(header))
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise line_error(name, lines.numbers[shape.skipped - 1], f"more than one column is named {repeated[0][:60]!r}")

    columns: list[Column] = list(zip(*shape.rows, strict=True))
    places = places_of(names)
    excluded = set(matching(options.exclude, places, f"{name}: for --exclude, no column matches"))
    chosen = matching(options.columns, places, f"{name}: for --columns, no column matches") or places.values()
    label = _find_named(name, names, options.label_column or "label", "labels" if options.label_column else None)
    if options.time_column:
        time = _find_named(name, names, options.time_column, "times")
    else:
        time = _find_time(names, columns, {label, *excluded})
    if time is not None and time == label:
        raise InputError(f"{name}: column {names[time]!r} cannot hold both the times and the labels")

    features = []
    for index in sorted(set(chosen) - excluded - {time, label}):
        if not (reason := _why_no_feature(index, header[index], columns[index], names[index] in options.columns)):
            features.append(index)
        elif names[index] in options.columns:
            raise InputError(f"{name}: column {index + 1} ({names[index][:60]}) cannot be a feature: {reason}")
        else:
            note(f"{name}: column {index + 1} ({names[index][:60]}) is left out: {reason}")
    if not features and (options.columns or options.exclude):
        raise InputError(f"{name}: --columns and --exclude leave no column of numbers")
    if not features:
        raise InputError(f"{name}: no column holds numbers; this is no table, nor a trace of another format")
    if len(features) > MAX_FEATURES:
        raise InputError(f"{name}: {len(features):,} features; the limit is {MAX_FEATURES:,} features")
    feature_places = places_of(names[index] for index in features)
    counters = matching(options.counters, feature_places, f"{name}: for --counters, no feature matches")

    has_compact_times = time is not None and holds_compact_times(columns[time])
    if time is None:
        if _rises_like_a_clock(columns[features[0]]):
            note(f"{name}: {names[features[0]]} is read as a feature; if it is the time, give --time-column")
    elif has_compact_times:
        note(f"{name}: {names[time]} is read as dates of the form YYYYMMDD, not as numbers since the epoch")
    elif _is_spreadsheet_day(columns[time][0]):
        note(f"{name}: {names[time]} is read as seconds; if it holds a spreadsheet's day numbers, save it as ISO 8601")
    notation = find_notation([columns[index] for index in features], shape.delimiter, options.decimal)
    return Layout(
        shape.delimiter,
        notation,
        shape.skipped,
        names,
        tuple(features),
        tuple(counters),
        time,
        has_compact_times,
        label,
    )


def _find_named(name: str, names: tuple[str, ...], wanted: str, required_for: str | None) -> int | None:
    if wanted in names:
        return names.index(wanted)
    lowered = [column.lower() for column in names]
    if wanted.lower() in lowered:
        return lowered.index(wanted.lower())
    if required_for:
        raise InputError(f"{name}: there is no column named {wanted!r} to take {required_for} from")
    return None


def _find_time(names: tuple[str, ...], columns: list[Column], taken: set[int | None]) -> int | None:
    lowered = [column.lower() for column in names]
    named = [lowered.index(wanted) for wanted in _TIME_NAMES if wanted in lowered]
    dated = [index for index, column in enumerate(columns) if is_date(column[0])]
    return next((index for index in named + dated if index not in taken), None)


def _is_spreadsheet_day(cell: str) -> bool:
    whole = cell.replace(",", ".").partition(".")[0]
    return len(whole) == 5 and whole.isdecimal() and int(whole) in _SPREADSHEET_DAYS


def _why_no_feature(index: int, heading: str, column: Column, is_asked_for: bool) -> str | None:
    if index == 0 and heading in _INDEX_NAMES and not is_asked_for:
        return "it is an unnamed index"
    if heading == "" and all(map(is_missing, column)):
        return "it has no name and no values"
    if any(map(is_number, column)):
        return None
    return next((f"it holds text, such as {cell[:40]!r}" for cell in column if is_text(cell)), None)


def _rises_like_a_clock(column: Column) -> bool:
    try:
        values = [float(cell) for cell in column]
    except ValueError:
        return False
    if len(values) < 2:
        return False
    is_recent = any(9e8 <= values[0] / per_second < 4e9 for per_second in (1, 1e3, 1e6, 1e9))
    return (is_recent or holds_compact_times(column)) and all(earlier < later for earlier, later in pairwise(values))
