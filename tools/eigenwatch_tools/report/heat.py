"""How far each feature was from normal over time, in bounded memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Array

MOST_COLUMNS = 200
MOST_ROWS = 20


@dataclass
class _Column:
    start: int
    end: int
    values: Array  # by feature; NaN where its node has said nothing

    def absorb(self, start: int, end: int, values: Array, features: slice = slice(None)) -> None:
        self.start, self.end = min(self.start, start), max(self.end, end)
        kept = self.values[features]
        np.copyto(kept, values, where=np.isnan(kept) | (np.abs(values) > np.abs(kept)))


class HeatMap:
    """A column keeps each feature's largest deviation, with its sign. Columns double in width as windows come."""

    def __init__(self, owners: Mapping[str, Sequence[str]]) -> None:
        self._features: list[tuple[str, str]] = []
        self._places: dict[str, slice] = {}
        for node, features in owners.items():
            self._places[node] = slice(len(self._features), len(self._features) + len(features))
            self._features += [(feature, node) for feature in features]
        self._width = 1
        self._columns: dict[int, _Column] = {}

    def add(self, node: str, start: int, end: int, deviations: Sequence[float | None]) -> None:
        key = end // self._width
        if key not in self._columns:
            self._columns[key] = _Column(start, end, np.full(len(self._features), np.nan))
        self._columns[key].absorb(start, end, np.array(deviations, dtype=float), self._places[node])
        while len(self._columns) > MOST_COLUMNS:
            self._widen()

    def view(self) -> dict[str, Any]:
        """The features that deviate most, in the cluster's order."""
        columns = [self._columns[key] for key in sorted(self._columns)]
        peaks = np.zeros(len(self._features))
        for column in columns:
            np.fmax(peaks, np.abs(column.values), out=peaks)
        shown = sorted(np.argsort(-peaks, kind="stable")[:MOST_ROWS]) if columns else []
        return {
            "columns": [(column.start, column.end) for column in columns],
            "rows": [self._row(place, columns) for place in shown],
        }

    def _row(self, place: int, columns: Sequence[_Column]) -> dict[str, Any]:
        name, node = self._features[place]
        values = np.array([column.values[place] for column in columns]).tolist()
        return {"name": name, "node": node, "values": [None if np.isnan(v) else round(v, 2) for v in values]}

    def _widen(self) -> None:
        self._width *= 2
        narrow, self._columns = self._columns, {}
        for key, column in narrow.items():
            self._columns.setdefault(key // 2, column).absorb(column.start, column.end, column.values)
