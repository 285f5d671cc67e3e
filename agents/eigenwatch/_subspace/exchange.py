"""Distributed algorithms are generators: each node yields its own array and is sent the sum over all nodes.

Every node gets the same sum, bit for bit, so a branch that depends only on sums is taken by all alike.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._values.arrays import Array

T = TypeVar("T")

SINGLE, ROUGH = 24, 8  # significant bits, which travel in four bytes and in two


@dataclass(frozen=True, slots=True)
class Rounded:
    """A term whose partial sums may be rounded on their way. The library's public exchanges yield none."""

    values: Array
    bits: int


Exchange: TypeAlias = Generator[Array | Rounded, Array, T]


def values_of(term: Array | Rounded) -> Array:
    return term.values if isinstance(term, Rounded) else term


def sum_all(*terms: ArrayLike, bits: int | None = None) -> Exchange[list[Array]]:
    """Sum several arrays in a single all-reduce, exactly or to that many significant bits."""
    arrays = [np.asarray(term, dtype=np.float64) for term in terms]
    flat = np.concatenate([array.ravel() for array in arrays]) if len(arrays) > 1 else arrays[0].ravel()
    total = yield flat if bits is None else Rounded(flat, bits)
    sums, start = [], 0
    for array in arrays:
        sums.append(total[start : start + array.size].reshape(array.shape))
        start += array.size
    return sums


def counted(exchange: Exchange[T]) -> Exchange[tuple[T, int]]:
    """The exchange's result, and the all-reduces that it took."""
    count = 0
    try:
        term = next(exchange)
        while True:
            count += 1
            term = exchange.send((yield term))
    except StopIteration as stop:
        return stop.value, count


def run_alone(exchange: Exchange[T]) -> T:
    """Run a distributed algorithm centrally: in a cluster of one, each sum is the node's own term.

    >>> run_alone(sum_all([1.0, 2.0]))
    [array([1., 2.])]
    """
    try:
        term = next(exchange)
        while True:
            term = exchange.send(values_of(term))
    except StopIteration as stop:
        result: T = stop.value
        return result
