"""Other people's detectors, set up as their documentation advises.

Each takes a series and the length of its training part, and scores every later slot from that slot and earlier ones.
Their packages are imported on use, so that eigenwatch alone can be measured without the `bench` extra.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from eigenwatch._values.arrays import Array

SMOOTHING = 0.2  # the newest score's weight


def half_space_trees(values: Array, train: int, seed: int) -> Array:
    from river import anomaly, compose, preprocessing

    # The trees expect values from 0 to 1.
    model = compose.Pipeline(preprocessing.MinMaxScaler(), anomaly.HalfSpaceTrees(seed=seed))
    scores = []
    for slot, row in enumerate(values):
        features = dict(enumerate(row.tolist()))
        if slot >= train:
            scores.append(model.score_one(features))
        model.learn_one(features)
    return np.array(scores, dtype=float)


def kitnet(values: Array, train: int, seed: int) -> Array:
    from pysad.models import KitNet

    mapping = train // 11  # its authors' example splits the two grace periods 1 to 10
    model = KitNet(grace_feature_mapping=mapping, grace_anomaly_detector=train - mapping, random_state=seed)
    for row in values[:train]:
        model.fit_partial(row)
    return np.array([model.score_partial(row) for row in values[train:]], dtype=float)


def isolation_forest(values: Array, train: int, seed: int) -> Array:
    from sklearn.ensemble import IsolationForest

    return -IsolationForest(random_state=seed).fit(values[:train]).score_samples(values[train:])


@dataclass(frozen=True)
class Peer:
    name: str
    package: str
    score: Callable[[Array, int, int], Array]


PEERS = (
    Peer("Isolation Forest", "scikit-learn", isolation_forest),
    Peer("KitNET", "pysad", kitnet),
    Peer("HalfSpaceTrees", "river", half_space_trees),
)


def smoothed(scores: Array) -> Array:
    """An exponentially weighted mean of the scores so far."""
    return np.fromiter(accumulate(scores.tolist(), lambda mean, score: mean + SMOOTHING * (score - mean)), float)
