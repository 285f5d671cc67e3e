"""`eigenwatch evaluate`: how well the detector does on a labelled trace."""

from pathlib import Path
from typing import Any

import click

from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import describe
from eigenwatch_tools.commands._reading import stated_reading
from eigenwatch_tools.commands._setup import set_up, setup_options
from eigenwatch_tools.commands._sites import Sites, paths_of, site_option
from eigenwatch_tools.evaluation.document import document_of
from eigenwatch_tools.evaluation.files import FILES, write_files
from eigenwatch_tools.evaluation.intervals import read_intervals
from eigenwatch_tools.evaluation.judging import judge
from eigenwatch_tools.evaluation.labels import Labels
from eigenwatch_tools.evaluation.measures import measure
from eigenwatch_tools.evaluation.text import cautions, figure_lines
from eigenwatch_tools.logs import note, show, start_logging
from eigenwatch_tools.outputs import prepare_folder, require_inputs_spared
from eigenwatch_tools.traces import kyoto
from eigenwatch_tools.traces.tables.dates import DateStyle


@click.command("evaluate")
@click.argument("traces", metavar="[TRACE]...", nargs=-1)
@site_option
@click.option("--out", metavar="DIR", type=Path, help="The folder for evaluation.json and the plots, evaluation.html.")
@click.option(
    "--labels",
    "labels_file",
    metavar="FILE",
    type=Path,
    help="Events as START,END lines, in slots or times, in place of the trace's own labels.",
)
@click.option(
    "--attack-share",
    metavar="SHARE",
    type=float,
    help="The least share of attack connections that makes a Kyoto slot an attack. "
    f"Default: {kyoto.FORMAT.attack_share}.",
)
@setup_options
def command(
    traces: tuple[str, ...],
    sites: Sites,
    out: Path | None,
    labels_file: Path | None,
    attack_share: float | None,
    config: ConfigFile | None,
    **flags: Any,
) -> None:
    """Judge a labelled trace, and measure the verdicts against its labels.

    TRACE is a table with a label column, a Kyoto day file, or any trace with --labels; - is standard input.
    """
    start_logging()
    paths = paths_of(traces, sites)
    if attack_share is not None and not 0 < attack_share <= 1:
        raise InputError(f"--attack-share is {attack_share:g}, but it must be above 0 and at most 1")
    if attack_share is not None and labels_file:
        raise InputError("--labels replaces the labels that --attack-share reads: leave out one of them")
    reading = (config.reading if config else {}) | stated_reading(flags)
    dates = DateStyle.of(reading.get("dates"), reading.get("time_zone"))
    intervals = read_intervals(labels_file, dates) if labels_file else None
    labels_in_slots = any(not interval.timed for interval in intervals or ())
    cluster, trace, known_good = set_up("evaluation", traces, sites, config, flags, keep_slot=labels_in_slots)
    labels = Labels(
        trace, ", ".join(paths), cluster.settings.first_slot + cluster.settings.train, intervals, attack_share
    )
    if out:
        require_inputs_spared([*paths, labels_file, flags["baseline_from"]], out, FILES)
        prepare_folder(out, FILES)
    note(describe(cluster))
    judgement = judge(cluster, labels.trace, known_good)
    document = document_of(measure(judgement, labels.truth()), cluster.settings, paths)
    if outside := labels.intervals_outside():
        others = f", as do {len(outside) - 1:,} more" * (len(outside) > 1)
        note(f"{outside[0].place}: the event lies outside the trace{others}. Times with no zone are read as UTC.")
    for caution in cautions(document):
        note(caution)
    if out:
        note(f"The plots are in {write_files(out, document, judgement)}")
    show("\n".join(figure_lines(document)))
