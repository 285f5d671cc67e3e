"""The volume of traffic as a ratio to its usual level.

A distance in standard deviations cannot tell an outage from a lull on a bursty link, where zero is never far from the
mean. The logarithm of the ratio can, and it weighs a long flood above a short burst.
"""

import numpy as np

from eigenwatch._detect.scaling import Scaler
from eigenwatch._values.arrays import Array

LEAST_CHANGE = 0.4  # as a logarithm: a change by less than a factor of 1.5 is left to the other tests
LARGE_CHANGE = 0.6  # as a logarithm: twice this, a factor of 3.3, makes an incident critical on any link
OUTAGE = -3.0  # as a logarithm: about 4% of the usual volume

_NOTHING = 0.01  # of the usual volume, added to keep the logarithm finite


def volume_weights(baseline: Array, scaler: Scaler) -> Array:
    """Each feature counts relative to its level, whatever its unit. Rare, constant and signed ones count little."""
    known = np.where(np.isnan(baseline), scaler.centre, baseline)
    low, level = known.min(axis=0), known.mean(axis=0)
    return np.where((low >= 0) & (low < known.max(axis=0)), level / (level**2 + scaler.spread**2), 0.0)


def own_volume(values: Array, weights: Array, scaler: Scaler) -> Array:
    return np.maximum(np.where(np.isnan(values), scaler.centre, values), 0.0) @ weights


def usual_volume(volumes: Array) -> Array:
    """The mean, and the mean logarithm of the ratio to it."""
    return np.array([volumes.mean(), log_ratios(volumes, np.array([volumes.mean(), 0.0])).mean()])


def log_ratios(volumes: Array, usual: Array) -> Array:
    nothing = _NOTHING * max(usual[0], 1.0)
    return np.log((np.maximum(volumes, 0.0) + nothing) / (usual[0] + nothing)) - usual[1]
