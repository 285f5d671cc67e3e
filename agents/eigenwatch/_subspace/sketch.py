"""The sketching solver: subspace iteration that ends on a Nyström step, for many features and few bytes.

The data's projections on a narrow basis are summed, and serve only as weights for the slots. From them each node works
out its own rows of F = Xᵀ·Q, where Q is those weights made orthonormal. The components are those of F·Fᵀ, found from
the small Gram matrix Fᵀ·F. So a step of power iteration comes without another sum over the slots.

Any weights give a valid answer, and an error in them counts only squared. So they travel with few digits. They are
remembered, and a window that slides on costs only those of its new slots, until the basis no longer fits.
"""

import math
from functools import cache

import numpy as np

from eigenwatch._subspace.exchange import ROUGH, SINGLE, Exchange, sum_all
from eigenwatch._subspace.sharing import shared
from eigenwatch._subspace.spectrum import (
    RANK_CUTOFF,
    Needed,
    Spectrum,
    centre,
    column_means,
    eigen,
    freedom,
    no_components,
    shared_noise,
    slid,
)
from eigenwatch._values.arrays import Array, Integers

GUARD = 3  # extra vectors: convergence is faster with a wider eigenvalue gap to the first one left out
_MOST_STEPS = 6
_TOLERANCE = 0.04  # of the variance outside the basis: sampling alone moves about this much in 1,000 slots
_NEW_COMPONENT = 0.5  # of the weakest needed variance: if this much more lies outside the basis, it may hide one
_NEGLIGIBLE = 1e-6  # of the total variance


class SketchSolver:
    def __init__(self, basis: Array, outside: float = math.inf, *, for_baseline: bool = False) -> None:
        """`basis` is orthonormal. `outside` is the variance that it left when it was last known to fit."""
        self.basis, self.outside = basis, outside
        self._bits = None if for_baseline else SINGLE  # residuals are differences, so a baseline's rows must be exact
        self._projections: Array | None = None

    def solve(self, data: Array, reference: Array, needed: Needed, new_slots: int | None = None) -> Exchange[Spectrum]:
        if self._projections is None or new_slots is None or new_slots >= len(data):
            self._projections = yield from self._project(data)
        else:
            self._projections = slid(self._projections, (yield from self._project(data[-new_slots:])), len(data))
        centred, count = centre(data), needed(no_components(reference))
        for step in range(_MOST_STEPS + 1):
            width = self.basis.shape[1]
            weights, held = _weights(self._projections, max(count + GUARD - width, 0) if width < count else 0, step)
            found = yield from self._components(centred, reference, weights)
            count, outside = needed(found), found.total_variance - float(found.variances.sum())
            if not count or outside <= _NEGLIGIBLE * found.total_variance or step == _MOST_STEPS:
                break
            hidden = outside - self.outside > _NEW_COMPONENT * found.variances[:count].min(initial=math.inf)
            if count <= width and not hidden and _error(found.variances, held, count) <= _TOLERANCE * outside:
                break
            self.basis, self.outside = found.rows[:, : count + GUARD], math.inf
            self._projections = yield from self._project(data)
        self.outside = min(self.outside, outside)
        return found.leading(count)

    def _project(self, data: Array) -> Exchange[Array]:
        if not self.basis.shape[1]:
            return np.zeros((len(data), 0))
        return (yield from sum_all(data @ self.basis, bits=ROUGH))[0]

    def _components(self, centred: Array, reference: Array, weights: Array) -> Exchange[Spectrum]:
        sketch, upper = centred.T @ weights, _upper_triangle(weights.shape[1])
        gram, overlaps, total = yield from sum_all(
            (sketch.T @ sketch)[upper],
            reference.T @ sketch,
            np.vdot(centred, centred) / freedom(centred),
            bits=self._bits,
        )
        variances, rotation = _decomposed(gram, weights.shape[1])
        return Spectrum(sketch @ rotation, variances, overlaps @ rotation, float(total))


def _error(variances: Array, held: Array, count: int) -> float:
    """The variance that another step would add: the last step's gain, times the rate at which each converges."""
    count = min(count, len(variances))
    gains = variances[:count] - np.append(held, np.zeros(count))[:count]
    return float(gains @ (variances[-1] / variances[:count])) if count else math.inf


@shared
def _weights(projections: Array, probes: int, seed: int) -> tuple[Array, Array]:
    """Orthogonal slot weights of length 1/√(slots − 1), and the variances that the basis holds, largest first.

    Random `probes` widen a basis that is too narrow.
    """
    centred = projections - column_means(projections)
    held, weights = _whitened(centred)
    if probes:
        noise = shared_noise(len(centred), probes, seed)
        noise = noise - column_means(noise)
        weights = np.hstack([weights, _whitened(noise - weights @ (weights.T @ noise) * freedom(noise), 1.0)[1]])
    return weights, held


def _whitened(centred: Array, scale: float | None = None) -> tuple[Array, Array]:
    variances, vectors = eigen(centred.T @ centred / freedom(centred))
    kept = variances > RANK_CUTOFF * (scale or variances.max(initial=0.0))
    return variances[kept], centred @ (vectors[:, kept] / (np.sqrt(variances[kept]) * freedom(centred)))


@shared
def _decomposed(upper: Array, size: int) -> tuple[Array, Array]:
    """The variances, and what turns the sketch's columns into unit components."""
    gram = np.zeros((size, size))
    gram.T[_upper_triangle(size)] = upper  # `eigen` reads only the lower triangle
    variances, vectors = eigen(gram)
    kept = variances > RANK_CUTOFF * variances.max(initial=0.0)
    return variances[kept], vectors[:, kept] / np.sqrt(variances[kept])


@cache
def _upper_triangle(size: int) -> tuple[Integers, ...]:
    return np.triu_indices(size)
