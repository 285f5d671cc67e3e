"""Synthetic traffic that stays inside the normal subspace, with its third and fourth components swapped."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper import reference
from benchmarks.paper.detection import NormalSubspace
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import MINUTE, Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, VARIANCE_COLOUR, label, panels
from eigenwatch import get_esd
from eigenwatch._values.arrays import Array

_STRONG = 8
_VARIANCES = np.append(64 * 0.6 ** np.arange(_STRONG), np.full(12, 0.01))
_SPOOFED_VARIANCES = _VARIANCES[[0, 1, 3, 2, *range(4, len(_VARIANCES))]]
_SWAP = 3  # the only k at which the two subspaces differ
_SHOWN_SLOTS = 300


@dataclass(frozen=True)
class _Trial:
    subspace: NormalSubspace
    before: Array  # fresh normal slots
    after: Array
    esd: int
    exact_esd: int  # from the true covariance matrices
    angles: Array

    def residual_growth(self, dimension: int) -> float:
        before, after = (self.subspace.residuals(slots, dimension) for slots in (self.before, self.after))
        return float(np.mean(after**2) / np.mean(before**2))


def run(inputs: Inputs) -> Findings:
    trials = [_trial(seed) for seed in range(10 if inputs.quick else 200)]
    variance_dimension = round(np.median([trial.subspace.variance_dimension for trial in trials]))
    rows = [
        Row("seeds", len(trials)),
        Row("variance rule: k", variance_dimension, "8"),
        Row("ESD is 3, exact covariances, % of seeds", _percent([t.exact_esd == _SWAP for t in trials]), "ESD is 3"),
        Row("ESD is 3, sampled covariances, % of seeds", _percent([t.esd == _SWAP for t in trials]), "ESD is 3"),
        Row("ESD is 1, sampled covariances, % of seeds", _percent([t.esd == 1 for t in trials])),
        Row("largest of 8 angles is the third, % of seeds", _percent([t.angles.argmax() + 1 == _SWAP for t in trials])),
    ]
    for k, paper in ((_SWAP, "larger"), (variance_dimension, "no change")):
        growth = np.mean([trial.residual_growth(k) for trial in trials])
        before = np.mean([trial.subspace.alarm_percent(trial.before, k) for trial in trials])
        after = np.mean([trial.subspace.alarm_percent(trial.after, k) for trial in trials])
        rows += [
            Row(f"k = {k}: mean squared residual, after over before", float(growth), paper),
            Row(f"k = {k}: alarms before, % of slots", float(before)),
            Row(f"k = {k}: alarms after, % of slots", float(after)),
        ]
    return Findings(rows, {"spoofing": _plot(trials, variance_dimension)})


def _percent(outcomes: list[bool]) -> float:
    return 100 * float(np.mean(outcomes))


def _trial(seed: int) -> _Trial:
    random, features = np.random.default_rng(seed), len(_VARIANCES)
    rotation = np.linalg.qr(random.standard_normal((features, features))).Q
    normal, spoofed = rotation * np.sqrt(_VARIANCES), rotation * np.sqrt(_SPOOFED_VARIANCES)
    baseline, before, after = (random.standard_normal((MINUTE, features)) @ mix.T for mix in (normal, normal, spoofed))
    subspace = NormalSubspace(baseline)
    exact_esd = get_esd(normal @ normal.T, spoofed @ spoofed.T, max_dimension=_STRONG).esd
    angles, _ = reference.angle_ranges(baseline, after)
    return _Trial(subspace, before, after, subspace.esd(after), exact_esd, angles[:_STRONG])


def _plot(trials: list[_Trial], variance_dimension: int) -> Figure:
    figure, (at_swap, at_variance, angles, dimensions) = panels(rows=2)
    first = trials[0]
    for axes, k, colour in ((at_swap, _SWAP, ESD_COLOUR), (at_variance, variance_dimension, VARIANCE_COLOUR)):
        before, after = (first.subspace.residuals(slots[:_SHOWN_SLOTS], k) for slots in (first.before, first.after))
        axes.plot(np.arange(-_SHOWN_SLOTS, 0), before, color=NEUTRAL_COLOUR, linewidth=0.7)
        axes.plot(after, color=colour, linewidth=0.7)
        axes.axhline(first.subspace.threshold(k), color="black", linestyle="--", linewidth=1, label="threshold")
        label(axes, f"Residual at k = {k} (synthetic, first seed)", "slots since the swap", "residual")
    angles.plot(range(1, _STRONG + 1), np.array([t.angles for t in trials]).T, color=ESD_COLOUR, alpha=0.1)
    label(angles, "Angles, a line for each seed", "dimension k", "θk, degrees")
    dimensions.bar(*np.unique([trial.esd for trial in trials], return_counts=True), color=ESD_COLOUR)
    dimensions.set_xticks(range(1, _STRONG + 1))
    label(dimensions, "What the stop rule returns", "ESD", "seeds")
    return figure
