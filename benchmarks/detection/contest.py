"""Runs every detector on one series, and measures them all alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.detection.peer_scores import peer_scores
from benchmarks.detection.series import Series
from benchmarks.peers import Peer, smoothed
from eigenwatch._values.arrays import Array
from eigenwatch_tools.cluster.planning import plan_for_trace
from eigenwatch_tools.evaluation.curves import Curves, curves_of
from eigenwatch_tools.evaluation.judging import judge
from eigenwatch_tools.evaluation.labels import Labels
from eigenwatch_tools.evaluation.measures import Measures, measure

DEFAULT, ESD, VARIANCE = "eigenwatch", "ESD", "variance rule"
# What each of eigenwatch's own detectors is given, besides `train`.
OWN_DETECTORS: dict[str, dict[str, str]] = {DEFAULT: {}, ESD: {"detector": "esd"}, VARIANCE: {"detector": "variance"}}


@dataclass(frozen=True)
class Outcome:
    series: Series
    slots_per_day: float
    measures: dict[str, Measures]  # of eigenwatch's own detectors; peers give scores and no alarms
    average_precision: dict[str, float | None]  # of every detector


def contest(series: Series, own: Sequence[str], peers: Sequence[Peer], seed: int, cache: Path | None) -> Outcome:
    measures = {}
    for name in own:
        measures[name], truth, slots_per_day = _run_own(series, OWN_DETECTORS[name])
    curves = {name: measured.curves for name, measured in measures.items()}
    values = series.values() if peers else np.empty(0)
    for peer in peers:
        scores = peer_scores(peer, values, series.train, seed, cache)
        curves[f"{peer.name}, raw"] = _curves(scores, truth[series.train :])
        curves[f"{peer.name}, smoothed"] = _curves(smoothed(scores), truth[series.train :])
    precision = {name: one.average_precision if one else None for name, one in curves.items()}
    return Outcome(series, slots_per_day, measures, precision)


def _run_own(series: Series, settings: Mapping[str, str]) -> tuple[Measures, Array, float]:
    source = str(series.path)
    cluster, trace, _ = plan_for_trace("benchmark", series.open(), {**settings, "train": series.train})
    labels = Labels(trace, source, series.train)
    judgement = judge(cluster, labels.trace)
    truth = labels.truth()
    return measure(judgement, truth), truth, cluster.settings.slots_per_day


def _curves(scores: Array, truth: Array) -> Curves | None:
    labelled = ~np.isnan(truth)
    return curves_of(scores[labelled], truth[labelled] == 1)
