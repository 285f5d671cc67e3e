"""Exponentially weighted moving averages, a block of rows at a time."""

from functools import lru_cache

import numpy as np

from eigenwatch._arrays import Array

_BLOCK = 64


def moving_averages(rows: Array, weights: tuple[float, ...], start: Array | None = None) -> Array:
    """For each weight w, the series m = (1 − w)·m + w·row: weights × rows × columns. `start` is each first m."""
    count, columns = rows.shape
    within, carried = _kernels(weights)
    last = np.zeros((len(weights), 1, columns)) if start is None else start[:, None]
    averages = np.empty((len(weights), count, columns))
    for first in range(0, count, _BLOCK):
        block = rows[first : first + _BLOCK]
        size = len(block)
        averages[:, first : first + size] = within[:, :size, :size] @ block + carried[:, :size] * last
        last = averages[:, first + size - 1 : first + size]
    return averages


@lru_cache
def _kernels(weights: tuple[float, ...]) -> tuple[Array, Array]:
    weight, steps = np.array(weights)[:, None, None], np.arange(_BLOCK)
    ages = steps[:, None] - steps
    return np.where(ages >= 0, weight * (1 - weight) ** np.abs(ages), 0.0), (1 - weight) ** (steps[:, None] + 1)
