"""Has the order or direction of the principal components changed? Judged from the whole curve of θk.

θk alone cannot say: where the k-th and next eigenvalues nearly tie, it comes near 90° by chance. So it is weighed
by the gap at k on both sides, and counted in standard errors:

    strength = 2 · sin θk · √(baseline's gap · window's gap) / √(4/baseline's slots + 4/window's slots)

with gaps as logarithms of ratios. For independent Gaussian slots this is about the size of a standard normal.
Real traffic wanders far more, so each k's limit also clears whatever the baseline's own windows show.
"""

from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._subspace.angles import angle_curve
from eigenwatch._subspace.sharing import shared
from eigenwatch._subspace.spectrum import RANK_CUTOFF, Spectrum, centre
from eigenwatch._values.arrays import Array, Integers

_LEAST_ANGLE = 45.0  # degrees: past this, a component has more in common with another than with itself
_INSIDE = 0.75  # of a component's squared length
_LEAST_STRENGTH = 4.5
_CHANCE = 3.0
_HEADROOM = 2.0  # over the strongest of the baseline's own windows
_CLEAR_GAP = 1.0  # standard errors: past the last such gap there is only noise to compare
_STEADY_GAP = 3.0  # standard errors: at such a gap, chance turns a window by about 10°
_STEADY_ANGLE = 40.0  # degrees, between each quarter of the baseline and the rest
_CLEAR_TURN = 0.8  # of the limit
_OWN_WINDOWS = 24


@dataclass(frozen=True)
class Rotation:
    """The dimension at which a window departs most from the baseline."""

    dimension: int
    angle: float
    strength: float
    limit: float


