"""One look for all plots."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

ESD_COLOUR = "#0072b2"
VARIANCE_COLOUR = "#d55e00"
THIRD_COLOUR = "#009e73"
NEUTRAL_COLOUR = "#777777"


def panels(rows: int = 1, columns: int = 2, *, same_y: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 1.4 + 2.2 * rows), dpi=80, layout="constrained")
    figure.subplots(rows, columns, sharey=same_y)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set(title=title, xlabel=x, ylabel=y)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
