"""`eigenwatch features`: a trace's slots as CSV."""

import csv
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np
import orjson

from eigenwatch._config.options import given_options
from eigenwatch._config.settings import SETTINGS
from eigenwatch.errors import InputError
from eigenwatch_tools.commands._flags import flags_for
from eigenwatch_tools.commands._reading import read_options, reading_options
from eigenwatch_tools.commands._sites import Sites, paths_of, read_sites, site_option
from eigenwatch_tools.logs import note
from eigenwatch_tools.outputs import require_inputs_spared
from eigenwatch_tools.traces import Slots, Trace, open_trace
from eigenwatch_tools.traces.tables.headings import as_text

_SETTINGS = {name: SETTINGS[name] for name in ("slot", "label_column", "lateness")}


@click.command("features")
@click.argument("traces", metavar="[TRACE]...", nargs=-1)
@site_option
@flags_for(_SETTINGS)
@click.option("--out", metavar="FILE", default="-", help="Write to this file, not to standard output.")
@reading_options
def command(traces: tuple[str, ...], sites: Sites, out: str, **flags: Any) -> None:
    """Print a trace's slots as CSV: the time, then each feature.

    TRACE is {formats}; - is standard input.
    """
    given = given_options(_SETTINGS, flags, {}, os.environ)
    paths = paths_of(traces, sites)
    if sites:
        trace = read_sites(sites, given, flags, judged=False)
    else:
        trace = open_trace(traces, read_options(given, flags, judged=False), note)
    if out == "-":
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
            sys.stdout.reconfigure(encoding="utf-8")  # as --out writes it, so that any name reads back
        _write(trace, sys.stdout)
    else:
        with _create(Path(out), paths) as file:
            _write(trace, file)


def _create(path: Path, traces: list[str]) -> TextIO:
    try:
        require_inputs_spared(traces, path)
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"--out {path}: {error.strerror}") from None


def _write(trace: Trace, file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerow(["time", *map(as_text, trace.features)])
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
