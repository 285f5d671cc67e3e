"""Detection on a Kyoto day by the paper's protocol: normal connections are the baseline, and all are observed."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.paper.detection import NormalSubspace, percent_over_threshold, roc, roc_area
from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, THIRD_COLOUR, VARIANCE_COLOUR, label, panels
from eigenwatch._values.arrays import Array

_SHOWN_COMPONENTS = (2, 9)  # the two that the paper plots
_SLOT_AXIS = "5-minute slot"


@dataclass(frozen=True)
class _Rule:
    name: str
    colour: str
    dimension: int
    normal: Array  # residuals
    observed: Array

    @property
    def title(self) -> str:
        return f"{self.name}, k = {self.dimension}"


def run(inputs: Inputs) -> Findings:
    day = inputs.kyoto()
    subspace = NormalSubspace(day.normal_values)
    attack_share = 1 - np.divide(
        day.normal_connections, day.connections, out=np.ones(len(day)), where=day.connections > 0
    )
    esd, variance = rules = [
        _Rule(name, colour, k, subspace.residuals(day.normal_values, k), subspace.residuals(day.values, k))
        for name, colour, k in (
            ("ESD", ESD_COLOUR, subspace.esd(day.values)),
            ("variance rule", VARIANCE_COLOUR, subspace.variance_dimension),
        )
    ]
    hit_rates = {k: subspace.alarm_percent(day.values, k) for k in range(1, subspace.components.shape[1])}
    best = [k for k, rate in hit_rates.items() if rate == max(hit_rates.values())]
    projections = {component: subspace.projections(day.values, component) for component in _SHOWN_COMPONENTS}
    rows = [
        Row("connections in a slot, mean", float(day.connections.mean()), "about 500"),
        *_rule_rows(esd, attack_share, paper_dimension="8", paper_gap=("6.69", "7.03")),
        *_rule_rows(variance, attack_share, paper_dimension="11", paper_gap=("2.33", "2.70")),
        Row("best hit rate at any k, %", max(hit_rates.values()), "100"),
        Row("lowest k with that hit rate", best[0], "8"),
        Row("highest k with that hit rate", best[-1], "14"),
        # A component's sign is arbitrary.
        *(
            Row(f"component {component}: size of correlation with attack share", abs(_correlation(attack_share, along)))
            for component, along in projections.items()
        ),
    ]
    plots = {
        "kyoto-residuals": _plot_residuals(rules),
        "kyoto-hit-rates": _plot_hit_rates(rules, hit_rates),
        "kyoto-attack-share": _plot_attack_share(rules, attack_share, projections),
    }
    return Findings(rows, plots)


def _correlation(first: Array, second: Array) -> float:
    return float(np.corrcoef(first, second)[0, 1])


def _rule_rows(rule: _Rule, attack_share: Array, paper_dimension: str, paper_gap: tuple[str, str]) -> list[Row]:
    paper_normal, paper_observed = paper_gap
    return [
        Row(f"{rule.name}: k", rule.dimension, paper_dimension),
        Row(f"{rule.name}: largest normal residual", rule.normal.max(), paper_normal),
        Row(f"{rule.name}: smallest observed residual", rule.observed.min(), paper_observed),
        Row(f"{rule.name}: hit rate at 1% false alarms, %", percent_over_threshold(rule.normal, rule.observed), "100"),
        Row(f"{rule.name}: area under the ROC curve", roc_area(rule.normal, rule.observed), "1"),
        Row(f"{rule.name}: correlation of residual with attack share", _correlation(attack_share, rule.observed)),
    ]


def _plot_residuals(rules: list[_Rule]) -> Figure:
    figure, all_axes = panels(same_y=True)
    for axes, rule in zip(all_axes, rules, strict=True):
        axes.plot(rule.observed, color=rule.colour, linewidth=1, label="all connections")
        axes.plot(rule.normal, color=NEUTRAL_COLOUR, linewidth=1, label="normal connections")
        label(axes, rule.title, _SLOT_AXIS, "residual, bits")
    return figure


def _plot_hit_rates(rules: list[_Rule], hit_rates: dict[int, float]) -> Figure:
    figure, (curves, by_dimension) = panels()
    by_dimension.plot(list(hit_rates), list(hit_rates.values()), ".-", color="black")
    by_dimension.axvspan(8, 14, color=NEUTRAL_COLOUR, alpha=0.15, label="100% in the paper")
    for rule in rules:
        false_alarms, hits = roc(rule.normal, rule.observed)
        curves.plot(100 * false_alarms, 100 * hits, color=rule.colour, label=rule.title)
        by_dimension.axvline(rule.dimension, color=rule.colour, linestyle="--", label=rule.name)
    curves.set(xlim=(-0.5, 20), ylim=(50, 102))
    by_dimension.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(curves, "ROC, upper left corner", "false alarms, %", "hit rate, %")
    label(by_dimension, "Hit rate at 1% false alarms", "dimension k", "hit rate, %")
    return figure


def _plot_attack_share(rules: list[_Rule], attack_share: Array, projections: dict[int, Array]) -> Figure:
    figure, (share, residuals, components) = panels(rows=3, columns=1)
    share.plot(100 * attack_share, color="black", linewidth=1)
    for rule in rules:
        residuals.plot(rule.observed, color=rule.colour, linewidth=1, label=rule.title)
    for (component, along), colour in zip(projections.items(), (THIRD_COLOUR, NEUTRAL_COLOUR), strict=True):
        components.plot(along, color=colour, linewidth=1, label=f"component {component}")
    label(share, "Attack share", "", "% of connections")
    label(residuals, "Residual", "", "bits")
    label(components, "Projection on single components of the baseline", _SLOT_AXIS, "bits")
    return figure
