"""From a command's arguments to a cluster and its traces: the start that `run`, `evaluate` and `init` share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import measure, plan_for_trace, require_longer
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import Command
from eigenwatch_tools.commands._reading import reading_options, with_stored_reading
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import Trace

_LONGEST_DEFAULT_BASELINE = 50_000  # slots


def setup_options(command: Command) -> Command:
    """The flags that `set_up` reads."""
    return options.config_option(required=False)(
        options.settings_options(options.owners_option(reading_options(command)))
    )


def set_up(
    name: str, traces: Sequence[str], config: ConfigFile | None, flags: Mapping[str, Any]
) -> tuple[Cluster, Trace, Trace | None]:
    """The cluster, the trace, and the known-good trace if one is named. Both come back unread."""
    flags = with_stored_reading(flags, config.reading if config else {})
    given = options.given_settings(flags, config)
    trace = options.read_trace(traces, given, flags)
    known_good, given = read_known_good(given, flags)
    cluster, trace, slots = plan_for_trace(name, trace, given, config, flags.get("owners"))
    require_longer(", ".join(traces), slots, cluster.settings)
    return cluster, trace, known_good


def read_known_good(given: Mapping[str, Any], flags: Mapping[str, Any]) -> tuple[Trace | None, dict[str, Any]]:
    """The first `train` slots of the trace that `baseline_from` names, and the settings with `train` filled in."""
    if (path := given.get("baseline_from")) is None:
        return None, dict(given)
    most = given.get("train", _LONGEST_DEFAULT_BASELINE)
    trace, slots = measure(
        options.read_trace([path], {**given, "label_column": _labels_of(path, given, flags)}, flags), most + 1
    )
    if slots is None:
        note(f"{path}: only its first {most:,} slots make the baseline.")
    elif slots < given.get("train", 2):
        raise InputError(f"{path}: the baseline takes {given.get('train', 'at least 2')} slots, and it has {slots}")
    train = most if slots is None else slots
    return trace, {**given, "train": train, "baseline_from": path if path == "-" else str(Path(path).absolute())}


def _labels_of(path: str, given: Mapping[str, Any], flags: Mapping[str, Any]) -> str | None:
    """A known-good table need not have the trace's label column."""
    column = given.get("label_column")
    if column is None or path == "-":
        return column
    try:
        options.read_trace([path], given, flags, quiet=True)
    except InputError:
        return None
    return column
