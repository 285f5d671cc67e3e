"""`python -m benchmarks.detection DATA_FOLDER...`"""

from pathlib import Path

import click
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.detection import tables
from benchmarks.detection.contest import DEFAULT, OWN_DETECTORS, Outcome, contest
from benchmarks.detection.peer_scores import installed_version
from benchmarks.detection.series import read_indexes
from benchmarks.detection.targets import targets
from benchmarks.peers import PEERS
from eigenwatch.errors import InputError


@click.command()
@click.argument("folders", metavar="DATA_FOLDER...", type=Path, nargs=-1, required=True)
@click.option("--eigenwatch-only", is_flag=True, help="Run the default detector alone. Needs no peer installed.")
@click.option("--family", metavar="NAME", help="Run this family's series only.")
@click.option("--cache", metavar="DIR", type=Path, help="Keep the peers' scores here, and reuse them.")
@click.option("--seed", metavar="N", type=click.IntRange(0, 2**32 - 1), default=0, help="For the peers. Default: 0.")
def main(folders: tuple[Path, ...], eigenwatch_only: bool, family: str | None, cache: Path | None, seed: int) -> None:
    """Run eigenwatch and its peers on the series that each DATA_FOLDER/index.json lists, and print Markdown tables."""
    own, peers = ([DEFAULT], ()) if eigenwatch_only else (list(OWN_DETECTORS), PEERS)
    try:
        versions = [f"{peer.package} {installed_version(peer)}" for peer in peers]
        chosen = [series for series in read_indexes(folders) if family in (None, series.family)]
        if not chosen:
            indexes = ", ".join(str(folder / "index.json") for folder in folders)
            raise InputError(f"{indexes}: no series is listed" + f" of family {family!r}" * bool(family))
        with threadpool_limits(1):
            outcomes = [contest(series, own, peers, seed, cache) for series in tqdm(chosen, disable=None, leave=False)]
    except InputError as error:
        click.echo(f"benchmark: {error}", err=True)
        raise SystemExit(2) from None
    _print_tables(outcomes)
    if versions:
        click.echo(f"Peers: {', '.join(versions)}; seed {seed}.")


def _print_tables(outcomes: list[Outcome]) -> None:
    for table in (
        tables.precision_by_series,
        tables.alarms_by_series,
        tables.precision_by_family,
        tables.precision_by_half,
        tables.alarms_by_family,
        targets,
    ):
        click.echo(table(outcomes) + "\n")


if __name__ == "__main__":
    main()
