"""Exponentially weighted moving averages, a block of rows at a time."""

from functools import lru_cache

import numpy as np

from eigenwatch._values.arrays import Array

_BLOCK = 16
_FORGOTTEN = 1e-40


def moving_averages(rows: Array, weights: tuple[float, ...], start: Array | None = None) -> Array:
    """For each weight w, the series m = (1 − w)·m + w·row: weights × rows × columns. `start` is each first m."""
    count, columns = rows.shape
    padded = np.concatenate([rows, np.zeros((-count % _BLOCK, columns))])
    blocks = padded.reshape(len(padded) // _BLOCK, _BLOCK, columns)
    averages = np.empty((len(weights), *blocks.shape))
    for scale, weight in enumerate(weights):
        blocks[:, 0] = rows[::_BLOCK]
        if weight == 1:
            averages[scale] = blocks
            continue
        kernel = _kernel(weight)
        if start is not None:
            padded[:1] += (1 - weight) / weight * start[scale]
        # A block's first row takes in the average before it, so that each block can be smoothed alone.
        if len(blocks) > 1:
            blocks[1:, 0] += (1 - weight) / weight * _accumulated(kernel[-1] @ blocks[:-1], (1 - weight) ** _BLOCK)
        np.matmul(kernel, blocks, out=averages[scale])
    return averages.reshape(len(weights), len(padded), columns)[:, :count]


def last_averages(rows: Array, weights: tuple[float, ...]) -> Array:
    """Where `moving_averages` would end: weights × columns."""
    return _shares(weights, len(rows)) @ rows


def _accumulated(rows: Array, decay: float) -> Array:
    """In place, m = decay·m + row. Each step doubles how far back a row reaches."""
    reach = 1
    while reach < len(rows) and decay > _FORGOTTEN:
        rows[reach:] += decay * rows[:-reach]
        reach, decay = 2 * reach, decay**2
    return rows


@lru_cache
def _kernel(weight: float) -> Array:
    ages = np.subtract.outer(np.arange(_BLOCK), np.arange(_BLOCK))
    return np.where(ages >= 0, weight * (1 - weight) ** np.abs(ages), 0.0)


@lru_cache
def _shares(weights: tuple[float, ...], count: int) -> Array:
    weight = np.array(weights)[:, None]
    return weight * (1 - weight) ** np.arange(count)[::-1]
