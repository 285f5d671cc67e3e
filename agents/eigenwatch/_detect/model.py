"""Normal, as learnt from one baseline."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect import adaptive, classic
from eigenwatch._detect.scaling import Scaler, fit_scaler
from eigenwatch._detect.structure import StructureTest
from eigenwatch._detect.verdicts import Judge
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.residual import held_by, until_share
from eigenwatch._values.arrays import Array


@dataclass(frozen=True)
class Model:
    scaler: Scaler
    rows: Array  # this node's rows of the components
    deviations: Array  # of this node's features, unscaled
    metric: adaptive.Metric | None = None  # this and the next for the adaptive detector
    structure: StructureTest | None = None
    thresholds: Array | None = None  # for the classic detectors
    dimension: int | None = None  # the variance rule's

    def judge(self, recent: Array, distances: Array, rate: float) -> Judge:
        """For the slots that follow the values in `recent`. `distances` are those of slots taken as normal."""
        if self.metric is not None:
            thresholds = adaptive.set_thresholds(distances, rate)
            return adaptive.AdaptiveJudge(self.scaler, self.metric, thresholds, recent)
        assert self.thresholds is not None
        return classic.ClassicJudge(self.scaler, self.rows, self.thresholds, self.dimension)


def largest_dimension(settings: Settings, features: int) -> int:
    return min(settings.max_dimension, features - 1)


def fit_model(
    baseline: Array, settings: Settings, features: int, warm: Array | None = None
) -> Exchange[tuple[Model, Array]]:
    """Also gives the baseline, scaled.

    `features` counts those of all the nodes that take part. `warm` is where the solver starts.
    """
    scaler, data = yield from fit_scaler(settings.scale, baseline)
    limit = largest_dimension(settings, features)
    needed = until_share(limit) if settings.detector == "variance" else lambda _: limit
    normal = yield from principal_components(
        data, needed, settings.solver, warm, bounded=settings.detector == "adaptive"
    )
    deviations = deviations_of(baseline)
    if settings.detector == "adaptive":
        metric, coordinates = yield from adaptive.fit_metric(data, normal.rows, features)
        structure = StructureTest.fit(coordinates, normal.variances, normal.total_variance / features, settings.window)
        return Model(scaler, normal.rows, deviations, metric, structure), data
    thresholds = yield from classic.fit_thresholds(data, normal, settings.false_alarm_rate)
    dimension = min(held_by(normal), len(normal)) if settings.detector == "variance" else None
    return Model(scaler, normal.rows, deviations, thresholds=thresholds, dimension=dimension), data


def calibrate(model: Model, scaled: Array, settings: Settings, features: int) -> Exchange[Array]:
    """The distances from which the adaptive detector first sets its thresholds, given its baseline."""
    if model.metric is None:
        return np.zeros((0, 0))
    return (yield from adaptive.held_out_distances(scaled, model.rows, features, settings.solver))


def deviations_of(values: Array) -> Array:
    if not np.isnan(values).any():
        return values.std(axis=0)
    return np.ma.masked_invalid(values).std(axis=0).filled(np.nan)
