"""python -m benchmarks.speed.bytes_plot FILE: bytes a node against nodes, beside the paper and a central collector."""

from pathlib import Path

import click
import numpy as np
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, VARIANCE_COLOUR, label, panels
from benchmarks.speed import traffic
from benchmarks.speed.link_bytes import SLOTS, VALUE_BYTES, bytes_a_slot
from eigenwatch_tools.tuning import tune_process

_NODES = np.array([10, 20, 32, 33, 50, 79, 150, 300, 1000])
_PAPER_NODE, _PAPER_STATION = {100: 400, 1000: 560}, {100: 5970, 1000: 85_640}


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def main(file: Path) -> None:
    tune_process()
    sent = [bytes_a_slot(traffic.low_rank(SLOTS, nodes), SLOTS) for nodes in _NODES]
    for nodes, each in zip(_NODES, sent, strict=True):
        click.echo(f"{nodes:,} nodes: {each.mean():,.0f} bytes on average, {each.max():,.0f} at most")
    figure, (axes,) = panels(1, 1)
    figure.set_figheight(5)
    axes.loglog(_NODES, VALUE_BYTES * _NODES, color=NEUTRAL_COLOUR, label="a central collector receives")
    axes.plot(_NODES, [each.mean() for each in sent], "o-", color=ESD_COLOUR, label="an average node sends")
    axes.plot(_NODES, [each.max() for each in sent], ".:", color=ESD_COLOUR, label="the busiest node sends")
    for claim, colour, who in ((_PAPER_NODE, VARIANCE_COLOUR, "node"), (_PAPER_STATION, NEUTRAL_COLOUR, "station")):
        axes.plot(list(claim), list(claim.values()), "s", color=colour, label=f"the paper's {who}, one residual only")
    axes.set_xticks([10, 20, 50, 100, 300, 1000])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
    label(axes, "Synthetic data of rank 8, training included", "nodes, with one feature each", "bytes for a slot")
    figure.savefig(file)


if __name__ == "__main__":
    main()
