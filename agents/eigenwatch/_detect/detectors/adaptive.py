"""The default detector: a distance from normal, at three time scales.

A slot is looked at alone, and in two moving averages: a spike shows in the first, a faint lasting shift in the
last. Each scale has its own Gaussian model, with a full covariance inside the baseline's leading subspace and one
variance for everything outside it. The score is the largest Mahalanobis distance over its threshold.

All of this needs only coordinates and squared lengths, so judging takes the one all-reduce that agrees on the slots.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.detector import Detector, Model, Parameters
from eigenwatch._detect.quantiles import upper_quantile
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.smoothing import last_averages, moving_averages
from eigenwatch._detect.structure import StructureTest
from eigenwatch._detect.verdicts import TIE_MARGIN, Evidence, Judge, Verdicts
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._subspace.sharing import shared
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch

WEIGHTS = (1.0, 0.2, 0.03)  # of the newest slot, at each time scale
DIMENSION = 8

_RIDGE = 0.01  # of the mean variance: no direction counts as quieter than this
_PERSISTENCE = 2.5  # an average alarms in full only while the next faster one still shows 1/2.5 of its shift
_MARGIN = 1.2  # a quantile estimated from n independent values is raised by this share of itself, over √n
_AIM = 0.85  # of the rate asked: new slots pass an estimated quantile a little more often than it says
_DOUBT = 10.0  # mean variances: a component this strong is trusted with half of what it explains


@dataclass(frozen=True)
class Metric:
    """The Gaussian models, one for each time scale."""

    rows: Array  # this node's rows of the subspace
    covariances: Array  # scales × k × k
    outside: Array  # the variance in each other direction
    mean_variances: Array  # over all directions

    @staticmethod
    def fit(rows: Array, covariances: Array, totals: Array, features: int) -> "Metric":
        """From the covariances of the baseline's coordinates, and its total variance at each scale."""
        dimension = rows.shape[1]
        outside = np.maximum(totals - np.trace(covariances, axis1=1, axis2=2), 0.0) / (features - dimension)
        mean_variances = np.maximum(totals / features, 1e-12)
        ridges = _RIDGE * mean_variances
        return Metric(rows, covariances + ridges[:, None, None] * np.eye(dimension), outside + ridges, mean_variances)

    def terms(self, averages: Array) -> Array:
        """For each slot and scale: the coordinates, the squared length, and the product with the faster scale."""
        sums = np.empty((averages.shape[1], len(WEIGHTS) * (self.rows.shape[1] + 2)))
        coordinates, squares, products = _split(sums)
        np.matmul(averages, self.rows, out=coordinates)
        squares[:], products[:] = _dots(averages, averages), _dots_with_faster(averages, averages)
        return sums

    def distances(self, sums: Array) -> tuple[Array, Array]:
        """Slots × scales: each distance, and the part of it that the faster scale still bears out."""
        return _distances(sums, self.covariances, self.outside)


