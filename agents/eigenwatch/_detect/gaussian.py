"""Mahalanobis distances from normal at three time scales: a slot alone, and two moving averages.

A spike shows in the first, and a faint lasting shift in the last. Each scale has a full covariance inside the
baseline's leading subspace, and one variance for everything outside it. So a distance needs only coordinates and
squared lengths, and the coordinates are averaged after they have been summed.
"""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.smoothing import moving_averages
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._subspace.sharing import shared
from eigenwatch._values.arrays import Array

WEIGHTS = (1.0, 0.2, 0.03)  # of the newest slot, at each time scale

RIDGE = 0.01  # of the mean variance: no direction counts as quieter than this, since the quietest ones drift
_PERSISTENCE = 2.5  # an average counts in full only while the next faster one still shows 1/2.5 of its shift
_TRUSTED_FROM = 10.0  # mean variances: a component this strong is trusted with half of what it explains
WHITE_NOISE = np.array([weight / (2 - weight) for weight in WEIGHTS])  # the variance that averaging leaves of it


@dataclass(frozen=True)
class Gaussians:
    rows: Array  # this node's rows of the subspace
    covariances: Array  # scales × k × k
    outside: Array  # the variance in each other direction
    mean_variances: Array  # over all directions

    def terms(self, averages: Array) -> Array:
        """For each slot: its coordinates, each scale's squared length, and each product with the faster scale."""
        return np.hstack([averages[0] @ self.rows, _dots(averages, averages).T, _dots(averages[1:], averages[:-1]).T])

    def distances(self, coordinates: Array, sums: Array) -> tuple[Array, Array]:
        """Slots × scales: each distance, and the part of it that the faster scale confirms.

        `sums` are those of `terms`, and `coordinates` the moving averages of their first part.
        """
        return _distances(coordinates, sums, self.covariances, self.outside)

    def slot_distances(self, scaled: Array) -> Exchange[Array]:
        coordinates, squares = yield from sum_all(scaled @ self.rows, np.sum(scaled**2, axis=1))
        inside = np.sum(coordinates @ np.linalg.inv(self.covariances[0]) * coordinates, axis=1)
        return np.sqrt(inside + np.maximum(squares - np.sum(coordinates**2, axis=1), 0.0) / self.outside[0])

    def blame(self, scale: int, own: Array, coordinates: Array, square: float) -> tuple[Array, Array]:
        """Each own feature's share, and its expected value: what the strong components explain.

        A full projection would explain the anomaly away too.
        """
        covariance = self.covariances[scale]
        shrunk = covariance + _TRUSTED_FROM * self.mean_variances[scale] * np.eye(len(covariance))
        explained = covariance @ np.linalg.solve(shrunk, coordinates)
        total = square - 2 * coordinates @ explained + explained @ explained
        expected = self.rows @ explained
        return (own - expected) ** 2 / (total if total > 0 else 1.0), expected


def own_totals(data: Array) -> list[float]:
    """This node's part of the total variance, at each time scale."""
    return [float(np.vdot(scale, scale)) / len(data) for scale in (data, *moving_averages(data, WEIGHTS[1:]))]


def gaussians_of(coordinates: Array, totals: Array, rows: Array, features: int, floor: float) -> Gaussians:
    """From the sums of `own_totals` and of the data's coordinates. `floor` is the least variance in any direction."""
    dimension = rows.shape[1]
    covariances = _covariances(coordinates, dimension)
    outside = (totals - np.trace(covariances, axis1=1, axis2=2)) / (features - dimension)
    mean_variances = np.maximum(totals / features, 1e-12)
    ridges = RIDGE * mean_variances
    # A single slot shows no drift, and a variance pooled over many directions is surer, so that one needs less ridge.
    outside = np.maximum(outside, floor * WHITE_NOISE) + ridges / np.array([(features - dimension) ** 2, 1, 1])
    covariances = covariances + (ridges + floor * WHITE_NOISE)[:, None, None] * np.eye(dimension)
    return Gaussians(rows, covariances, outside, mean_variances)


@shared
def _covariances(coordinates: Array, dimension: int) -> Array:
    averages = moving_averages(coordinates[:, :dimension], WEIGHTS)
    return averages.transpose(0, 2, 1) @ averages / len(coordinates)


@shared
def _distances(coordinates: Array, sums: Array, covariances: Array, outside: Array) -> tuple[Array, Array]:
    squares, products = np.split(sums[:, coordinates.shape[2] :].T, [len(WEIGHTS)])
    weighted = coordinates @ np.linalg.inv(covariances)

    def inner(scales: slice, others: slice, whole: Array) -> Array:
        rest = whole - _dots(coordinates[scales], coordinates[others])
        return _dots(weighted[scales], coordinates[others]) + rest / outside[scales, None]

    distances = np.sqrt(np.maximum(inner(slice(None), slice(None), squares), 0.0) + 1e-3)
    return distances.T, confirmed_part(distances, inner(slice(1, None), slice(-1), products))


def confirmed_part(distances: Array, products: Array) -> Array:
    """Slots × scales. An average remembers a flood for long, so it counts only while the faster scales show it too.

    Both arrays are scales × slots. `products` holds each average's inner product with the next faster scale.
    """
    shares = np.clip(_PERSISTENCE * products / np.maximum(distances[1:] ** 2, 1e-12), 0.0, 1.0)
    # Squared, since an ordinary slot confirms a small share of a large average by chance.
    return np.vstack([distances[:1], distances[1:] * np.cumprod(shares**2, axis=0)]).T


def _dots(first: Array, second: Array) -> Array:
    dots: Array = np.einsum("wsk,wsk->ws", first, second)
    return dots
