"""The curves as a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.ticker import PercentFormatter

from benchmarks.paper.plotting import ESD_COLOUR, VARIANCE_COLOUR, label, panels


def draw(rates: Sequence[float], curves: Mapping[str, Mapping[str, Sequence[float]]], path: Path) -> None:
    figure, axes = panels(1, len(curves))
    for panel, (kind, sides) in zip(axes, curves.items(), strict=True):
        for (side, shares), colour in zip(sides.items(), (ESD_COLOUR, VARIANCE_COLOUR), strict=True):
            panel.semilogx(rates, shares, "o-", color=colour, label=side)
        panel.set_xticks(rates, [f"{rate:g}" for rate in rates])
        panel.set_xticks([], minor=True)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        label(panel, f"Synthetic {kind} floods caught", "packets a second, over all sites", "share")
    figure.savefig(path)
