"""What an eigenvector solver is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.sharing import shared
from eigenwatch._values.arrays import Array

RANK_CUTOFF = 1e-9  # of the largest eigenvalue


@dataclass(frozen=True)
class Spectrum:
    """Leading principal components, largest variance first. All but `rows` is the same at every node."""

    rows: Array  # this node's features × components
    variances: Array
    overlaps: Array  # the reference's components × these components
    total_variance: float

    def __len__(self) -> int:
        return len(self.variances)

    def leading(self, count: int) -> "Spectrum":
        return Spectrum(self.rows[:, :count], self.variances[:count], self.overlaps[:, :count], self.total_variance)


# Given the estimate so far, how many leading components must be accurate. It may ask for more than it was shown.
Needed = Callable[[Spectrum], int]


class Solver(Protocol):
    """Finds principal components, starting from those of the data that it was last given."""

    basis: Array  # this node's rows of the vectors to start from

    def solve(self, data: Array, reference: Array, needed: Needed, new_slots: int | None = None) -> Exchange[Spectrum]:
        """The components of `data` (slots × own features) that are needed, or all that its rank allows.

        `new_slots` promises that the rows before that many last ones are the end of the previous data,
        and that `reference` is the same.
        """


def no_components(reference: Array) -> Spectrum:
    own, count = reference.shape
    return Spectrum(np.zeros((own, 0)), np.zeros(0), np.zeros((count, 0)), 0.0)


def centre(data: Array) -> Array:
    """Subtract each column's mean. Taking the first row off first makes a constant column exactly zero."""
    shifted = data - data[0]
    shifted -= column_means(shifted)
    return shifted


def column_means(data: Array) -> Array:
    """Several times as fast as `mean` on a tall array."""
    return np.ones(len(data)) @ data / len(data)


def freedom(slots: Array) -> int:
    return max(len(slots) - 1, 1)


def eigen(matrix: Array) -> tuple[Array, Array]:
    """Largest first, with signs fixed, so that every node rotates its rows the same way."""
    values, vectors = np.linalg.eigh(matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    return values, vectors * np.where(np.cos(np.arange(len(values))) @ vectors < 0, -1.0, 1.0)


@shared
def slid(earlier: Array, new: Array, length: int) -> Array:
    return np.vstack([earlier[len(new) - length :], new])


@lru_cache(maxsize=8)
def shared_noise(slots: int, columns: int, seed: int) -> Array:
    """Random weights for slots that every node draws alike. The legacy generator's stream never changes."""
    noise = np.random.RandomState(seed).standard_normal((slots, columns))
    noise.flags.writeable = False
    return noise
