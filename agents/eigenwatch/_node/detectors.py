"""The paper's detector and the classic one. Both hold a slot's residual against the baseline's own residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eigenwatch._arrays import Array
from eigenwatch._node.batch import Batch
from eigenwatch._node.scaling import Scaler
from eigenwatch._settings import Settings
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.residual import held_by, leftover_squares, residual_ladder, until_share


@dataclass(frozen=True)
class Verdicts:
    batch: Batch
    dimension: int
    residual: Array
    threshold: float
    score: Array
    explain: Callable[[int], tuple[Array, Array]]  # a row's share for each own feature, and the expected values


@dataclass(frozen=True)
class ResidualModel:
    scaler: Scaler
    rows: Array  # this node's rows of the baseline's components
    thresholds: Array  # for k = 0, 1, ...
    variance_dimension: int

    @staticmethod
    def fit(baseline: Array, settings: Settings, limit: int) -> "Exchange[ResidualModel]":
        scaler = Scaler.fit(settings.scale, baseline)
        data = scaler.apply(baseline)
        needed = until_share(limit) if settings.detector == "variance" else lambda _: limit
        normal = yield from principal_components(data, needed, settings.solver)
        coordinates = yield data @ normal.rows
        residuals = residual_ladder(coordinates, (yield from leftover_squares(data, normal.rows, coordinates)))
        # Where the components leave nothing over, rounding error must not count as a residual.
        floor = 1e-6 * np.sqrt(normal.total_variance) or 1e-6
        thresholds = np.maximum(np.quantile(residuals, 1 - settings.false_alarm_rate, axis=0), floor)
        return ResidualModel(scaler, normal.rows, thresholds, min(held_by(normal), len(normal)))

    def terms(self, batch: Batch) -> Array:
        return self.scaler.apply(batch.values) @ self.rows

    def judge(self, batch: Batch, coordinates: Array, dimension: int) -> Exchange[Verdicts]:
        data, rows, coordinates = (
            self.scaler.apply(batch.values),
            self.rows[:, :dimension],
            coordinates[:, :dimension],
        )
        squares = yield from leftover_squares(data, rows, coordinates)

        def explain(row: int) -> tuple[Array, Array]:
            expected = rows @ coordinates[row]
            return (data[row] - expected) ** 2 / (squares[row] or 1.0), self.scaler.invert(expected)

        residual, threshold = np.sqrt(squares), float(self.thresholds[dimension])
        return Verdicts(batch, dimension, residual, threshold, residual / threshold, explain)
