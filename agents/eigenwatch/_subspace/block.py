"""The block solver: Rayleigh–Ritz in a basis that grows by its own residuals and is kept between windows.

A node holds its own rows of the basis V. The window's projections X·V are sums, so every node has them.
They are remembered, and a window that slides on costs only the projections of its new slots. From them
each node works out the Ritz pairs and its own rows of their residuals. One more all-reduce both measures
those residuals and adds them to the basis.

Once the basis holds all of the data's variance the answer is exact, and a window takes one all-reduce.
"""

from dataclasses import dataclass

import numpy as np

from eigenwatch._subspace.exchange import Exchange, sum_all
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
from eigenwatch._values.arrays import Array, Flags

_GUARD = 3  # extra vectors to refine: convergence is faster with a wider eigenvalue gap to the first one left out
_KEPT = 48  # vectors left when the basis is cut back, which happens past twice as many
_NEGLIGIBLE = 1e-13  # of the total variance
_DEPENDENT = 1e-7  # squared length that a unit vector must have outside the basis to be added


@dataclass(frozen=True)
class _Ritz:
    variances: Array  # one for each basis vector, while `spectrum` holds only those within the rank
    rotation: Array
    projections: Array  # centred, on the basis before its rotation
    spectrum: Spectrum


class BlockSolver:
    def __init__(self, basis: Array, tolerance: float = 1e-5, max_steps: int = 100) -> None:
        self.basis = basis
        self._tolerance = tolerance
        self._max_steps = max_steps
        self._projections: Array | None = None
        self._overlaps = np.zeros((0, 0))

    def solve(self, data: Array, reference: Array, needed: Needed, new_slots: int | None = None) -> Exchange[Spectrum]:
        centred = centre(data)
        total = yield from self._slide(data, reference, float(np.vdot(centred, centred)) / freedom(data), new_slots)
        if total <= 0:
            return no_components(reference)
        ritz = self._rayleigh_ritz(total)
        count = needed(ritz.spectrum)
        settled = np.zeros(0, dtype=bool)
        for attempt in range(self._max_steps):
            if abs(total - ritz.variances.sum()) <= _NEGLIGIBLE * total or not count:
                break
            ritz = self._cut_back(ritz, 2 * max(_KEPT, 2 * count))
            settled = yield from self._grow(data, centred, reference, ritz, count, settled, attempt)
            before, ritz = ritz, self._rayleigh_ritz(total)
            count = needed(ritz.spectrum)
            settled &= _unmoved(before.spectrum, ritz.spectrum, len(settled))
            available = min(count, len(ritz.spectrum))
            if available <= len(settled) and settled[:available].all():
                break
        self._cut_back(ritz, max(_KEPT, 2 * count))
        return ritz.spectrum.leading(count)

    def _slide(self, data: Array, reference: Array, own_variance: float, new_slots: int | None) -> Exchange[float]:
        """Project the slots not seen before. Gives the total variance."""
        if self._projections is None or new_slots is None or new_slots >= len(data):
            self._projections, gram, self._overlaps, total = yield from sum_all(
                data @ self.basis, self.basis.T @ self.basis, reference.T @ self.basis, own_variance
            )
            self._transform(_orthonormaliser(gram))
        else:
            projections, total = yield from sum_all(data[len(data) - new_slots :] @ self.basis, own_variance)
            self._projections = slid(self._projections, projections, len(data))
        return float(total)

    def _grow(
        self,
        data: Array,
        centred: Array,
        reference: Array,
        ritz: _Ritz,
        count: int,
        settled: Flags,
        attempt: int,
    ) -> Exchange[Flags]:
        """Add the unsettled Ritz vectors' residuals to the basis. Gives which vectors have now settled."""
        assert self._projections is not None
        width = min(count + _GUARD, len(ritz.spectrum))
        settled = np.append(settled, np.zeros(width, dtype=bool))[:width]
        active = np.flatnonzero(~settled)
        residuals = centred.T @ _product(ritz.projections, ritz.rotation[:, active]) / freedom(data)
        residuals -= ritz.spectrum.rows[:, active] * ritz.variances[active]
        rank, wanted = len(ritz.spectrum), max(1, count + _GUARD - width)
        probes = centred.T @ _unexplained_noise(ritz.projections, ritz.rotation, ritz.variances[:rank], wanted, attempt)
        added = np.column_stack([residuals, probes])
        size = self.basis.shape[1]
        self.basis = np.column_stack([self.basis, added])
        projections, gram, overlaps = yield from sum_all(data @ added, self.basis.T @ self.basis, reference.T @ added)
        self._projections = _widened(self._projections, projections)
        self._overlaps = np.column_stack([self._overlaps, overlaps])
        self._transform(_extension(gram, size))
        lengths = np.sqrt(np.abs(np.diag(gram)[size : size + len(active)]))
        settled[active] = lengths <= self._allowed_residuals(ritz.variances)[active]
        return settled

    def _allowed_residuals(self, variances: Array) -> Array:
        """A vector's error is about its residual over its eigenvalue gap. The gap has a floor, so that ties settle."""
        gaps = variances - np.append(variances[1:], 0.0)
        allowed: Array = self._tolerance * np.maximum(gaps, 1e-3 * variances) + 1e-14 * variances.max(initial=0.0)
        return allowed

    def _rayleigh_ritz(self, total: float) -> _Ritz:
        assert self._projections is not None
        projections, variances, rotation = _ritz_pairs(self._projections)
        rank = int(np.sum(variances > RANK_CUTOFF * variances.max(initial=0.0)))
        leading = rotation[:, :rank]
        spectrum = Spectrum(self.basis @ leading, variances[:rank], self._overlaps @ leading, total)
        return _Ritz(variances, rotation, projections, spectrum)

    def _cut_back(self, ritz: _Ritz, kept: int) -> _Ritz:
        """Keep the basis bounded, at the best Ritz vectors."""
        if self.basis.shape[1] <= 2 * kept:
            return ritz
        self._transform(ritz.rotation[:, : min(kept, len(ritz.spectrum))])
        return self._rayleigh_ritz(ritz.spectrum.total_variance)

    def _transform(self, matrix: Array) -> None:
        assert self._projections is not None
        self.basis = self.basis @ matrix
        self._projections = _product(self._projections, matrix)
        self._overlaps = self._overlaps @ matrix


