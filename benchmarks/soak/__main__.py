"""`python -m benchmarks.soak`"""

import asyncio
import os
import tempfile
import time
from pathlib import Path

import click
import orjson

from benchmarks.detection.markdown import table
from benchmarks.soak.checks import INCIDENTS_PER_DAY, Checks, Result
from benchmarks.soak.journal import Journal
from benchmarks.soak.plan import RECORD, SCENES, WORKERS, Plan, make_plan
from benchmarks.soak.processes import Processes, hurried_broker
from benchmarks.soak.run import Run
from benchmarks.soak.topics import CLUSTER, connect
from eigenwatch._config.durations import parse_duration
from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.tuning import tune_process

_DISK_GB = 0.05


def _seconds(_context: click.Context, _parameter: click.Parameter, text: str) -> float:
    try:
        return parse_duration(text)
    except (InputError, ValueError) as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.option("--days", type=click.FloatRange(0, 366, min_open=True), default=30.0, help="Simulated. Default: 30.")
@click.option("--slot", metavar="TIME", default="10s", callback=_seconds, help="Slot length. Default: 10s.")
@click.option("--kills", type=click.IntRange(0), default=200, help="Of workers, at random. Default: 200.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Default: 0.")
@click.option("--lateness", metavar="TIME", default="5s", callback=_seconds, help="The cluster's. Default: 5s.")
@click.option("--without", type=click.Choice(list(SCENES)), multiple=True, help="Leave it out. May be repeated.")
@click.option("--out", metavar="FOLDER", type=Path, default="out/soak", help="For the logs. Default: out/soak.")
def main(days: float, slot: float, kills: int, seed: int, lateness: float, without: tuple[str, ...], out: Path) -> None:
    """Run several sites' synthetic traffic through real Kafka and workers, with faults and changes, and check it."""
    tune_process()
    try:
        plan = make_plan(days, slot, kills, seed, without)
        out.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"seed-{seed}-", dir=out)).absolute()
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    away = sum(kill.away for kill in plan.kills)
    click.echo(
        f"{days:g} days of synthetic traffic: {plan.stop - plan.first:,} slots of {slot:g} s, {RECORD} to a record, "
        f"on {WORKERS} workers.\nKills: {kills}, of which {away} outlast node_timeout.\n"
        f"Retention by time cannot act this fast, so --disk-gb is {_DISK_GB} and the broker checks each second.\n"
        f"Logs and records: {folder}"
    )
    journal, began = Journal(), time.monotonic()
    try:
        with tempfile.TemporaryDirectory(dir=folder) as data, hurried_broker(Path(data)) as broker:
            asyncio.run(_soak(plan, lateness, broker.address, Path(data), folder, journal))
    except (InputError, RunError) as error:
        raise click.ClickException(str(error)) from None
    finally:
        _keep(journal, folder / "journal.json")
    results = Checks(plan, journal).all()
    title = f"Seed {seed}: {time.monotonic() - began:.0f} s, and {sum(os.times()[:4]):.0f} s of processor time"
    rows = [[one.check, one.figures, _verdict(one)] for one in results]
    click.echo("\n" + table(title, ["check", "figures", "result"], rows))
    if failures := [failure for result in results for failure in result.failures or ()]:
        raise click.ClickException("\n".join(["the soak failed", *failures]))


async def _soak(plan: Plan, lateness: float, broker: str, data: Path, folder: Path, journal: Journal) -> None:
    processes, began = Processes(folder), time.monotonic()

    def note(text: str) -> None:
        click.echo(f"{time.monotonic() - began:5.0f} s  {text}", err=True)

    try:
        await processes.command(
            *("init", "--sites", ",".join(plan.sites_at(plan.first)), "--cluster", CLUSTER, "--broker", broker),
            *("--slot", f"{plan.slot:g}s", "--lateness", f"{lateness:g}s", "--disk-gb", str(_DISK_GB)),
            *("--incidents-per-day", str(INCIDENTS_PER_DAY), "--out", str(processes.config)),
        )
        async with connect(broker, journal) as topics:
            await Run(plan, lateness, processes, topics, journal, data, note).play()
    finally:
        processes.close()


def _keep(journal: Journal, path: Path) -> None:
    path.write_bytes(orjson.dumps(journal, default=lambda one: sorted(one) if isinstance(one, set) else list(one)))


def _verdict(result: Result) -> str:
    return "not checked" if result.failures is None else "FAILED" if result.failures else "ok"


if __name__ == "__main__":
    main()
