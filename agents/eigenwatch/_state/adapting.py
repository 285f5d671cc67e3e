"""Saved state under a configuration that `apply` has changed. What is left here is refitted by a regrouping."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eigenwatch._config.settings import SCORING
from eigenwatch._monitor.joining import Joining
from eigenwatch._monitor.rhythm import Episode
from eigenwatch._monitor.state import MonitorState
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch


def adapt(state: MonitorState, saved: Mapping[str, Any], configured: Mapping[str, Any]) -> None:
    """`saved` and `configured` are shapes, as `Cluster.shape` gives them."""
    state.outdated |= any(saved.get(name) != configured.get(name) for name in SCORING)
    if saved["features"] != configured["features"]:
        _move_columns(state, saved["features"], configured["features"])


def _move_columns(state: MonitorState, before: Sequence[str], now: Sequence[str]) -> None:
    """A feature that the node did not have is learnt as one whose collector started late."""
    places = {feature: column for column, feature in enumerate(before)}
    columns = [places.get(feature, -1) for feature in now]
    new = np.array(columns) < 0

    def moved(values: Array, unknown: float = 0.0) -> Array:
        return np.where(new, unknown, values[..., columns])

    def batch(old: Batch) -> Batch:
        return replace(old, values=moved(old.values, np.nan))

    def episode(old: Episode) -> Episode:
        return replace(old, total=moved(old.total), lowest=moved(old.lowest), highest=moved(old.highest))

    baseline, incidents = state.baseline, state.incidents
    baseline.slots, baseline.held, *baseline.former = map(batch, [baseline.whole(), baseline.held, *baseline.former])
    state.history = batch(state.history)
    state.joining = Joining(new | state.joining.features[columns], batch(state.joining.slots))
    incidents.episodes = list(map(episode, incidents.episodes))
    if anomaly := incidents.open:
        anomaly.episode = episode(anomaly.episode)
        anomaly.expected = anomaly.expected and replace(anomaly.expected, bounds=moved(anomaly.expected.bounds))
