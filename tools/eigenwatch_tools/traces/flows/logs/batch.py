"""Some rows of a log, read a column at a time."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.traffic.rows import Hashes

Record = dict[str, Any]
Value = TypeVar("Value")
_SHOWN_CHARACTERS = 40


class Batch:
    """Each method takes the names of columns, of which the first that has a value counts."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self.numbers = numbers  # of the rows' lines
        self.damage: dict[int, str] = {}  # each damaged row's first cause

    def __len__(self) -> int:
        return len(self.numbers)

    def column(self, name: str) -> list[Any] | None:
        """None if no row has it."""
        raise NotImplementedError

    def merged(self, names: Sequence[str]) -> tuple[str, list[Any]]:
        """The name to use in messages, and the cells."""
        found: list[Any] | None = None
        shown = ""
        for name in names:
            if (column := self.column(name)) is None:
                continue
            if found is None:
                shown, found = name, column
            else:
                found = [other if one in cells.UNSET else one for one, other in zip(found, column, strict=True)]
        return shown, found or [None] * len(self)

    def mark(self, rows: Flags, cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.damage.setdefault(row, cause)

    def parsed(self, names: Sequence[str], parse: Callable[[Any], Value], matters: Flags | None = None) -> list[Value]:
        """Each distinct cell is parsed once. A damaged one reads as unset, and marks its row if that `matters`."""
        name, column = self.merged(names)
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
        return np.fromiter(self.parsed(names, parse, matters), float, len(self))

    def plain_numbers(self, names: Sequence[str]) -> Array | None:
        """The fast way, for a column of nothing but numbers in range."""
        with suppress(ValueError, TypeError):
            values = np.fromiter(map(float, self.merged(names)[1]), float, len(self))
            if ((values >= 0) & (values <= cells.MAX_COUNT)).all():
                return values
        return None

    def counts(self, names: Sequence[str]) -> Array:
        values = self.plain_numbers(names)
        return self.values(names, cells.count) if values is None or (values % 1).any() else values

    def addresses(self, names: Sequence[str], parse: Callable[[Any], bytes] = cells.address) -> Hashes:
        return np.frombuffer(b"".join(self.parsed(names, parse)), ">u8").reshape(-1, 2).astype(np.uint64)

    def unset(self, names: Sequence[str]) -> Flags:
        return self.values(names, lambda cell: not cells.text_of(cell)) > 0


class TextBatch(Batch):
    def __init__(self, numbers: Sequence[int], rows: Sequence[Sequence[str]], places: Mapping[str, int]) -> None:
        super().__init__(numbers)
        self._rows = rows
        self._places = places

    def column(self, name: str) -> list[Any] | None:
        place = self._places.get(cells.plain_name(name))
        return None if place is None else list(map(itemgetter(place), self._rows))


class JsonBatch(Batch):
    def __init__(self, numbers: Sequence[int], records: Sequence[Record]) -> None:
        super().__init__(numbers)
        self._records = records
        self._keys: set[str] = set().union(*records)
        self._spellings = {cells.plain_name(key): key for key in self._keys}
        self._columns: dict[str, list[Any] | None] = {}

    def column(self, name: str) -> list[Any] | None:
        if name not in self._columns:
            self._columns[name] = self._gather(name)
        return self._columns[name]

    def _gather(self, name: str) -> list[Any] | None:
        outer, _, inner = name.partition("/")
        key = outer if outer in self._keys else self._spellings.get(cells.plain_name(outer))
        if key is None:
            return None
        column = [record.get(key) for record in self._records]
        if inner:
            column = [one.get(inner) if type(one) is dict else None for one in column]
        if not {list, dict, bool}.isdisjoint(map(type, column)):
            column = [_as_text(one) if type(one) in (list, dict, bool) else one for one in column]
        return column


def _as_text(value: Any) -> str:
    """Cells must be hashable, and true must not pass for 1."""
    try:
        return str(value)
    except RecursionError:
        return "[...]"
