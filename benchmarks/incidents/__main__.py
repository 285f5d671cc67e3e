"""`python -m benchmarks.incidents DATA_FOLDER [PART...]`"""

from importlib.util import find_spec
from pathlib import Path

import click

from benchmarks.incidents.attacks import floods, spikes
from benchmarks.incidents.budget import SLOTS, budget
from benchmarks.incidents.captures import captures
from benchmarks.incidents.delay import curve, delay_table
from benchmarks.incidents.flows import flows
from benchmarks.incidents.taps import taps
from benchmarks.incidents.traffic import FEATURES, KINDS
from eigenwatch.errors import InputError
from eigenwatch_tools.tuning import tune_process

_PARTS = ("budget", "captures", "taps", "flows", "delay")
_POSITIVE = click.FloatRange(0, 10_000, min_open=True)


@click.command()
@click.argument("folder", metavar="DATA_FOLDER", type=Path)
@click.argument("parts", metavar="[budget|captures|taps|flows|delay]...", type=click.Choice(_PARTS), nargs=-1)
@click.option(
    "--days",
    metavar="N",
    type=_POSITIVE,
    default=20.0,
    help="budget: days in 1 s slots; 25 ms slots get a twentieth, and flows a tenth. Default: 20.",
)
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(list(KINDS)),
    multiple=True,
    default=list(KINDS),
    help="budget: only this traffic. May be repeated.",
)
@click.option(
    "--slot",
    "slots",
    type=click.Choice(list(SLOTS)),
    multiple=True,
    default=list(SLOTS),
    help="budget: only this slot length.",
)
@click.option("--incidents-per-day", metavar="N", type=_POSITIVE, default=1.0, help="budget: what to ask. Default: 1.")
@click.option(
    "--features", metavar="N", type=click.IntRange(2), default=FEATURES, help="budget: how many. Default: 12."
)
@click.option("--starts", metavar="N", type=click.IntRange(1), default=10, help="delay: attacks a size. Default: 10.")
@click.option("--plot", metavar="FILE", type=Path, help="delay: draw the curves here. Needs matplotlib.")
@click.option("--seed", metavar="N", type=click.IntRange(0), default=0, help="For all that is synthetic. Default: 0.")
def main(
    folder: Path,
    parts: tuple[str, ...],
    days: float,
    kinds: tuple[str, ...],
    slots: tuple[str, ...],
    incidents_per_day: float,
    features: int,
    starts: int,
    plot: Path | None,
    seed: int,
) -> None:
    """Run the default detector on normal traffic and on attacks, and print Markdown tables. Default: every part."""
    tune_process()
    parts = parts or _PARTS
    try:
        if plot:
            _require_drawable(plot, parts)
        for part in parts:
            if part == "budget":
                click.echo(budget(kinds, slots, days, incidents_per_day, seed, features) + "\n")
            elif part == "captures":
                click.echo(captures(folder) + "\n")
            elif part == "taps":
                click.echo(taps(folder / "sites/westermo") + "\n")
            elif part == "flows":
                click.echo(flows(days / 10, seed) + "\n")
            else:
                _delay(folder, starts, plot, seed)
    except InputError as error:
        click.echo(f"benchmark: {error}", err=True)
        raise SystemExit(2) from None


def _require_drawable(plot: Path, parts: tuple[str, ...]) -> None:
    if "delay" not in parts:
        raise InputError("--plot draws the part `delay`: name it too")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: run pip install -e '.[paper]'")
    if not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}")


def _delay(folder: Path, starts: int, plot: Path | None, seed: int) -> None:
    curves = []
    for scenario in (
        floods(folder / "packets/wand-2000.pcap.gz", seed),
        spikes("steady", seed),
        spikes("bursty", seed),
    ):
        curves.append((scenario, curve(scenario, starts)))
        click.echo(delay_table(*curves[-1]) + "\n")
    if plot:
        from benchmarks.incidents.delay_plot import draw  # matplotlib is optional

        draw(curves, plot)


if __name__ == "__main__":
    main()
