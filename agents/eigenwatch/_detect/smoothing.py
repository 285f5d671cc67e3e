"""Exponentially weighted moving averages, a block of rows at a time."""

from functools import lru_cache

import numpy as np

from eigenwatch._arrays import Array

_BLOCK = 32


def moving_averages(rows: Array, weights: tuple[float, ...], start: Array | None = None) -> Array:
    """For each weight w, the series m = (1 − w)·m + w·row: weights × rows × columns. `start` is each first m."""
    count, columns = rows.shape
    blocks = np.vstack([rows, np.zeros((-count % _BLOCK, columns))]).reshape(-(-count // _BLOCK), _BLOCK, columns)
    within, carried = _kernels(weights)
    averages = within[:, None] @ blocks  # as if each block began at zero
    last = np.zeros((len(weights), columns)) if start is None else start
    before = np.empty((len(weights), len(blocks), 1, columns))
    for block in range(len(blocks)):
        before[:, block, 0] = last
        last = averages[:, block, -1] + carried[:, -1] * last
    for scale, shares, starts in zip(averages, carried, before, strict=True):
        scale += shares * starts
    return averages.reshape(len(weights), len(blocks) * _BLOCK, columns)[:, :count]


@lru_cache
def _kernels(weights: tuple[float, ...]) -> tuple[Array, Array]:
    weight, steps = np.array(weights)[:, None, None], np.arange(_BLOCK)
    ages = steps[:, None] - steps
    return np.where(ages >= 0, weight * (1 - weight) ** np.abs(ages), 0.0), (1 - weight) ** (steps[:, None] + 1)
