"""The paper's detector: a baseline's subspace, residuals from it, and a threshold on them."""

import numpy as np

from eigenwatch import get_esd_d, projection_residual, run_alone, variance_dimension
from eigenwatch._subspace.esd import principal_components
from eigenwatch._values.arrays import Array

FALSE_ALARM_RATE = 0.01


class NormalSubspace:
    def __init__(self, baseline: Array) -> None:
        spectrum = run_alone(principal_components(baseline, lambda _: baseline.shape[1], "block"))
        self._baseline = baseline
        self._mean = baseline.mean(axis=0)
        self.components = spectrum.rows
        self.variance_dimension = variance_dimension(spectrum.variances)

    def esd(self, observed: Array) -> int:
        return run_alone(get_esd_d(self._baseline, observed)).esd

    def residuals(self, slots: Array, dimension: int) -> Array:
        return projection_residual(slots - self._mean, self.components[:, :dimension])

    def projections(self, slots: Array, component: int) -> Array:
        """Components count from 1."""
        return (slots - self._mean) @ self.components[:, component - 1]

    def threshold(self, dimension: int) -> float:
        """Set on the baseline itself, as in the paper."""
        return _threshold(self.residuals(self._baseline, dimension))

    def alarm_percent(self, slots: Array, dimension: int) -> float:
        return percent_over_threshold(self.residuals(self._baseline, dimension), self.residuals(slots, dimension))


def percent_over_threshold(normal_scores: Array, scores: Array) -> float:
    return 100 * float(np.mean(scores > _threshold(normal_scores)))


def _threshold(normal_scores: Array) -> float:
    return float(np.quantile(normal_scores, 1 - FALSE_ALARM_RATE))


def roc(normal_scores: Array, attack_scores: Array) -> tuple[Array, Array]:
    """False-alarm rates and hit rates, from the highest threshold to the lowest."""
    thresholds = np.append(np.unique([*normal_scores, *attack_scores]), np.inf)[::-1, None]
    return np.mean(normal_scores >= thresholds, axis=1), np.mean(attack_scores >= thresholds, axis=1)


def roc_area(normal_scores: Array, attack_scores: Array) -> float:
    false_alarms, hits = roc(normal_scores, attack_scores)
    return float(np.trapezoid(hits, false_alarms))
