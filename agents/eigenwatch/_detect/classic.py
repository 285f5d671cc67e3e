"""The paper's detector and the variance rule. Both hold a slot's residual against the baseline's own residuals."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.verdicts import TIE_MARGIN, Evidence, Verdicts
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.residual import leftover_squares, residual_ladder
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch


def fit_thresholds(data: Array, normal: Spectrum, rate: float) -> Exchange[Array]:
    """A threshold for each k = 0, 1, ..."""
    coordinates = yield data @ normal.rows
    residuals = residual_ladder(coordinates, (yield from leftover_squares(data, normal.rows, coordinates)))
    # Where the components leave nothing over, rounding error must not count as a residual.
    floor = 1e-6 * np.sqrt(normal.total_variance) or 1e-6
    return np.maximum(np.quantile(residuals, 1 - rate, axis=0) * TIE_MARGIN, floor)


@dataclass(frozen=True)
class ClassicJudge:
    scaler: Scaler
    rows: Array
    thresholds: Array
    dimension: int | None  # None follows the ESD

    def terms(self, values: Array) -> Array:
        return self.scaler.apply(values) @ self.rows

    def judge(self, batch: Batch, values: Array, sums: Array, esd: int) -> Exchange[Verdicts]:
        scaled = self.scaler.apply(values)
        dimension = esd if self.dimension is None else self.dimension
        rows, coordinates, threshold = self.rows[:, :dimension], sums[:, :dimension], self.thresholds[dimension]
        squares = yield from leftover_squares(scaled, rows, coordinates)
        residual = np.sqrt(squares)

        def explain(row: int) -> Evidence:
            expected = rows @ coordinates[row]
            shares = (scaled[row] - expected) ** 2 / (squares[row] or 1.0)
            return Evidence(residual[row], threshold, shares, batch.values[row], self.scaler.invert(expected))

        score = residual / threshold
        return Verdicts(batch, dimension, residual, score, np.zeros((len(batch), 0)), score, explain)
