"""What the default detector loses by sketching: the same runs again, with an exact solver in its place."""

import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.detection.series import read_indexes
from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from eigenwatch._monitor.central import run_central
from eigenwatch._values.arrays import Array
from eigenwatch._values.events import Event, Scores, Window
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.evaluation.curves import curves_of
from eigenwatch_tools.evaluation.labels import Labels

_SIGNIFICANT = 45.0  # degrees: under this, no structure incident can fire


@dataclass(frozen=True)
class _Outcome:
    scores: Array
    windows: list[Window]


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    precisions = defaultdict(list)
    agreements: defaultdict[str, list[bool]] = defaultdict(list)
    for series in read_indexes([data / "labelled", data / "network"]):
        labels = Labels(series.open(), str(series.path), series.train)
        values = np.vstack([run.values for run in labels.trace.runs])
        truth = labels.truth()[series.train :]
        both = _both(values, {"train": series.train} | ({"slot": labels.trace.slot} if labels.trace.slot else {}))
        curves = [curves_of(one.scores[~np.isnan(truth)], truth[~np.isnan(truth)] == 1) for one in both]
        precisions[series.family].append([one.average_precision for one in curves if one])
        agreements[series.family] += _agreement(*both)
    for seed in range(6):
        agreements["synthetic swaps"] += _agreement(*_both(traffic.swapped(7200, 79, seed), traffic.PAPER))
    figures = []
    for family, pairs in precisions.items():
        own, exact = np.mean([pair for pair in pairs if pair], axis=0)
        work, met = f"mean average precision, {family}", own >= exact - 0.01
        figures.append(Figure(work, f"{own:.3f}", f"exact: {exact:.3f}", own / exact, "within 0.01", met))
    for family, same in [*agreements.items(), ("all", [one for found in agreements.values() for one in found])]:
        if not same:
            continue
        work = f"windows with the exact ESD where θmax is over {_SIGNIFICANT:.0f}°, {family}"
        share = sum(same) / len(same)
        figures.append(Figure(work, f"{sum(same):,}", f"of {len(same):,}", share, "≥ 0.95", share >= 0.95))
    return figures


def _both(values: Array, given: dict[str, Any]) -> tuple[_Outcome, _Outcome]:
    sketched = _run(values, given)
    with patch("eigenwatch._detect.detector._FEW_FEATURES", sys.maxsize):
        return sketched, _run(values, given)


def _run(values: Array, given: dict[str, Any]) -> _Outcome:
    events: list[Event] = []
    cluster = plan("speed", traffic.names(values), given | {"nodes": 1})
    run_central(cluster, (Run.of(row, values[row : row + 2400]) for row in range(0, len(values), 2400)), events.append)
    scores = np.concatenate([event.score for event in events if isinstance(event, Scores)])
    return _Outcome(scores, [event for event in events if isinstance(event, Window)])


def _agreement(sketched: _Outcome, exact: _Outcome) -> list[bool]:
    pairs = zip(sketched.windows, exact.windows, strict=True)
    return [own.esd == true.esd for own, true in pairs if true.theta_max > _SIGNIFICANT]