def _split(sums: Array) -> tuple[Array, Array, Array]:
    terms = sums.reshape(len(sums), len(WEIGHTS), sums.shape[1] // len(WEIGHTS)).transpose(1, 0, 2)
    return terms[:, :, :-2], terms[:, :, -2], terms[:, :, -1]


@shared
def _distances(sums: Array, covariances: Array, outside: Array) -> tuple[Array, Array]:
    coordinates, squares, products = _split(sums)
    weighted = coordinates @ np.linalg.inv(covariances)

    def inner(dots: Callable[[Array, Array], Array], whole: Array) -> Array:
        return dots(weighted, coordinates) + (whole - dots(coordinates, coordinates)) / outside[:, None]

    distances = np.sqrt(np.maximum(inner(_dots, squares), 0.0) + 1e-3)
    borne_out = np.clip(_PERSISTENCE * inner(_dots_with_faster, products) / distances, 0.0, distances)
    return distances.T, borne_out.T


@shared
def _covariances(coordinates: Array) -> Array:
    averages = moving_averages(coordinates[:, :DIMENSION], WEIGHTS)
    return averages.transpose(0, 2, 1) @ averages / len(coordinates)


def _dots(first: Array, second: Array) -> Array:
    dots: Array = np.einsum("wsk,wsk->ws", first, second)
    return dots


def _dots_with_faster(first: Array, second: Array) -> Array:
    """Each scale of `first` with the next faster one of `second`; the fastest with its like."""
    return np.concatenate([_dots(first[:1], second[:1]), _dots(first[1:], second[:-1])])


def fit_metric(data: Array, rows: Array, features: int) -> Exchange[tuple[Metric, Array]]:
    """Also gives the data's coordinates on all of `rows`."""
    own_totals = [np.vdot(scale, scale) / len(data) for scale in (data, *moving_averages(data, WEIGHTS[1:]))]
    coordinates, totals = yield from sum_all(data @ rows, own_totals)
    return Metric.fit(rows[:, :DIMENSION], _covariances(coordinates), totals, features), coordinates


def held_out_distances(data: Array, rows: Array, features: int, solver: str) -> Exchange[Array]:
    """Each baseline slot's distances from a model that never saw it. A model's own slots would look too normal."""
    odd_quarter = np.arange(len(data)) * 4 // len(data) % 2 == 1 if len(data) >= 4 else np.arange(len(data)) > 0
    averages, count = moving_averages(data, WEIGHTS), min(DIMENSION, rows.shape[1])
    distances = np.zeros((len(data), len(WEIGHTS)))
    for held_out in (odd_quarter, ~odd_quarter):
        seen = data[~held_out]
        half = yield from principal_components(seen, lambda _: count, solver, rows[:, :count], bounded=True)
        metric, _ = yield from fit_metric(seen, half.rows, features)
        distances[held_out], _ = metric.distances((yield metric.terms(averages.compress(held_out, axis=1))))
    return distances


@shared
def set_thresholds(distances: Array, rate: float) -> Array:
    """One for each scale, such that any of them is passed in `rate` of these slots."""
    scales = np.ascontiguousarray(distances.T)
    alone = np.array([upper_quantile(scale, rate) for scale in scales])
    # A slow average has few independent values, so its quantile is doubtful and gets a wider margin.
    alone *= 1 + _MARGIN / np.sqrt(len(distances) * np.array(WEIGHTS))
    together = alone * upper_quantile((scales / alone[:, None]).max(axis=0), _AIM * rate)
    return np.maximum(together * TIE_MARGIN, 1.0)  # under one deviation from normal is never an alarm


@shared
def _scores(sums: Array, distances: Array, borne_out: Array, thresholds: Array) -> tuple[Array, Array, Array, Array]:
    """The scores at each scale; then each slot's score, uncapped score and residual."""
    ratios = distances / thresholds
    # What only lingers in an average is squeezed to under 1: still ranked above normal, but no alarm.
    lingering = np.minimum(ratios, 20.0)
    scores = np.maximum(borne_out / thresholds, 0.999 * lingering / (1 + lingering**8) ** 0.125)
    coordinates, squares, _ = _split(sums)
    residual = np.sqrt(np.maximum(squares[0] - np.sum(coordinates[0] ** 2, axis=1), 0.0))
    return scores, scores.max(axis=1), ratios.max(axis=1), residual


class AdaptiveJudge:
    def __init__(self, scaler: Scaler, metric: Metric, thresholds: Array, recent: Array) -> None:
        self._scaler = scaler
        self._metric = metric
        self._thresholds = thresholds
        self._averages = last_averages(scaler.apply(recent), WEIGHTS)
        self._offered = np.zeros((0, 0, 0))

    def terms(self, values: Array) -> Array:
        self._offered = moving_averages(self._scaler.apply(values), WEIGHTS, self._averages)
        return self._metric.terms(self._offered)

    def judge(self, batch: Batch, values: Array, sums: Array, esd: int) -> Exchange[Verdicts]:
        """The slots are the first of those that `terms` was last given."""
        yield from ()
        averages = self._offered[:, : len(batch)]
        self._averages = averages[:, -1]
        distances, borne_out = self._metric.distances(sums)
        scores, score, uncapped, residual = _scores(sums, distances, borne_out, self._thresholds)

        def explain(row: int) -> Evidence:
            coordinates, squares, _ = _split(sums)
            scale = int(scores[row].argmax())
            shares, expected = self._blame(scale, averages[scale, row], coordinates[scale, row], squares[scale, row])
            return Evidence(
                residual=scores[row, scale] * self._thresholds[scale],
                threshold=self._thresholds[scale],
                shares=shares,
                observed=batch.values[row],
                expected=self._scaler.invert(expected),
                averages=self._scaler.invert(averages[scale, row]) if scale else None,
            )

        return Verdicts(batch, self._metric.rows.shape[1], residual, score, distances, uncapped, explain)

    def _blame(self, scale: int, own: Array, coordinates: Array, square: float) -> tuple[Array, Array]:
        """Expected is what the strong components explain. A full projection would explain the anomaly away too."""
        covariance = self._metric.covariances[scale]
        doubt = _DOUBT * self._metric.mean_variances[scale] * np.eye(len(covariance))
        explained = covariance @ np.linalg.solve(covariance + doubt, coordinates)
        total = square - 2 * coordinates @ explained + explained @ explained
        expected = self._metric.rows @ explained
        return (own - expected) ** 2 / (total if total > 0 else 1.0), expected


class AdaptiveDetector(Detector):
    approximate = True

    def fit_parameters(self, data: Array, normal: Spectrum) -> Exchange[tuple[Parameters, StructureTest]]:
        metric, coordinates = yield from fit_metric(data, normal.rows, self.features)
        mean_variance = normal.total_variance / self.features
        return vars(metric), StructureTest.fit(coordinates, normal.variances, mean_variance, self.settings.window)

    def calibrate(self, model: Model, data: Array) -> Exchange[Array]:
        return held_out_distances(data, model.rows, self.features, self.settings.solver)

    def judge(self, model: Model, recent: Array, distances: Array) -> Judge:
        thresholds = set_thresholds(distances, self.settings.false_alarm_rate)
        return AdaptiveJudge(model.scaler, Metric(**model.parameters), thresholds, recent)

    def imputation_weights(self, model: Model) -> Array:
        """They give the values that bring the slot nearest to normal, by this detector's own distance."""
        metric = Metric(**model.parameters)
        return np.eye(metric.rows.shape[1]) - metric.outside[0] * np.linalg.inv(metric.covariances[0])


DETECTOR = AdaptiveDetector
