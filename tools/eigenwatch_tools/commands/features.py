"""`eigenwatch features`: a trace's slots as CSV."""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np
import orjson

from eigenwatch._config.durations import parse_duration
from eigenwatch.errors import InputError
from eigenwatch_tools.commands._outputs import require_inputs_spared
from eigenwatch_tools.commands._reading import open_as_told, read_options, reading_options
from eigenwatch_tools.traces import Slots, Trace


@click.command("features")
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True)
@click.option(
    "--slot",
    metavar="LENGTH",
    envvar="EIGENWATCH_SLOT",
    help="Slot length, such as 25ms, 1s or 5m.  [default: 25ms for packets, 5m for Kyoto]",
)
@click.option(
    "--label-column",
    metavar="NAME",
    envvar="EIGENWATCH_LABEL_COLUMN",
    help="A table's column that holds labels and is no feature.  [default: label, if there is one]",
)
@click.option("--out", metavar="FILE", default="-", help="Write to this file, not to standard output.")
@reading_options
def command(traces: tuple[str, ...], slot: str | None, label_column: str | None, out: str, **flags: Any) -> None:
    """Print a trace's slots as CSV: the time, then each feature.

    TRACE is a packet capture, a Kyoto day file or a table of numbers; - is standard input.
    """
    options = read_options(_slot_seconds(slot), label_column, flags)
    trace = open_as_told(traces, options, lambda message: click.echo(message, err=True))
    if out == "-":
        _write(trace, sys.stdout)
    else:
        with _create(Path(out), traces) as file:
            _write(trace, file)


def _slot_seconds(slot: str | None) -> float | None:
    try:
        return None if slot is None else parse_duration(slot)
    except ValueError as error:
        raise InputError(f"--slot {slot}: {error}") from None


def _create(path: Path, traces: tuple[str, ...]) -> TextIO:
    try:
        require_inputs_spared(traces, path)
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"--out {path}: {error.strerror}") from None


def _write(trace: Trace, file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerow(["time", *trace.features])
    for run in trace.runs:
        file.writelines(_rows(run))
        file.flush()


def _rows(run: Slots) -> Iterator[str]:
    """Each number in its shortest exact form. orjson writes those several times faster than `repr`."""
    times = np.full(len(run), np.nan) if run.times is None else run.times
    table = np.ascontiguousarray(np.column_stack([times, run.values]))
    nested = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    for row in nested.replace("null", "").replace(".0,", ",").replace(".0]", "]")[2:-2].split("],["):
        yield (row if row.strip(",") else row.replace(",", ",NA")) + "\n"  # bare commas would read back as no row
