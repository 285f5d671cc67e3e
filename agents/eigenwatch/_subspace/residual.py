"""What a subspace leaves over of each slot, and the classic rule for its dimension."""

import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._subspace.exchange import Exchange, run_alone
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array


def distributed_residual(slots: ArrayLike, components: ArrayLike) -> Exchange[Array]:
    """The length of each slot's residual, from this node's columns of the centred slots and its rows of the basis."""
    values, rows = np.asarray(slots, dtype=np.float64), np.asarray(components, dtype=np.float64)
    coordinates = yield values @ rows
    return np.sqrt((yield from leftover_squares(values, rows, coordinates)))


def projection_residual(slots: ArrayLike, components: ArrayLike) -> Array:
    """The length of each centred slot after its projection on the orthonormal `components` is removed.

    >>> projection_residual([[5.0, 3.0, 4.0]], [[1.0], [0.0], [0.0]])
    array([5.])
    """
    return run_alone(distributed_residual(slots, components))


def leftover_squares(slots: Array, rows: Array, coordinates: Array) -> Exchange[Array]:
    """Summed from each node's own leftovers, since |x|² − |coordinates|² cancels when the residual is small."""
    squares = yield np.sum((slots - coordinates @ rows.T) ** 2, axis=-1)
    return np.maximum(squares, 0.0)


def residuals_by_dimension(coordinates: Array, leftover: Array) -> Array:
    """Each slot's residual at k = 0, 1, ... K, given its K coordinates and its squared residual at K."""
    squares = np.column_stack([coordinates**2, leftover])
    return np.sqrt(np.cumsum(squares[:, ::-1], axis=1)[:, ::-1])


def variance_dimension(variances: ArrayLike, share: float = 0.995) -> int:
    """The variance rule: the fewest components that hold `share` of the variance, given all the eigenvalues.

    >>> variance_dimension([90.0, 9.6, 0.3, 0.1])
    2
    """
    values = np.sort(np.asarray(variances, dtype=np.float64))[::-1]
    return min(_fewest_holding(values, share * values.sum()), len(values))


def held_by(found: Spectrum, share: float = 0.995) -> int:
    """The variance rule's dimension; one more than were found if they do not hold the share."""
    return _fewest_holding(found.variances, share * found.total_variance)


def _fewest_holding(variances: Array, amount: float) -> int:
    return int(np.searchsorted(np.cumsum(variances), amount)) + 1 if amount > 0 else 0
