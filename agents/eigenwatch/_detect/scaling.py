"""How one node centres and scales its own features."""

from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.spectrum import column_means
from eigenwatch._values.arrays import Array

_IN_CACHE = 16_000  # values that are scaled at a time
_LARGEST = 1e30  # the solver takes fourth powers
_KNEE = 3.5  # spreads from the median at which `robust` turns from linear to logarithmic
_DECILE_SPAN = 2.56  # from the first to the ninth decile of a Gaussian, in standard deviations
_ALIKE = 0.4  # scatter of the spreads' logarithms up to which features count as being of one size
_SMALLEST_MOVE = 0.5  # the least spread of a feature, as a part of its smallest move
_MOSTLY = 2  # varying counts for each fractional feature, such as an entropy, from which the data is one of counts
_SAMPLED = 4.0  # a smaller common step is chance
_ROUNDING = 0.3  # the standard deviation of rounding to whole numbers
_CONSTANT_SPREAD = 0.01  # a feature that never moved has no spread, and any real move must stand out


@dataclass(frozen=True)
class Scaler:
    centre: Array
    spread: Array
    weight: Array | None  # applied after compression; None where there is none
    mean: Array  # of the baseline, after the steps above

    def apply(self, values: Array) -> Array:
        """A missing value stands at the baseline's mean."""
        scaled = values - self.centre
        rows = max(_IN_CACHE // values.shape[1], 1)
        for start in range(0, len(scaled), rows):
            self._finish(scaled[start : start + rows])
        return scaled

    def _finish(self, scaled: Array) -> None:
        scaled /= self.spread if self.weight is None else _KNEE * self.spread
        np.clip(scaled, -_LARGEST, _LARGEST, out=scaled)
        if self.weight is not None:
            _compress(scaled)
            scaled *= _KNEE * self.weight
            scaled -= self.mean
        scaled[np.isnan(scaled)] = 0.0

    @property
    def unit(self) -> Array | float:
        """What one spread of each feature comes to when scaled."""
        return 1.0 if self.weight is None else self.weight

    def invert(self, scaled: Array) -> Array:
        if self.weight is not None:
            knees = np.clip((scaled + self.mean) / self.weight / _KNEE, -100, 100)
            linear = np.clip(knees, -1, 1)
            scaled = _KNEE * (linear + np.sinh(knees - linear))
        # A constant feature is expected at exactly its level, whatever rounding has left in its components.
        return self.centre + np.where(np.abs(scaled) < 1e-9, 0.0, scaled) * self.spread


def _compress(values: Array) -> None:
    """In place: unchanged up to ±1, and the inverse hyperbolic sine of what lies beyond.

    Any curvature among ordinary values would show as noise in the directions in which they hardly vary.
    """
    beyond = np.abs(values) > 1
    large = values[beyond]
    values[beyond] = np.copysign(1 + np.arcsinh(np.abs(large) - 1), large)


def fit_scaler(kind: str, baseline: Array) -> Exchange[tuple[Scaler, Array]]:
    """Also gives the baseline, scaled."""
    ordered = np.array(baseline.T, order="C")
    ordered.sort()  # which puts missing values last
    columns = [column[: np.searchsorted(column, np.nan)] for column in ordered]
    centre, spread = np.array([_place(kind, column) for column in columns]).T
    if kind != "robust":
        scaler = Scaler(centre, spread, None, np.zeros(len(columns)))
        return scaler, scaler.apply(baseline)
    varying = np.array([len(column) > 0 and column[0] < column[-1] for column in columns])
    sizes = np.log(spread[varying])
    whole = np.array([bool((column == np.rint(column)).all()) for column in columns])
    steps = np.log([_step(column) for column, counted in zip(columns, whole & varying, strict=True) if counted])
    count, total, squares, fractional, counted, step = yield np.array(
        [len(sizes), sizes.sum(), sizes @ sizes, np.sum(~whole), len(steps), steps.sum()]
    )
    weight = np.where(varying, _weights(spread, total / max(count, 1), squares / max(count, 1)), 1.0)
    if round(fractional) * _MOSTLY <= round(counted):
        # These are counts, so even a constant one would move by 1, or by the sampling rate of the others.
        step = np.exp(step / max(counted, 1))
        least = np.where(varying | (step < _SAMPLED), _SMALLEST_MOVE, _SMALLEST_MOVE * step)
        spread = np.where(whole, np.maximum(spread, least), spread)
    scaler = Scaler(centre, spread, weight, np.zeros(len(columns)))
    known = np.maximum([len(column) for column in columns], 1)
    scaled = scaler.apply(baseline)
    mean = column_means(scaled) * (len(scaled) / known)
    scaled -= mean
    scaled[np.isnan(baseline)] = 0.0
    return replace(scaler, mean=mean), scaled


def _step(counts: Array) -> float:
    """The unit that they come in, as far as a few of them show it."""
    return float(np.gcd.reduce(np.clip(counts[:: -max(len(counts) // 64, 1)], -1e15, 1e15).astype(np.int64)) or 1)


def _weights(spread: Array, mean: float, mean_square: float) -> Array:
    """Features that are all of about one size keep their sizes: levelling them would only bend their components.

    The means are those of all the nodes' logarithms of spreads.
    """
    kept = np.clip(2 - np.sqrt(max(mean_square - mean**2, 0.0)) / _ALIKE, 0.0, 1.0)
    return np.exp(kept * np.clip(np.log(spread) - mean, -1.5, 1.5))


def _place(kind: str, values: Array) -> tuple[float, float]:
    """One feature's centre and spread, from its values in order."""
    level = float(values[0]) if len(values) else 0.0
    if not len(values) or values[-1] == level:
        return level, max(_CONSTANT_SPREAD * min(abs(level) or 1.0, 1.0), 1e-100) if kind == "robust" else 1.0
    if kind != "robust":
        return float(values.mean()), max(float(values.std()), 1e-100) if kind == "standard" else 1.0
    ranks, between = np.divmod(np.array([0.1, 0.5, 0.9]) * (len(values) - 1), 1)
    below, above = values[ranks.astype(int)], values[ranks.astype(int) + 1]
    low, median, high = below + between * (above - below)
    if high > low:
        return median, max((high - low) / _DECILE_SPAN, 1e-100)
    # A feature that is nearly always the same, like a rare packet size: its smallest move is no great surprise.
    moves = np.abs(values - median)
    return median, max(float(values.std()), 1e-100, _SMALLEST_MOVE * moves[moves > 0].min())


def deviations_of(values: Array) -> Array:
    if not np.isnan(values).any():
        return values.std(axis=0)
    return np.ma.masked_invalid(values).std(axis=0).filled(np.nan)


def least_variance(scaler: Scaler, baseline: Array) -> float:
    """Summed over this node's features that are counts: the scaled variance that rounding alone would give them.

    On an idle link nothing varies, and without this floor one packet would be infinitely unusual.
    """
    counts = ~(np.abs(baseline - np.rint(baseline)) > 0).any(axis=0) & (scaler.spread >= _SMALLEST_MOVE)
    is_constant = (scaler.weight is not None) & ~(np.abs(baseline - scaler.centre) > 0).any(axis=0)
    spread = np.where(is_constant, _SMALLEST_MOVE, scaler.spread)  # in steps, which sampling makes larger than 1
    return float(np.sum(counts * (_ROUNDING / spread * scaler.unit) ** 2))
