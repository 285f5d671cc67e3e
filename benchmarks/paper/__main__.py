"""The command: run the experiments, print their figures and save their plots."""

import json
from collections.abc import Callable
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.paper import convergence, cost, esd_error, kyoto, kyoto_flaws, residual_time, spoofing
from benchmarks.paper.findings import Findings
from benchmarks.paper.inputs import CAPTURE, KYOTO_DAY, Inputs
from eigenwatch.errors import InputError

EXPERIMENTS: dict[str, Callable[[Inputs], Findings]] = {
    "esd-error": esd_error.run,
    "convergence": convergence.run,
    "kyoto": kyoto.run,
    "kyoto-flaws": kyoto_flaws.run,
    "spoofing": spoofing.run,
    "residual-time": residual_time.run,
    "cost": cost.run,
}


@click.command(
    help=f"""Redo the paper's experiments, and print each figure beside the paper's.

    DATA_FOLDER holds {CAPTURE} and {KYOTO_DAY}. Each NAME is one of {", ".join(EXPERIMENTS)}; the default is all."""
)
@click.argument("data_folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)), metavar="[NAME]...")
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder for the results.")
@click.option("--quick", is_flag=True, help="Fewer seeds, windows, features and nodes.")
def main(data_folder: Path, names: tuple[str, ...], out: Path, quick: bool) -> None:
    inputs = Inputs(data_folder, quick)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name in names or EXPERIMENTS:
            with threadpool_limits(1):  # idle BLAS threads spin, which would count as CPU time
                findings = EXPERIMENTS[name](inputs)
            click.echo(findings.table(name))
            _save(findings, name, out)
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    click.echo(f"The plots and figures are in {out}")


def _save(findings: Findings, name: str, out: Path) -> None:
    figures = {row.name: row.ours for row in findings.rows}
    (out / f"{name}.json").write_text(json.dumps(figures, indent=1) + "\n")
    for plot_name, plot in findings.plots.items():
        plot.savefig(out / f"{plot_name}.png")


if __name__ == "__main__":
    main()
