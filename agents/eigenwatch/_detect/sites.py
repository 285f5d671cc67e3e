"""Two more tests for a cluster of sites, which all measure the same features. Each has the three time scales.

- **Any site** is the largest of the sites' own distances, each under a full covariance that never leaves the site. The
  cluster's one subspace has too few dimensions to hold every site's correlations.
- **All sites** is the distance of the features summed over the sites. A flood that is spread over n sites grows n times
  in that sum, and their noise only √n times.
"""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.gaussian import RIDGE, WEIGHTS, WHITE_NOISE, confirmed_part
from eigenwatch._detect.smoothing import moving_averages
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._values.arrays import Array, Flags

TESTS = 2 * len(WEIGHTS)
_POWER = 12  # nodes can only add, and a sum of such powers is nearly that of the largest


@dataclass(frozen=True)
class SiteTests:
    """A whitener turns normal values into uncorrelated ones of variance 1."""

    own: Array  # a whitener for each site that this node speaks for: sites × scales × width × width
    pooled: Array  # the same for their sum, as if it were one site

    @property
    def width(self) -> int:
        return self.own.shape[-1]

    @property
    def term_count(self) -> int:
        return len(WEIGHTS) + self.width

    @staticmethod
    def fit(data: Array, width: int, floor: float, bits: int | None) -> Exchange["SiteTests"]:
        """`floor` is the least variance in any direction."""
        (summed,) = yield from sum_all(pooled(data, width), bits=bits)
        return SiteTests(*(_whiteners(moving_averages(one, WEIGHTS), width, floor) for one in (data, summed)))

    def terms(self, averages: Array, filled_in: Flags | None = None) -> Array:
        """A site is left out of a slot in which it lacks values, since the stand-ins break its correlations."""
        if filled_in is not None:
            lacking = filled_in.reshape(len(filled_in), -1, self.width).any(axis=2)
            averages = averages * ~np.repeat(lacking, self.width, axis=1)
        powers = np.sum([_distances(site)[1] ** _POWER for site in _whitened(self.own, averages)], axis=0)
        return np.hstack([powers, pooled(averages[0], self.width)])

    def measure(self, sums: Array, start: Array | None) -> tuple[Array, Array, Array]:
        """The pooled averages; each test's distance; and the part that the faster scale confirms."""
        any_site = np.maximum(sums[:, : len(WEIGHTS)], 0.0) ** (1 / _POWER)
        averages = moving_averages(sums[:, len(WEIGHTS) :], WEIGHTS, start)
        distances, confirmed = _distances(_whitened(self.pooled, averages)[0])
        return averages, np.hstack([any_site, distances]), np.hstack([any_site, confirmed])

    def blame(self, test: int, own: Array, summed: Array, distance: float) -> Array:
        """Each own feature's share, from one slot's averages at every scale."""
        scale = test % len(WEIGHTS)
        if test < len(WEIGHTS):
            whitened = _whitened(self.own, own[:, None])
            weights = [(_distances(site)[1][0, scale] / distance) ** _POWER for site in whitened]
            squares = whitened[:, scale, 0] ** 2
            return (squares / np.maximum(squares.sum(axis=1), 1e-12)[:, None] * np.array(weights)[:, None]).ravel()
        whitener = self.pooled[0, scale]
        whole, sites = summed[scale] @ whitener, own[scale].reshape(-1, self.width) @ whitener
        # With their signs these add up to 1. A site that pulls the other way gets no share, so they may pass it.
        parts = sites * whole / max(whole @ whole, 1e-12)
        rising = np.maximum(parts, 0.0)
        return (rising * (np.maximum(parts.sum(axis=1), 0.0) / np.maximum(rising.sum(axis=1), 1e-12))[:, None]).ravel()


def pooled(scaled: Array, width: int) -> Array:
    return scaled.reshape(len(scaled), scaled.shape[1] // width, width).sum(axis=1)


def _by_site(averages: Array, width: int) -> Array:
    """Sites × scales × slots × width."""
    scales, slots, features = averages.shape
    return averages.reshape(scales, slots, features // width, width).transpose(2, 0, 1, 3)


def _whiteners(averages: Array, width: int, floor: float) -> Array:
    """Symmetric ones, under which each feature stays nearest to itself."""
    sites = _by_site(averages, width)
    covariances = sites.transpose(0, 1, 3, 2) @ sites / sites.shape[2]
    # A slow average has too few independent values to show its quiet directions, so the single slots lend theirs.
    covariances = (covariances + WHITE_NOISE[:, None, None] * covariances[:, :1]) / 2
    variances, vectors = np.linalg.eigh(covariances)
    least = RIDGE * variances.mean(axis=2, keepdims=True) + (floor * WHITE_NOISE)[:, None] + 1e-12
    return vectors / np.sqrt(np.maximum(variances, 0.0) + least)[:, :, None] @ vectors.transpose(0, 1, 3, 2)


def _whitened(whiteners: Array, averages: Array) -> Array:
    """Sites × (scales, then each faster scale under the slower one's whitener) × slots × width."""
    sites = _by_site(averages, whiteners.shape[-1])
    return np.concatenate([sites @ whiteners, sites[:, :-1] @ whiteners[:, 1:]], axis=1)


def _distances(whitened: Array) -> tuple[Array, Array]:
    """Of one site, as slots × scales."""
    own, faster = np.split(whitened, [len(WEIGHTS)])
    distances = np.sqrt(np.sum(own**2, axis=2) + 1e-3)
    return distances.T, confirmed_part(distances, np.sum(own[1:] * faster, axis=2))
