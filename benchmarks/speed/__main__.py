"""python -m benchmarks.speed DATA_FOLDER [NAME...]: prints each figure beside its peer, as a Markdown table."""

import asyncio
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks.speed import (
    all_reduce,
    approximation,
    captures,
    deployment,
    flows,
    link_bytes,
    mathematics,
    scaling,
    sites,
)
from benchmarks.speed.figures import Figure
from eigenwatch_tools.broker import LocalBroker
from eigenwatch_tools.logs import start_logging
from eigenwatch_tools.tuning import tune_process

_ALONE: dict[str, Callable[[Path, Path, bool], list[Figure]]] = {
    "captures": captures.measure,
    "sites": sites.measure,
    "flows": flows.measure,
    "messages": mathematics.messages,
    "link-bytes": link_bytes.measure,
    "approximation": approximation.measure,
    "central": mathematics.central,
    "wide": mathematics.wide,
    "scaling": scaling.measure,
    "replay-memory": captures.replay_memory,
}
_ON_KAFKA = {
    "pace": deployment.pace,
    "many-nodes": deployment.many_nodes,
    "latency": deployment.latency,
    "worker-memory": deployment.memory,
    "many-features": deployment.many_features,
}
_NAMES = [*_ALONE, "all-reduce", *_ON_KAFKA]


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(_NAMES))
@click.option("--quick", is_flag=True, help="Smaller sizes, for tuning.")
@click.option("--runs", type=click.IntRange(1), default=1, help="Show the median run, and the range of all.")
@click.option("--scratch", type=Path, help="Keep generated captures here, to use them again.")
def main(data: Path, names: tuple[str, ...], quick: bool, runs: int, scratch: Path | None) -> None:
    """Measure speed and memory. Run it on an otherwise idle machine."""
    start_logging()
    tune_process()
    click.echo("| work | eigenwatch | compared with | ratio | target | met |\n|---|---|---|---|---|---|")
    for name in names or _NAMES:
        for repeats in zip(*(_measure(name, data, scratch, quick) for _ in range(runs)), strict=True):
            click.echo(f"| {' | '.join(_cells(sorted(repeats, key=lambda figure: figure.ratio)))} |")


def _measure(name: str, data: Path, scratch: Path | None, quick: bool) -> list[Figure]:
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        if name in _ALONE:
            return _ALONE[name](data, scratch or folder, quick)
        broker = LocalBroker(folder / "kafka")
        cleanup.callback(broker.kill)
        broker.start()
        if name == "all-reduce":
            return all_reduce.measure(broker.address, quick)
        return asyncio.run(_ON_KAFKA[name](broker.address, data, folder, quick))


def _cells(repeats: list[Figure]) -> list[str]:
    middle, met = repeats[len(repeats) // 2], sum(figure.met for figure in repeats)
    ratio = _number(middle.ratio)
    if len(repeats) > 1:
        ratio += f" ({_number(repeats[0].ratio)} to {_number(repeats[-1].ratio)})"
    verdict = "yes" if met == len(repeats) else f"**in {met} of {len(repeats)}**" if met else "**no**"
    return [middle.work, middle.measured, middle.peer, ratio, middle.target, verdict]


def _number(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


if __name__ == "__main__":
    main()
