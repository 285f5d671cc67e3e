"""Angles between two subspaces, and the rule that picks the effective subspace dimension (ESD)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._values.arrays import Array

_ROUNDING = 1e-5  # degrees: the arccosine cannot tell a smaller angle from 0


@dataclass(frozen=True)
class Separation:
    """What getESD finds. `esd` is 0 where there is nothing to compare, as with constant data."""

    esd: int
    theta_max: float  # degrees
    angles: tuple[float, ...]  # θ1, θ2, ... in degrees, as far as the search went


def subspace_distance(first: ArrayLike, second: ArrayLike) -> float:
    """The largest angle, in degrees, between the spans of two sets of k orthonormal columns.

    >>> round(subspace_distance([[1.0], [0.0]], [[0.6], [0.8]]), 2)
    53.13
    """
    a, b = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    if a.ndim != 2 or a.shape != b.shape or not a.size:
        raise ValueError(f"both bases must be N × k, with k at least 1; got {a.shape} and {b.shape}")
    return _degrees(np.linalg.svd(a.T @ b, compute_uv=False)[-1])


def angle_curve(overlaps: Array) -> Array:
    """θk for every k. `overlaps[i, j]` is the dot product of one side's i-th and the other's j-th component."""
    return np.array([angle for angle, _ in _cuts(overlaps)])


def separate(overlaps: Array, epsilon: float) -> tuple[Separation, bool]:
    """Apply the stop rule. Also says whether it stopped, so that more components would change nothing."""
    angles: list[float] = []
    stopped = False
    for angle, largest_cosine in _cuts(overlaps):
        stopped = bool(angles) and angle < angles[-1] - _ROUNDING and largest_cosine > 1 - epsilon
        angles.append(angle)
        if stopped:
            break
    if not angles:
        return Separation(0, 0.0, ()), False
    theta_max = max(angles)
    return Separation(angles.index(theta_max) + 1, theta_max, tuple(angles)), stopped


def widest(overlaps: Array, among: Sequence[int]) -> Separation:
    """The largest θk among these dimensions."""
    angles = angle_curve(overlaps[: max(among, default=0)]).tolist()
    esd = max((k for k in among if k <= len(angles)), key=lambda k: round(angles[k - 1] / _ROUNDING), default=0)
    return Separation(esd, angles[esd - 1] if esd else 0.0, tuple(angles))


def _cuts(overlaps: Array) -> Iterator[tuple[float, float]]:
    """For k = 1, 2, ...: θk, and the cosine of the smallest angle between the same two subspaces."""
    for k in range(1, min(overlaps.shape) + 1):
        yield _cut(overlaps[:k, :k].tobytes(), k)


@lru_cache(maxsize=64)  # the solver, the stop rule and the structure test ask for the same, at every node
def _cut(overlaps: bytes, k: int) -> tuple[float, float]:
    cosines = np.linalg.svd(np.frombuffer(overlaps).reshape(k, k), compute_uv=False)
    return _degrees(cosines[-1]), float(cosines[0])


def _degrees(cosine: float) -> float:
    return math.degrees(math.acos(min(cosine, 1.0)))
