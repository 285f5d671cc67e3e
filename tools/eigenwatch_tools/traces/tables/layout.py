"""Works out from a table's first lines what each column is for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import MAX_FEATURES, Note, ReadOptions
from eigenwatch_tools.traces.patterns import matching, places_of
from eigenwatch_tools.traces.tables.cells import Column, is_date, is_text, names_month
from eigenwatch_tools.traces.tables.dates import DateStyle
from eigenwatch_tools.traces.tables.features import rises_like_a_clock, why_no_feature
from eigenwatch_tools.traces.tables.headings import copies_among, names_of
from eigenwatch_tools.traces.tables.labels import is_normal_word
from eigenwatch_tools.traces.tables.numbers import Notation, find_notation
from eigenwatch_tools.traces.tables.shape import Shape, split_row
from eigenwatch_tools.traces.tables.table_text import TableText
from eigenwatch_tools.traces.tables.time_column import TimeColumn, find_time, with_other_half
from eigenwatch_tools.traces.tables.times import holds_compact_times
from eigenwatch_tools.traces.tables.units import number_in, unit_of

_OTHER_LABEL_NAMES = ("labels", "class", "attack", "attack_type", "attack type", "attack_cat", "category")
_SPREADSHEET_DAYS = range(30_000, 60_000)  # 1982 to 2064


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for white space
    notation: Notation
    skipped: int  # lines above the first row
    header: tuple[str, ...] | None  # as written
    names: tuple[str, ...]  # of every column
    features: tuple[int, ...]
    units: Mapping[int, str]  # of the features that are written with one
    texts: tuple[int, ...]  # columns of words that have no other use
    counters: tuple[int, ...]  # places among the features
    time: TimeColumn | None
    has_compact_times: bool
    dates: DateStyle
    label: int | None

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(self.names[index] for index in self.features)

    @property
    def time_name(self) -> str:
        return self.names[self.time.index] if self.time else ""

    def describe(self, index: int) -> str:
        return _describe(self.names, index)

    def split_or_none(self, line: str) -> list[str] | None:
        try:
            return split_row(line, self.delimiter, len(self.names))
        except ValueError:
            return None

    def with_date_order(self, order: str) -> "Layout":
        return replace(self, dates=replace(self.dates, order=order))


def find_layout(text: TableText, shape: Shape, options: ReadOptions, note: Note) -> Layout:
    name, columns = text.name, shape.columns
    header = shape.header or [f"column_{index + 1}" for index in range(len(columns))]
    names, repeats = names_of(header, options.known)
    places = places_of(names)
    excluded = set(matching(options.exclude, places, f"{name}: for --exclude, no column matches"))
    excluded |= _copies(text, shape, names, repeats, note)
    chosen = matching(options.columns, places, f"{name}: for --columns, no column matches") or places.values()
    label = _find_label(name, names, columns, options)
    asked_for = {places[one] for one in (*options.columns, *options.counters, *options.known) if one in places}
    time, other_times = _find_time(name, names, columns, options, {label, *excluded}, asked_for, note)
    if time is not None and label in time.indexes:
        raise InputError(f"{name}: column {names[time.index]!r} cannot hold both the times and the labels")

    features, texts, units = [], [], {}
    for index in sorted(set(chosen) - excluded - other_times - {label, *(time.indexes if time else ())}):
        reason = why_no_feature(index, header[index], columns[index], is_asked_for=index in asked_for)
        # A configuration that lacks such a column is from when it counted as text.
        if (unit := unit_of(columns[index])) is not None and (index in asked_for or not options.known):
            units[index], reason = unit, None
        if not reason:
            features.append(index)
        elif names[index] in options.columns:
            raise InputError(f"{name}: {_describe(names, index)} cannot be a feature: {reason}")
        else:
            note(f"{name}: {_describe(names, index)} is left out: {reason}")
            texts += [index] * is_text(columns[index][0])
    _require_features(name, features, options)
    if units:
        listed = ", ".join(f"{names[index][:60]} in {unit or 'ones'}" for index, unit in list(units.items())[:8])
        note(f"{name}: values with units are read without their prefixes: {listed}{', and more' * (len(units) > 8)}")
    feature_places = places_of(names[index] for index in features)
    numbers = [tuple(map(number_in, columns[index])) if index in units else columns[index] for index in features]
    # Beside `1594 b/s`, the point in `1.728 kb/s` groups nothing.
    ungrouped = any(len(cell) > 3 and cell.isdecimal() for index in units for cell in map(number_in, columns[index]))
    layout = Layout(
        shape.delimiter,
        find_notation(numbers, options.decimal, may_group=shape.has_semicolons and not ungrouped),
        shape.skipped,
        tuple(shape.header) if shape.header else None,
        names,
        tuple(features),
        units,
        tuple(texts),
        tuple(matching(options.counters, feature_places, f"{name}: for --counters, no feature matches")),
        time,
        time is not None and time.clock is None and holds_compact_times(columns[time.index]),
        DateStyle.of(options.dates, options.time_zone),
        label,
    )
    _note_doubtful_times(name, layout, columns, note)
    return layout


def _describe(names: Sequence[str], index: int) -> str:
    return f"column {index + 1} ({names[index][:60]})"


def _copies(text: TableText, shape: Shape, names: Sequence[str], repeats: dict[int, int], note: Note) -> set[int]:
    def rows() -> Iterator[list[str]]:
        yield from shape.rows
        with closing(text.ahead(shape.skipped)) as batches:
            for line in (line for lines in batches for line in lines.texts):
                with suppress(ValueError):  # it is refused when it is read
                    yield split_row(line, shape.delimiter, len(names))

    copies = copies_among(repeats, rows())
    for index, first in repeats.items():
        what = "and its values, so it is left out" if index in copies else f"with other values, so it is {names[index]}"
        note(f"{text.name}: column {index + 1} repeats the name of {_describe(names, first)} {what}")
    return copies


def _find_label(name: str, names: tuple[str, ...], columns: Sequence[Column], options: ReadOptions) -> int | None:
    label = _find_named(name, names, options.label_column or "label", "labels" if options.label_column else None)
    others = (index for index, one in enumerate(names) if one.lower() in _OTHER_LABEL_NAMES)
    worded = (index for index in others if is_text(columns[index][0]) and any(map(is_normal_word, columns[index])))
    return next(worded, None) if label is None else label


def _find_time(
    name: str,
    names: tuple[str, ...],
    columns: Sequence[Column],
    options: ReadOptions,
    taken: set[int | None],
    asked_for: set[int],
    note: Note,
) -> tuple[TimeColumn | None, set[int]]:
    """Also gives the other columns of times, which are no features."""
    if options.time_column:
        index = _find_named(name, names, options.time_column, "times")
        assert index is not None
        return with_other_half(index, columns), set()
    known = {index for index in asked_for if names[index] in options.known}
    time, found = find_time(names, columns, taken | known)
    if time and time.clock is not None:
        note(f"{name}: the time is put together from {names[time.index]} and {names[time.clock]}")
    if time and (others := [index for index in found if index not in asked_for]):
        listed = ", ".join(names[index][:60] for index in others[:8])
        note(f"{name}: the time is {names[time.index]}, which advances; other times are left out: {listed}")
    return time, set(found) - asked_for


def _find_named(name: str, names: tuple[str, ...], wanted: str, required_for: str | None) -> int | None:
    if wanted in names:
        return names.index(wanted)
    lowered = [column.lower() for column in names]
    if wanted.lower() in lowered:
        return lowered.index(wanted.lower())
    if required_for:
        raise InputError(f"{name}: there is no column named {wanted!r} to take {required_for} from")
    return None


def _require_features(name: str, features: list[int], options: ReadOptions) -> None:
    if not features and (options.columns or options.exclude):
        raise InputError(f"{name}: --columns and --exclude leave no column of numbers")
    if not features:
        raise InputError(f"{name}: no column holds numbers; this is no table, nor a trace of another format")
    if len(features) > MAX_FEATURES:
        raise InputError(f"{name}: {len(features):,} features; the limit is {MAX_FEATURES:,} features")


def _note_doubtful_times(name: str, layout: Layout, columns: Sequence[Column], note: Note) -> None:
    if layout.time is None:
        if rises_like_a_clock(columns[first := layout.features[0]]):
            note(f"{name}: {layout.names[first]} is read as a feature; if it is the time, give --time-column")
    elif layout.has_compact_times:
        note(f"{name}: {layout.time_name} is read as dates of the form YYYYMMDD, not as numbers since the epoch")
    elif is_date(cell := columns[layout.time.index][0]) and names_month(cell):
        note(f"{name}: {layout.time_name} is read as dates with the names of months, such as {cell[:40]!r}")
    elif _is_spreadsheet_day(columns[layout.time.index][0]):
        advice = "if it holds a spreadsheet's day numbers, save it as ISO 8601"
        note(f"{name}: {layout.time_name} is read as seconds; {advice}")


def _is_spreadsheet_day(cell: str) -> bool:
    whole = cell.replace(",", ".").partition(".")[0]
    return len(whole) == 5 and whole.isdecimal() and int(whole) in _SPREADSHEET_DAYS
