"""The paper's detector: a slot's residual at the window's ESD, against the baseline's own residuals there."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.detector import Calibration, Detector, Model, Parameters
from eigenwatch._detect.scaling import deviations_of, fit_scaler
from eigenwatch._detect.verdicts import LEVELS, TIE_MARGIN, Explanation, Judge, Verdicts
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.residual import distributed_residual, leftover_squares, residuals_by_dimension
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch


class EsdDetector(Detector):
    waits_for_window = True

    def fit(self, baseline: Array, warm: Array | None = None) -> Exchange[Model]:
        scaler, data = yield from fit_scaler(self.settings.scale, baseline)
        normal = yield from principal_components(data, self.components_needed, self.settings.solver, warm)
        quantiles = np.quantile((yield from _residuals(data, normal.rows)), 1 - self.settings.false_alarm_rate, axis=0)
        # Where the components leave nothing over, rounding error must not count as a residual.
        floor = 1e-6 * np.sqrt(normal.total_variance) or 1e-6
        parameters = {"thresholds": np.maximum(quantiles * TIE_MARGIN, floor)} | self.fixed_dimension(normal)
        return Model(scaler, normal.rows, deviations_of(baseline), parameters, None)

    def components_needed(self, found: Spectrum) -> int:
        return self.largest_dimension

    def fixed_dimension(self, normal: Spectrum) -> Parameters:
        """None: it follows the ESD."""
        return {}

    def calibrate(self, model: Model, baseline: Array) -> Exchange[Calibration]:
        """Any dimension may become the ESD, so each slot counts with its highest score."""
        scores = (yield from _residuals(model.scaler.apply(baseline), model.rows)) / model.parameters["thresholds"]
        fixed = model.parameters.get("dimension")
        return Calibration(scores[:, :0], _levels(scores.max(axis=1) if fixed is None else scores[:, int(fixed)]))

    def judge(self, model: Model, distances: Array, averages: Parameters, rotated: bool) -> Judge:
        return _ResidualJudge(model, averages)


def _residuals(data: Array, rows: Array) -> Exchange[Array]:
    """Slots × each k = 0, 1, ..."""
    coordinates = yield data @ rows
    return residuals_by_dimension(coordinates, (yield from leftover_squares(data, rows, coordinates)))


def _levels(scores: Array) -> Array:
    return np.repeat(np.minimum(scores, 1 + np.log(np.maximum(scores, 1)))[:, None], LEVELS, axis=1)


@dataclass
class _ResidualJudge:
    model: Model
    averages: Parameters
    dimension: int = 0  # of the latest slots

    def terms(self, values: Array, filled_in: Flags | None = None) -> Array:
        return self.model.scaler.apply(values) @ self.model.rows

    def judge(self, batch: Batch, values: Array, sums: Array, window: Separation) -> Exchange[Verdicts]:
        scaler, parameters = self.model.scaler, self.model.parameters
        scaled, dimension = scaler.apply(values), int(parameters.get("dimension", window.esd))
        self.dimension = dimension
        rows, coordinates = self.model.rows[:, :dimension], sums[:, :dimension]
        squares = yield from leftover_squares(scaled, rows, coordinates)
        residual, threshold = np.sqrt(squares), parameters["thresholds"][dimension]

        def explain(row: int) -> Explanation:
            expected = rows @ coordinates[row]
            shares = (scaled[row] - expected) ** 2 / (squares[row] or 1.0)
            return Explanation(residual[row], threshold, shares, batch.values[row], scaler.invert(expected))

        score = residual / threshold
        return Verdicts(batch, dimension, residual, score, score, _levels(score), sums[:, :0], score < 0, explain)

    def level_of(self, scaled: Array) -> Exchange[Array]:
        residuals = yield from distributed_residual(scaled, self.model.rows[:, : self.dimension])
        return _levels(residuals / self.model.parameters["thresholds"][self.dimension])[:, 0]


DETECTOR = EsdDetector
