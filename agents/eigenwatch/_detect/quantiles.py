"""The value that only a small share of a sample passes."""

import numpy as np

from eigenwatch._values.arrays import Array

_TAIL = 20  # samples that a quantile needs beyond it; with fewer, the tail is extrapolated
_STRIDE = 31  # a prime, so that it falls in step with few cycles


def upper_quantile(values: Array, rate: float) -> float:
    anchor = max(rate, min(_TAIL / len(values), 0.1))
    rank, between = divmod((1 - anchor) * (len(values) - 1), 1)
    tail = _largest(values, len(values) - int(rank))
    quantile = tail[0] + between * (tail[1:].min(initial=tail.max()) - tail[0])
    if anchor == rate:
        return float(quantile)
    excess = np.maximum(tail - quantile, 0.0).sum() / len(values) / anchor
    return float(quantile + excess * np.log(anchor / rate))


def _largest(values: Array, count: int) -> Array:
    """The least of them comes first. A sample nearly always rules out most values, which spares partitioning them."""
    floor = np.sort(values[::_STRIDE])[-2 * count // _STRIDE - 4 :][0]
    if len(likely := values[values >= floor]) >= count:
        values = likely
    return np.partition(values, -count)[-count:]
