"""Answers from a full eigendecomposition, which share no code with the product's solvers."""

import numpy as np

from eigenwatch._values.arrays import Array


def covariance(slots: Array) -> Array:
    return np.cov(slots, rowvar=False)


def decompose(slots: Array) -> tuple[Array, Array]:
    """The variances and principal components as far as the rank, largest first."""
    variances, components = np.linalg.eigh(covariance(slots))
    real = np.flatnonzero(variances > 1e-9 * variances[-1])[::-1]
    return variances[real], components[:, real]


def decompose_wide(slots: Array) -> tuple[Array, Array]:
    """As `decompose`, by way of the slots × slots matrix, for when features far outnumber slots."""
    centred = slots - slots.mean(axis=0)
    squares, weights = np.linalg.eigh(centred @ centred.T)
    real = np.flatnonzero(squares > 1e-9 * squares[-1])[::-1]
    return squares[real] / (len(slots) - 1), centred.T @ (weights[:, real] / np.sqrt(squares[real]))


def angle_ranges(baseline: Array, observed: Array) -> tuple[Array, Array]:
    """For each k, θk in degrees and the cosine of the smallest angle, between two sets of slots."""
    (_, first), (_, second) = decompose(baseline), decompose(observed)
    overlaps = first.T @ second
    dimensions = range(1, min(*overlaps.shape, baseline.shape[1] - 1) + 1)
    cosines = np.array([np.linalg.svd(overlaps[:k, :k], compute_uv=False)[[-1, 0]] for k in dimensions])
    return np.degrees(np.arccos(np.minimum(cosines[:, 0], 1))), cosines[:, 1]


def until_stop(angles: Array, closest_cosines: Array, epsilon: float) -> Array:
    """The angles that getESD's stop rule gets to see."""
    stops = np.flatnonzero((np.diff(angles) < 0) & (closest_cosines[1:] > 1 - epsilon))
    return angles[: stops[0] + 1] if len(stops) else angles
