"""From a command's arguments to a cluster and its trace: the start that `run` and `evaluate` share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from eigenwatch._cluster import Cluster
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import plan_for_trace
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._reading import Command, reading_options
from eigenwatch_tools.traces import Trace


def setup_options(command: Command) -> Command:
    """The flags that `set_up` reads."""
    return options.config_option(required=False)(options.settings_options()(reading_options(command)))


def set_up(
    name: str, traces: Sequence[str], config: ConfigFile | None, flags: Mapping[str, Any]
) -> tuple[Cluster, Trace]:
    """The trace comes back unread, with its slots numbered as the cluster will number them."""
    given = options.given_settings(flags, config)
    return plan_for_trace(name, options.read_trace(traces, given, flags), ", ".join(traces), given, config)


def require_inputs_spared(inputs: Iterable[str | Path], out: Path, files: Iterable[str]) -> None:
    if {Path(path).resolve() for path in inputs} & {(out / file).resolve() for file in files}:
        raise InputError(f"--out {out}: the results would overwrite the trace or another input")
