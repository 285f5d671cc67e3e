"""How many of a baseline's components stand above the noise."""

import numpy as np

from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Flags

_MARGIN = 1.2  # over the largest variance that pure noise shows, since real noise is not quite level
_SLOTS_PER_COMPONENT = 40
_STILL_STRONG = 0.05  # of the first component's variance
_CLIFF = 3.0  # the ratio of two neighbouring variances at which signal gives way to noise
_FURTHEST = 3  # times `usual`


def components_to_find(found: Spectrum, usual: int, features: int, slots: int) -> int:
    """One more than `usual`, for the gap after the last. It looks further while the components are still strong."""
    count = usual
    while count < min(len(found), _FURTHEST * usual) and _above_noise(found, features, slots)[count - 1]:
        if found.variances[count] < _STILL_STRONG * found.variances[0]:
            break
        count += usual
    return min(count + 1, features)


def signal_dimension(normal: Spectrum, usual: int, features: int, slots: int) -> int:
    """Each dimension adds a number to every slot's sum, so it passes `usual` only to reach a cliff."""
    above = _above_noise(normal, features, slots)[: min(features - 1, max(slots // _SLOTS_PER_COMPONENT, 1))]
    cliffs = np.append(normal.variances[:-1] >= _CLIFF * normal.variances[1:], True)
    cliffs[-1] = len(normal) < features and normal.variances.sum() > 0.999 * normal.total_variance
    return max((k + 1 for k in np.flatnonzero(above).tolist() if k < usual or cliffs[k]), default=0)


def _above_noise(found: Spectrum, features: int, slots: int) -> Flags:
    """Each variance against the Marchenko–Pastur edge: the largest that chance would give among those after it."""
    others = np.maximum(features - np.arange(1, len(found) + 1), 1)
    noise = (found.total_variance - np.cumsum(found.variances)) / others
    return found.variances > _MARGIN * noise * (1 + np.sqrt(others / slots)) ** 2
