"""python -m benchmarks.speed DATA_FOLDER [NAME...]: prints each figure beside its peer, as a Markdown table."""

import asyncio
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks.speed import all_reduce, captures, deployment, flows, mathematics, scaling, sites
from benchmarks.speed.figures import Figure
from eigenwatch_tools.broker import LocalBroker
from eigenwatch_tools.logs import start_logging
from eigenwatch_tools.tuning import tune_process

_ALONE: dict[str, Callable[[Path, Path, bool], list[Figure]]] = {
    "captures": captures.measure,
    "sites": sites.measure,
    "flows": flows.measure,
    "messages": mathematics.messages,
    "central": mathematics.central,
    "wide": mathematics.wide,
    "scaling": scaling.measure,
    "replay-memory": captures.replay_memory,
}
_ON_KAFKA = {
    "pace": deployment.pace,
    "latency": deployment.latency,
    "worker-memory": deployment.memory,
    "many-features": deployment.many_features,
}
_NAMES = [*_ALONE, "all-reduce", *_ON_KAFKA]


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(_NAMES))
@click.option("--quick", is_flag=True, help="Smaller sizes, for tuning.")
@click.option("--scratch", type=Path, help="Keep generated captures here, to use them again.")
def main(data: Path, names: tuple[str, ...], quick: bool, scratch: Path | None) -> None:
    """Measure speed and memory. Run it on an otherwise idle machine."""
    start_logging()
    tune_process()
    click.echo("| work | eigenwatch | compared with | ratio | target | met |\n|---|---|---|---|---|---|")
    for name in names or _NAMES:
        with ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
            if name in _ALONE:
                figures = _ALONE[name](data, scratch or folder, quick)
            else:
                broker = LocalBroker(folder / "kafka")
                cleanup.callback(broker.kill)
                broker.start()
                if name == "all-reduce":
                    figures = all_reduce.measure(broker.address, quick)
                else:
                    figures = asyncio.run(_ON_KAFKA[name](broker.address, data, folder, quick))
        for figure in figures:
            ratio = f"{figure.ratio:,.0f}" if figure.ratio >= 100 else f"{figure.ratio:.3g}"
            cells = (figure.work, figure.measured, figure.peer, ratio, figure.target, "yes" if figure.met else "**no**")
            click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
