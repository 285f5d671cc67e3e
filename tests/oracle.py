"""The method's definitions, worked out from a full eigendecomposition with none of the product's code."""

import numpy as np
from scipy.linalg import subspace_angles


def components(data):
    variances, vectors = np.linalg.eigh(np.atleast_2d(np.cov(data.T)))
    order = np.argsort(-variances)
    kept = order[variances[order] > 1e-9 * variances.max()]
    return variances[kept], vectors[:, kept]


def esd(a, b, max_dimension=16, epsilon=0.001):
    """From two sets of components: the ESD and θmax in degrees."""
    best, previous = (0, 0.0), None
    for k in range(1, min(max_dimension, len(a) - 1, a.shape[1], b.shape[1]) + 1):
        angles = subspace_angles(a[:, :k], b[:, :k])
        theta = np.degrees(angles.max())
        if k > 1 and theta < previous and np.cos(angles.min()) > 1 - epsilon:
            break
        if k == 1 or theta > best[1]:
            best = (k, theta)
        previous = theta
    return best


def scaled(data, train, scale):
    baseline = data[:train]
    deviation = np.where(np.ptp(baseline, axis=0) == 0, 1.0, baseline.std(axis=0))
    return (data - baseline.mean(axis=0)) / (deviation if scale == "standard" else 1.0)


def residuals(centred, basis, dimensions):
    """Each slot's residual at its own dimension."""
    result = np.zeros(len(centred))
    for k in np.unique(dimensions):
        rows = centred[dimensions == k]
        result[dimensions == k] = np.linalg.norm(rows - rows @ basis[:, :k] @ basis[:, :k].T, axis=1)
    return result
