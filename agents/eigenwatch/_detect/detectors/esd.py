"""The paper's detector: a slot's residual at the window's ESD, against the baseline's own residuals there."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.detector import Detector, Model, Parameters
from eigenwatch._detect.verdicts import TIE_MARGIN, Evidence, Judge, Verdicts
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.residual import leftover_squares, residuals_by_dimension
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch


class EsdDetector(Detector):
    waits_for_window = True

    def fit_parameters(self, data: Array, normal: Spectrum) -> Exchange[tuple[Parameters, None]]:
        """A threshold for each k = 0, 1, ..."""
        coordinates = yield data @ normal.rows
        residuals = residuals_by_dimension(coordinates, (yield from leftover_squares(data, normal.rows, coordinates)))
        quantiles = np.quantile(residuals, 1 - self.settings.false_alarm_rate, axis=0)
        # Where the components leave nothing over, rounding error must not count as a residual.
        floor = 1e-6 * np.sqrt(normal.total_variance) or 1e-6
        return {"thresholds": np.maximum(quantiles * TIE_MARGIN, floor)}, None

    def judge(self, model: Model, recent: Array, distances: Array) -> Judge:
        return _ResidualJudge(model)


@dataclass(frozen=True)
class _ResidualJudge:
    model: Model

    def terms(self, values: Array) -> Array:
        return self.model.scaler.apply(values) @ self.model.rows

    def judge(self, batch: Batch, values: Array, sums: Array, esd: int) -> Exchange[Verdicts]:
        scaler, parameters = self.model.scaler, self.model.parameters
        scaled, dimension = scaler.apply(values), int(parameters.get("dimension", esd))
        rows, coordinates = self.model.rows[:, :dimension], sums[:, :dimension]
        squares = yield from leftover_squares(scaled, rows, coordinates)
        residual, threshold = np.sqrt(squares), parameters["thresholds"][dimension]

        def explain(row: int) -> Evidence:
            expected = rows @ coordinates[row]
            shares = (scaled[row] - expected) ** 2 / (squares[row] or 1.0)
            return Evidence(residual[row], threshold, shares, batch.values[row], scaler.invert(expected))

        score = residual / threshold
        return Verdicts(batch, dimension, residual, score, np.zeros((len(batch), 0)), score, explain)


DETECTOR = EsdDetector
