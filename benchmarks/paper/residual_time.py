"""The CPU time of residuals at the ESD and at the variance rule's dimension, on synthetic data."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper import reference
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, VARIANCE_COLOUR, label, panels
from benchmarks.paper.timing import cpu_seconds
from eigenwatch import get_esd_d, projection_residual, run_alone, variance_dimension

_SLOTS = 600
_BATCH = 24  # slots whose residuals are taken in one call
_PAPER_DIMENSIONS = (8, 11)  # the two rules' choices on its Kyoto data


@dataclass(frozen=True)
class _Timing:
    features: int
    esd: int
    variance_dimension: int
    esd_seconds: float
    variance_seconds: float
    ratio_at_paper_dimensions: float


def run(inputs: Inputs) -> Findings:
    sizes, rounds = ((50, 100), 1) if inputs.quick else ((100, 1000, 2000, 3000, 4000, 5000), 9)
    timings = [_timing(features, rounds) for features in sizes]
    rows = []
    for timing, paper in ((timings[0], ""), (timings[-1], "under 0.5 near 5,000")):
        size = f"{timing.features} features"
        rows += [
            Row(f"{size}: ESD", timing.esd),
            Row(f"{size}: variance rule's k", timing.variance_dimension),
            Row(f"{size}: CPU time, ESD over variance rule", timing.esd_seconds / timing.variance_seconds, paper),
            Row(f"{size}: CPU time, k = 8 over k = 11", timing.ratio_at_paper_dimensions),
        ]
    return Findings(rows, {"residual-time": _plot(timings)})


def _timing(features: int, rounds: int) -> _Timing:
    random = np.random.default_rng(features)
    baseline, observed = random.standard_normal((2, _SLOTS, features)) / np.arange(1, features + 1)
    observed[:, [2, 3]] = observed[:, [3, 2]]
    esd = run_alone(get_esd_d(baseline, observed)).esd
    variances, components = reference.decompose_wide(baseline)
    by_variance = variance_dimension(variances)
    batch = observed[:_BATCH] - baseline.mean(axis=0)
    tasks = [
        partial(projection_residual, batch, components[:, :k].copy()) for k in (esd, by_variance, *_PAPER_DIMENSIONS)
    ]
    at_esd, at_variance, at_fewer, at_more = cpu_seconds(tasks, rounds)
    return _Timing(features, esd, by_variance, at_esd, at_variance, at_fewer / at_more)


def _plot(timings: list[_Timing]) -> Figure:
    figure, (times, ratios) = panels()
    features = [timing.features for timing in timings]
    at_esd, at_variance = np.array([(timing.esd_seconds, timing.variance_seconds) for timing in timings]).T
    times.plot(features, at_variance / at_variance[-1], ".-", color=VARIANCE_COLOUR, label="variance rule")
    times.plot(features, at_esd / at_variance[-1], ".-", color=ESD_COLOUR, label="ESD")
    label(times, "CPU time of residuals (synthetic)", "features", "share of the variance rule's last")
    ratios.plot(features, [t.ratio_at_paper_dimensions for t in timings], ".-", color="black", label="k = 8 over 11")
    ratios.plot(features, at_esd / at_variance, ".-", color=ESD_COLOUR, label="ESD over variance rule")
    ratios.axhline(0.5, color=NEUTRAL_COLOUR, linestyle="--", label="the paper's bound near 5,000")
    ratios.set_ylim(0, 1.3)
    label(ratios, "Ratios", "features", "CPU-time ratio")
    return figure
