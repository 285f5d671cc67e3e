"""The delay curves as a picture."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.ticker import PercentFormatter

from benchmarks.incidents.attacks import FLOOD_UNIT, Scenario
from benchmarks.incidents.delay import Point
from benchmarks.paper.plotting import ESD_COLOUR, THIRD_COLOUR, VARIANCE_COLOUR, label, panels


def draw(curves: Sequence[tuple[Scenario, Sequence[Point]]], path: Path) -> None:
    figure, axes = panels(2, 2)
    for (scenario, points), colour in zip(curves, (ESD_COLOUR, THIRD_COLOUR, VARIANCE_COLOUR), strict=True):
        delay, caught = axes[0::2] if scenario.unit == FLOOD_UNIT else axes[1::2]
        sizes = [point.size for point in points]
        medians = [median(point.delays or [np.nan]) for point in points]
        delay.loglog(sizes, medians, "o-", color=colour, label=scenario.name)
        worst = [max(point.delays, default=np.nan) for point in points]
        delay.fill_between(sizes, medians, worst, color=colour, alpha=0.2, linewidth=0)
        delay.yaxis.set_major_formatter("{x:g}")
        delay.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else "")
        caught.semilogx(sizes, [point.caught for point in points], "o-", color=colour, label=scenario.name)
        caught.set_ylim(-0.05, 1.05)
        caught.yaxis.set_major_formatter(PercentFormatter(1))
        for panel in (delay, caught):
            panel.set_xlim(sizes[0] / 1.2, sizes[-1] * 1.2)
            panel.set_xticks(sizes, [f"{size:g}" if size < 1000 else f"{size / 1000:g}k" for size in sizes])
            panel.set_xticks([], minor=True)
            panel.tick_params("x", labelsize="x-small")
        label(delay, "Median delay, shaded up to the worst", scenario.unit, "seconds")
        label(caught, "Attacks caught", scenario.unit, "share")
    figure.savefig(path)