@dataclass(frozen=True)
class StructureTest:
    variances: Array  # the baseline's
    slots: int
    limits: Array  # for k = 1, 2, ... as far as is watched
    dimensions: Integers  # the k at which a window of normal traffic agrees with the baseline

    @staticmethod
    @shared
    def fit(coordinates: Array, variances: Array, signal: int, window: int) -> "StructureTest":
        """`signal` counts the components that stand above the noise."""
        slots = len(coordinates)
        gaps = _gaps(variances)[:signal] / _standard_error(slots, window)
        watched = clear[-1] + 1 if len(clear := np.flatnonzero(gaps >= _CLEAR_GAP)) else min(len(gaps), 1)
        doubt = _overdispersion(coordinates[:, : watched + 1] ** 2 / variances[: watched + 1])
        doubt = np.maximum(doubt[:-1], doubt[1:])
        test = StructureTest(variances, slots, _LEAST_STRENGTH * doubt, np.zeros(0, np.int64))
        length = max(min(window, slots // 4), 2)
        starts = np.unique(np.linspace(0, slots - length, _OWN_WINDOWS).astype(int))
        own_gaps, overlaps = _stacked([_components(coordinates[start : start + length]) for start in starts], watched)
        strengths = test._strengths(_angle_curves(overlaps[:, :watched]), own_gaps, length).max(axis=0)
        # What chance cannot explain is wandering, which adds up over a longer window instead of averaging out.
        np.maximum(test.limits, _HEADROOM * (strengths + np.maximum(strengths - _CHANCE, 0.0)), out=test.limits)
        if watched:  # a few windows may miss the wandering at one k that they show at the others
            np.maximum(test.limits, np.median(test.limits), out=test.limits)
        turns = _widest_own_angles(coordinates, watched)
        steady = (gaps[:watched] >= _STEADY_GAP * doubt) & (turns < _STEADY_ANGLE)
        if watched and not steady.any():
            steady[turns.round(3).argmin()] = True
        return replace(test, dimensions=np.flatnonzero(steady) + 1)

    @property
    def components_needed(self) -> int:
        return len(self.limits) + 1 if len(self.limits) else 0

    def candidates(self, window: Spectrum, slots: int) -> list[int]:
        """Where the ESD may be: where normal windows agree with the baseline, or where this one clearly does not."""
        _, strengths = self._curve(window.variances, window.overlaps, slots)
        return sorted(
            {
                *self.dimensions.tolist(),
                *(np.flatnonzero(strengths > self.limits[: len(strengths)] * _CLEAR_TURN) + 1).tolist(),
            }
        )

    def judge(self, variances: Array, overlaps: Array, slots: int) -> Rotation | None:
        """The strongest rotation against its limit, if any angle is large enough to matter."""
        angles, strengths = self._curve(variances, overlaps, slots)
        # A component that leaves the normal subspace shows in the residual. This test is for those that stay.
        inside = np.sum(overlaps[: self.components_needed, : len(angles)] ** 2, axis=0)
        scores = np.where(
            (angles > _LEAST_ANGLE) & (np.minimum.accumulate(inside) > _INSIDE),
            strengths / self.limits[: len(angles)],
            0.0,
        )
        if not scores.any():
            return None
        k = int(scores.argmax())
        return Rotation(k + 1, float(angles[k]), float(strengths[k]), float(self.limits[k]))

    def judge_coordinates(self, coordinates: Array) -> Rotation | None:
        """The same, for slots given by their coordinates on the baseline's components.

        A level that drifts within the window would pass for a component, so each stretch is centred by itself.
        """
        # At another load, such as the night's, the components come in another order. That is drift too.
        if np.sum(coordinates.mean(axis=0) ** 2) > self.variances.sum():
            return None
        stretches = np.array_split(coordinates, np.clip(len(coordinates) // 50, 1, 12))
        return self.judge(*_components(np.vstack([centre(one) for one in stretches])), len(coordinates))

    def _curve(self, variances: Array, overlaps: Array, slots: int) -> tuple[Array, Array]:
        count = max(min(len(self.limits), len(variances) - 1), 0)
        angles = angle_curve(overlaps[:count, :count])
        return angles, self._strengths(angles, _gaps(variances)[:count], slots)

    def _strengths(self, angles: Array, gaps: Array, slots: int) -> Array:
        weights = 2 * np.sqrt(_gaps(self.variances)[: gaps.shape[-1]] * gaps)
        return weights * np.sin(np.radians(angles)) / _standard_error(self.slots, slots)


def moved_components(overlaps: Array, dimension: int) -> list[tuple[int, int]]:
    """Baseline components that cross the cut at `dimension`, each with the window's closest. Counted from 1."""
    inside = np.sum(overlaps[:, :dimension] ** 2, axis=1)
    crossed = np.where(np.arange(len(inside)) < dimension, 1 - inside, inside)
    moved = np.flatnonzero(crossed >= crossed.max() / 2)
    return [(int(i) + 1, int(np.abs(overlaps[i]).argmax()) + 1) for i in moved]


def _components(coordinates: Array) -> tuple[Array, Array]:
    centred = centre(coordinates)
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    order = np.flatnonzero(variances > RANK_CUTOFF * variances.max(initial=0.0))[::-1]
    return variances[order], vectors[:, order]


def _stacked(found: list[tuple[Array, Array]], count: int) -> tuple[Array, Array]:
    """The gaps and vectors of each one's first `count` components. Past its rank they are zero."""
    gaps, vectors = np.zeros((len(found), count)), np.zeros((len(found), len(found[0][1]), count))
    for row, (variances, own) in enumerate(found):
        own_gaps = _gaps(variances)[:count]
        gaps[row, : len(own_gaps)], vectors[row, :, : own.shape[1]] = own_gaps, own[:, :count]
    return gaps, vectors


def _angle_curves(overlaps: Array) -> Array:
    """`angle_curve` for a stack of matrices, which is several times as fast as one by one."""
    cosines = np.zeros(overlaps.shape[:2])
    for k in range(overlaps.shape[1]):
        cosines[:, k] = np.linalg.svd(overlaps[:, : k + 1, : k + 1], compute_uv=False)[:, -1]
    return np.degrees(np.arccos(np.minimum(cosines, 1.0)))


def _widest_own_angles(coordinates: Array, count: int) -> Array:
    """For each k, the largest θk between a quarter of the baseline and the rest."""
    quarters = np.array_split(np.arange(len(coordinates)), 4 if len(coordinates) >= 8 else 2)
    _, inside = _stacked([_components(coordinates[quarter]) for quarter in quarters], count)
    _, outside = _stacked([_components(np.delete(coordinates, quarter, 0)) for quarter in quarters], count)
    return _angle_curves(outside.transpose(0, 2, 1) @ inside).max(axis=0)


def _overdispersion(squares: Array) -> Array:
    """How much less certain each variance is than for independent Gaussian slots, by bursts and heavy tails."""
    length = max(int(np.sqrt(len(squares)) / 2), 1)
    blocks = np.add.reduceat(squares, np.arange(0, len(squares) - length + 1, length), axis=0)[:-1]
    return np.sqrt(np.maximum(blocks.var(axis=0) / (2 * length), 1.0))


def _gaps(variances: Array) -> Array:
    return np.maximum(-np.diff(np.log(variances)), 0.0)


def _standard_error(baseline: int, window: int) -> float:
    return float(np.sqrt(4 / baseline + 4 / window))
