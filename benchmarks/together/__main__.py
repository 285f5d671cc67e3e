"""`python -m benchmarks.together`"""

from pathlib import Path

import click
import numpy as np

from benchmarks.detection.markdown import ABSENT, table
from benchmarks.together.contest import MOSTLY, alone, caught, smallest_caught, together
from benchmarks.together.network import FLOODS, Network
from eigenwatch_tools.tuning import tune_process

_RATES = (10, 15, 20, 30, 45, 70, 100)
_SIDES = {"together": together, "alone": alone}


@click.command()
@click.option("--hours", type=click.FloatRange(2, 240), default=8.0, help="Of traffic. Default: 8.")
@click.option("--plot", metavar="FILE", type=Path, help="Draw the curves here. Needs matplotlib.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Default: 0.")
def main(hours: float, plot: Path | None, seed: int) -> None:
    """Spread synthetic floods over eight sites, one an hour, and print the share that is caught."""
    tune_process()
    random = np.random.default_rng(seed)
    network = Network.make(round(hours * 3600), int(hours) - 1, random)
    curves: dict[str, dict[str, list[float]]] = {kind: {side: [] for side in _SIDES} for kind in FLOODS}
    for kind, sides in curves.items():
        for rate in _RATES:
            values = network.flooded(kind, rate, random)
            for side, judge in _SIDES.items():
                sides[side].append(caught(judge(values), network.starts))
    rows = [
        [kind, side, *(f"{share:.0%}" for share in shares), _rate(smallest_caught(_RATES, shares))]
        for kind, sides in curves.items()
        for side, shares in sides.items()
    ]
    header = ["flood", "sites", *map(str, _RATES), f"{MOSTLY:.0%} from"]
    click.echo(table(f"Share caught of {len(network.starts)} floods, by packets a second; seed {seed}", header, rows))
    counts = (f"{len(judge(network.values))} {side}" for side, judge in _SIDES.items())
    click.echo(f"\nFalse incidents in {hours:g} hours without floods: {', '.join(counts)}")
    if plot:
        from benchmarks.together.plot import draw  # matplotlib is optional

        draw(_RATES, curves, plot)


def _rate(rate: float | None) -> str:
    return ABSENT if rate is None else f"{rate:.0f}"


if __name__ == "__main__":
    main()
