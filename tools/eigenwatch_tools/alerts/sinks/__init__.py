"""The destinations of alerts: a file for each, and the table of those that an option turns on."""

from collections.abc import Iterator, Mapping
from typing import Any

from eigenwatch._config.options import given_options
from eigenwatch_tools.alerts.sinks import alertmanager, program, syslog, webhook
from eigenwatch_tools.alerts.sinks._base import Sink

# By the name of the option that gives the address. The terminal's sinks are not here, since one is always on.
SINKS: dict[str, type[Sink]] = {
    "webhook": webhook.Webhook,
    "syslog": syslog.Syslog,
    "alertmanager": alertmanager.Alertmanager,
    "exec": program.Program,
}
SINK_OPTIONS = {name: option for sink in SINKS.values() for name, option in sink.options.items()}


def chosen_sinks(cluster: str, flags: Mapping[str, Any], environment: Mapping[str, str]) -> Iterator[Sink]:
    """Each sink that was given an address. An empty flag turns off a sink that a variable turns on."""
    for name, sink in SINKS.items():
        if flags.get(name) != "" and name in (given := given_options(sink.options, flags, {}, environment)):
            values = [given.get(key, option.default) for key, option in sink.options.items()]
            yield sink(cluster, *values)  # type: ignore[call-arg]
