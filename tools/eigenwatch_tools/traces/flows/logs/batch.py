"""Some rows of a log, read a column at a time."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.traffic.rows import NO_PORT, Hashes

Record = dict[str, Any]
Value = TypeVar("Value")
_SHOWN_CHARACTERS = 40
_NAN_IF_UNSET: dict[Any, Any] = dict.fromkeys(cells.UNSET, np.nan)


class Batch:
    """Each method takes the names of columns, of which the first that has a value counts."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self.numbers = numbers  # of the rows' lines
        self.damage: dict[int, str] = {}  # each damaged row's first cause
        self._columns: dict[str, list[Any] | None] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def column(self, name: str) -> list[Any] | None:
        """None if no row has it."""
        if name not in self._columns:
            self._columns[name] = self._gather(name)
        return self._columns[name]

    def _gather(self, name: str) -> list[Any] | None:
        raise NotImplementedError

    def spelling(self, name: str) -> str:
        """The name under which to ask for a column that may be written in any case."""
        return name

    def merged(self, names: Sequence[str]) -> tuple[str, list[Any]]:
        """The name to use in messages, and the cells."""
        shown = ""
        found: list[Any] = []
        for name in names:
            if found and cells.UNSET.isdisjoint(found):
                break
            if not (column := self.column(name)):
                continue
            if found:
                found = [other if one in cells.UNSET else one for one, other in zip(found, column, strict=True)]
            else:
                shown, found = name, column
        return shown, found

    def mark(self, rows: Flags, cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.damage.setdefault(row, cause)

    def parsed(self, names: Sequence[str], parse: Callable[[Any], Value], matters: Flags | None = None) -> list[Value]:
        """Each distinct cell is parsed once. A damaged one reads as unset, and marks its row if that `matters`."""
        name, column = self.merged(names)
        if not column:
            return [parse(None)] * len(self)
        values: dict[Any, Value] = {}
        causes = {}
        for cell in set(column):
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                values[cell], causes[cell] = parse(None), f"{name} {str(cell)[:_SHOWN_CHARACTERS]!r} {error}"
        if causes:
            for row, cell in enumerate(column):
                if cell in causes and (matters is None or matters[row]):
                    self.damage.setdefault(row, causes[cell])
        return list(map(values.__getitem__, column))

    def values(self, names: Sequence[str], parse: Callable[[Any], float], matters: Flags | None = None) -> Array:
        if not any(map(self.column, names)):
            return np.full(len(self), parse(None), float)
        return np.fromiter(self.parsed(names, parse, matters), float, len(self))

    def plain_numbers(self, names: Sequence[str], most: float = cells.MAX_COUNT) -> Array | None:
        """The fast way, for a column whose cells are all unset or numbers from 0 to `most`."""
        if not (column := self.merged(names)[1]):
            return np.full(len(self), np.nan)
        with suppress(ValueError, TypeError):
            values = np.fromiter(map(float, column), float, len(self))
            return values if ((values >= 0) & (values <= most)).all() else None
        with suppress(ValueError, TypeError):
            filled: list[Any] = list(map(_NAN_IF_UNSET.get, column, column))
            values = np.fromiter(map(float, filled), float, len(self))
            others = np.flatnonzero(~((values >= 0) & (values <= most))).tolist()
            return values if cells.UNSET.issuperset(map(column.__getitem__, others)) else None
        return None

    def counts(self, names: Sequence[str]) -> Array:
        values = self.plain_numbers(names)
        return self.values(names, cells.count) if values is None or (np.floor(values) < values).any() else values

    def ports(self, names: Sequence[str], parse: Callable[[Any], int], matters: Flags) -> Array:
        values = self.plain_numbers(names, cells.MAX_PORT)
        if values is None or (np.floor(values) < values).any():
            values = self.values(names, parse, matters)
        return np.where(matters & (values >= 0), values, NO_PORT)

    def addresses(self, names: Sequence[str], parse: Callable[[Any], bytes] = cells.address) -> Hashes:
        return np.frombuffer(b"".join(self.parsed(names, parse)), ">u8").reshape(-1, 2).astype(np.uint64)

    def unset(self, names: Sequence[str]) -> Flags:
        return self.values(names, lambda cell: not cells.text_of(cell)) > 0


class TextBatch(Batch):
    def __init__(self, numbers: Sequence[int], row_after_row: list[str], places: Mapping[str, int]) -> None:
        super().__init__(numbers)
        self._cells = row_after_row
        self._places = places

    def _gather(self, name: str) -> list[Any] | None:
        place = self._places.get(cells.plain_name(name))
        return None if place is None else self._cells[place :: len(self._cells) // len(self)]


class JsonBatch(Batch):
    def __init__(self, numbers: Sequence[int], records: Sequence[Record]) -> None:
        super().__init__(numbers)
        self._records = records
        self._inner: dict[str, Sequence[Record]] = {}

    def spelling(self, name: str) -> str:
        keys = self._records[0].keys() | self._records[-1].keys()
        return name if name in keys else next((key for key in keys if key.lower() == name.lower()), name)

    def _gather(self, name: str) -> list[Any] | None:
        outer, _, inner = name.partition("/")
        if inner and outer not in self._inner:
            objects = _values_of(self._records, outer) or []
            self._inner[outer] = [one if type(one) is dict else {} for one in objects]
        column = _values_of(self._inner[outer], inner) if inner else _values_of(self._records, name)
        try:
            hash(tuple(column or ()))
        except TypeError:
            return [_as_text(one) if type(one) in (list, dict) else one for one in column or ()]
        return column


def _values_of(records: Sequence[Record], key: str) -> list[Any] | None:
    column = list(map(dict.get, records, repeat(key)))
    return None if not column or (column[0] is None and column.count(None) == len(column)) else column


def _as_text(value: Any) -> str:
    """Cells must be hashable."""
    try:
        return str(value)
    except RecursionError:
        return "[...]"
