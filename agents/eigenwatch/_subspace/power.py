"""The paper's solver: power iteration for one component at a time, with deflation between them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._subspace.exchange import Exchange, run_alone, sum_all
from eigenwatch._subspace.spectrum import RANK_CUTOFF, Needed, Spectrum, centre, no_components, shared_noise
from eigenwatch._values.arrays import Array

_NUDGE = 1e-4  # noise added to a warm start, which could otherwise stay on an eigenvector that is no longer the first


class Covariance(Protocol):
    """C·v in two halves, `expand(sum of project(v))`, so that no node needs C."""

    def project(self, vector: Array) -> Array: ...
    def expand(self, projection: Array) -> Array: ...
    def variance(self, vector: Array, projection: Array) -> float: ...
    def deflate(self, vector: Array, projection: Array) -> None: ...
    def trace(self) -> float: ...
    def random_start(self, seed: int) -> Array: ...


class DataCovariance:
    """The covariance of slots × features, of which this node holds some columns."""

    def __init__(self, data: Array) -> None:
        self._data = centre(data) / np.sqrt(max(len(data) - 1, 1))

    def project(self, vector: Array) -> Array:
        return self._data @ vector

    def expand(self, projection: Array) -> Array:
        return projection @ self._data

    def variance(self, vector: Array, projection: Array) -> float:
        return float(projection @ projection)

    def deflate(self, vector: Array, projection: Array) -> None:
        self._data -= np.outer(projection, vector)

    def trace(self) -> float:
        return float(np.vdot(self._data, self._data))

    def random_start(self, seed: int) -> Array:
        # Drawn per slot, so the start is the same however the features are dealt out.
        lengths = np.linalg.norm(self._data, axis=0)
        return self.expand(shared_noise(len(self._data), 1, seed)[:, 0]) / np.where(lengths > 0, lengths, 1.0)


class MatrixCovariance:
    """A whole covariance matrix in one place."""

    def __init__(self, matrix: ArrayLike) -> None:
        self._matrix = np.array(matrix, dtype=np.float64)
        if self._matrix.ndim != 2 or len(set(self._matrix.shape)) != 1 or not np.isfinite(self._matrix).all():
            raise ValueError(f"a covariance matrix must be square and finite; got shape {self._matrix.shape}")
        self.size = len(self._matrix)

    def project(self, vector: Array) -> Array:
        return self._matrix @ vector

    def expand(self, projection: Array) -> Array:
        return projection

    def variance(self, vector: Array, projection: Array) -> float:
        return float(vector @ projection)

    def deflate(self, vector: Array, projection: Array) -> None:
        self._matrix -= np.outer(vector, projection)
        self._matrix -= np.outer(self._matrix @ vector, vector)

    def trace(self) -> float:
        return float(np.trace(self._matrix))

    def random_start(self, seed: int) -> Array:
        return shared_noise(self.size, 1, seed)[:, 0]


@dataclass(frozen=True)
class _Component:
    vector: Array
    variance: float
    projection: Array
    overlaps: Array


def _first_component(
    covariance: Covariance, start: Array, reference: Array, tolerance: float, max_steps: int
) -> Exchange[_Component]:
    """One all-reduce a step: the projection, the norm and the last step's length travel together."""
    vector, moved, steps = start, 1.0, 0
    while True:
        projection, overlaps, (square, total_moved) = yield from sum_all(
            covariance.project(vector), vector @ reference, [float(vector @ vector), moved]
        )
        norm = np.sqrt(square) if square > 0 else 1.0
        vector, projection = vector / norm, projection / norm
        variance = covariance.variance(vector, projection)
        if variance <= 0 or total_moved < tolerance**2 or steps == max_steps:
            return _Component(vector, max(variance, 0.0), projection, overlaps / norm)
        following = covariance.expand(projection) / variance
        vector, moved = following, float(np.sum((following - vector) ** 2))
        steps += 1


def deflation(
    covariance: Covariance, warm: Array, reference: Array, needed: Needed, tolerance: float, max_steps: int
) -> Exchange[Spectrum]:
    """Find components one after another, and only as many as are needed."""
    found = no_components(reference)
    while len(found) < needed(found):
        k = len(found)
        start = covariance.random_start(seed=k)
        if k < warm.shape[1]:
            start = warm[:, k] + _NUDGE * start
        cutoff = RANK_CUTOFF * found.variances[0] if k else 0.0
        # Past the rank there is only rounding error, on which the iteration would never settle.
        (left,) = yield from sum_all(covariance.trace())
        if left <= cutoff:
            break
        component = yield from _first_component(covariance, start, reference, tolerance, max_steps)
        if component.variance <= cutoff:
            break
        covariance.deflate(component.vector, component.projection)
        found = Spectrum(
            np.column_stack([found.rows, component.vector]),
            np.append(found.variances, component.variance),
            np.column_stack([found.overlaps, component.overlaps]),
            found.total_variance if k else float(left),
        )
    return found


class PowerSolver:
    def __init__(self, basis: Array, tolerance: float = 1e-7, max_steps: int = 500) -> None:
        self.basis = basis
        self._tolerance = tolerance
        self._max_steps = max_steps

    def solve(self, data: Array, reference: Array, needed: Needed, new_slots: int | None = None) -> Exchange[Spectrum]:
        covariance = DataCovariance(data)
        found = yield from deflation(covariance, self.basis, reference, needed, self._tolerance, self._max_steps)
        self.basis = np.column_stack([found.rows, self.basis[:, len(found) :]])
        return found


def distributed_power_iteration(
    data: ArrayLike, *, start: ArrayLike | None = None, tolerance: float = 1e-9, max_steps: int = 1000
) -> Exchange[tuple[float, Array]]:
    """The largest variance, and this node's entries of the first principal component.

    `data` is slots × this node's features. `start` is this node's entries of an earlier estimate.
    """
    return _dominant(DataCovariance(np.asarray(data, dtype=np.float64)), start, tolerance, max_steps)


def power_iteration(
    covariance: ArrayLike, *, start: ArrayLike | None = None, tolerance: float = 1e-9, max_steps: int = 1000
) -> tuple[float, Array]:
    """The largest eigenvalue of a covariance matrix, and its unit eigenvector.

    >>> round(power_iteration([[2.0, 1.0], [1.0, 2.0]])[0], 6)
    3.0
    """
    return run_alone(_dominant(MatrixCovariance(covariance), start, tolerance, max_steps))


def _dominant(
    covariance: Covariance, start: ArrayLike | None, tolerance: float, max_steps: int
) -> Exchange[tuple[float, Array]]:
    vector = covariance.random_start(seed=0) if start is None else np.asarray(start, dtype=np.float64)
    found = yield from _first_component(covariance, vector, np.zeros((len(vector), 0)), tolerance, max_steps)
    return found.variance, found.vector
