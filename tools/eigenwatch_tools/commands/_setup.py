"""From a command's arguments to a cluster and its traces: the start that `run`, `evaluate` and `init` share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import START_TIMEOUT
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import measure, plan_for_trace, require_longer
from eigenwatch_tools.cluster.slot_choice import Opener, is_slot_free, open_with_chosen_slot
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import Command
from eigenwatch_tools.commands._reading import reading_options, with_stored_reading
from eigenwatch_tools.commands._sites import Sites, paths_of, read_sites
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import Trace

_LONGEST_DEFAULT_BASELINE = 50_000  # slots


def setup_options(command: Command) -> Command:
    """The flags that `set_up` reads."""
    return options.config_option(required=False)(
        options.settings_options(options.owners_option(reading_options(command)))
    )


def set_up(
    name: str,
    traces: Sequence[str],
    sites: Sites,
    config: ConfigFile | None,
    flags: Mapping[str, Any],
    keep_slot: bool = False,
) -> tuple[Cluster, Trace, Trace | None]:
    """The cluster, the trace, and the known-good trace if one is named. Both come back unread."""
    flags = with_stored_reading(flags, config)
    # No node of a run is meant to fail, so one that is slow is waited for as at a start.
    given = {"node_timeout": START_TIMEOUT} | options.given_settings(flags, config)
    trace, known_good, given = (
        _read_sites(sites, given, flags) if sites else read_traces(traces, given, flags, keep_slot)
    )
    assert trace is not None
    cluster, trace, slots = plan_for_trace(name, trace, given, config, flags.get("owners"))
    require_longer(", ".join(paths_of(traces, sites)), slots, cluster.settings)
    return cluster, trace, known_good


def read_traces(
    paths: Sequence[str], given: Mapping[str, Any], flags: Mapping[str, Any], keep_slot: bool = False
) -> tuple[Trace | None, Trace | None, dict[str, Any]]:
    """The trace and the known-good one, where they are named, and the settings with what they decide filled in."""
    openers = [_opener(paths, given, flags)] if paths else []
    if given.get("baseline_from") is not None:
        openers.append(_known_good_opener(given, flags))
    if openers and is_slot_free(given) and not keep_slot:
        opened, chosen = open_with_chosen_slot(openers, note)
    else:
        opened, chosen = [opener(given.get("slot"), note) for opener in openers], {}
    trace = opened.pop(0) if paths else None
    known_good, given = _as_baseline(opened[0], {**given, **chosen}) if opened else (None, {**given, **chosen})
    return trace, known_good, dict(given)


def read_known_good(given: Mapping[str, Any], flags: Mapping[str, Any]) -> tuple[Trace | None, dict[str, Any]]:
    """The first `train` slots of the trace that `baseline_from` names, and the settings with `train` filled in."""
    return read_traces((), given, flags, keep_slot=True)[1:]


def _read_sites(
    sites: Sites, given: Mapping[str, Any], flags: Mapping[str, Any]
) -> tuple[Trace | None, Trace | None, dict[str, Any]]:
    trace = read_sites(sites, given, flags, judged=True)
    known_good, given = read_known_good(given, {})  # the flags are for the sites' own traces
    if known_good and set(known_good.features) != set(trace.features):
        raise InputError(
            f"{given['baseline_from']}: for sites, --baseline-from takes a table with all their features, such as "
            f"{trace.features[0]}: `eigenwatch features --site ...` writes one"
        )
    return trace, known_good, given


def _opener(paths: Sequence[str], given: Mapping[str, Any], flags: Mapping[str, Any]) -> Opener:
    return lambda slot, notes: options.read_trace(paths, {**given, "slot": slot}, flags, notes)


def _known_good_opener(given: Mapping[str, Any], flags: Mapping[str, Any]) -> Opener:
    path = given["baseline_from"]
    return _opener([path], {**given, "label_column": _labels_of(path, given, flags)}, flags)


def _as_baseline(trace: Trace, given: Mapping[str, Any]) -> tuple[Trace, dict[str, Any]]:
    path, most = given["baseline_from"], given.get("train", _LONGEST_DEFAULT_BASELINE)
    trace, slots = measure(trace, most + 1)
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
        options.read_trace([path], given, flags, lambda _: None)
    except InputError:
        return None
    return column