def _unmoved(before: Spectrum, after: Spectrum, count: int) -> Flags:
    """Which vectors kept their variance. A larger basis can reveal a stronger vector, which shifts the rest down."""
    now = np.append(after.variances, np.zeros(count))[:count]
    unmoved: Flags = np.abs(now - before.variances[:count]) <= 1e-6 * now
    return unmoved


@shared
def _widened(projections: Array, more: Array) -> Array:
    return np.column_stack([projections, more])


@shared
def _product(first: Array, second: Array) -> Array:
    return first @ second


@shared
def _ritz_pairs(projections: Array) -> tuple[Array, Array, Array]:
    centred = projections - column_means(projections)
    return centred, *eigen(centred.T @ centred / freedom(centred))


@shared
def _unexplained_noise(projections: Array, rotation: Array, variances: Array, columns: int, seed: int) -> Array:
    """Random slot weights whose mix of the data lies outside the basis.

    Residuals alone cannot find a direction that is uncorrelated with everything in the basis.
    """
    noise, leading = shared_noise(len(projections), columns, seed), rotation[:, : len(variances)]
    return noise - projections @ ((leading / variances) @ (leading.T @ (projections.T @ noise)) / freedom(noise))


@shared
def _orthonormaliser(gram: Array) -> Array:
    """T that makes V·T orthonormal and moves V least, given V's Gram matrix."""
    error = gram - np.eye(len(gram))
    if np.abs(error).max(initial=0.0) < 1e-8:
        return np.eye(len(gram)) - error / 2
    values, vectors = eigen(gram)
    sound = values > _DEPENDENT
    whitener = vectors[:, sound] / np.sqrt(values[sound])
    return whitener @ vectors.T if sound.all() else whitener


@shared
def _extension(gram: Array, size: int) -> Array:
    """T that makes [V, added]·T orthonormal, leaving out added vectors that bring nothing new."""
    old = _orthonormaliser(gram[:size, :size])
    lengths = np.sqrt(np.abs(np.diag(gram)[size:]))
    unit = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    inside = old.T @ gram[:size, size:] * unit
    values, vectors = eigen(gram[size:, size:] * np.outer(unit, unit) - inside.T @ inside)
    new = vectors[:, values > _DEPENDENT] / np.sqrt(values[values > _DEPENDENT])
    # Only rounding gives an added vector a part inside the basis. Where that part is the larger, taking it out
    # would magnify the error of the remembered projections, window after window.
    new = new[:, np.sum((inside @ new) ** 2, axis=0) < 1]
    return np.block([[old, -old @ inside @ new], [np.zeros((len(unit), old.shape[1])), unit[:, None] * new]])
