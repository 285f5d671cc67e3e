"""`eigenwatch init`: a cluster's configuration and topics."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from eigenwatch._config.cluster import Owners
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.backups import keep_old, what_changed
from eigenwatch_tools.cluster.config_file import ConfigFile, config_text, write_text
from eigenwatch_tools.cluster.disk_use import disk_use_at
from eigenwatch_tools.cluster.owners_file import OwnersFile
from eigenwatch_tools.cluster.planning import describe, plan, plan_for_owners, plan_for_sites, plan_for_trace
from eigenwatch_tools.cluster.replanning import kept_owners, with_kept_links
from eigenwatch_tools.cluster.topic_setup import create_topics
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import split_names
from eigenwatch_tools.commands._reading import stated_reading, with_stored_reading
from eigenwatch_tools.commands._setup import read_traces, setup_options
from eigenwatch_tools.commands._sites import named_sites, require_own_baseline
from eigenwatch_tools.logs import note, start_logging
from eigenwatch_tools.outputs import require_inputs_spared
from eigenwatch_tools.traces.flows.clock import FLOW_SETTINGS, wait_for
from eigenwatch_tools.traces.model import SITE_SLOT


@click.command("init")
@click.argument("traces", metavar="[TRACE]...", nargs=-1)
@click.option("--out", metavar="FILE", type=Path, help="Where to write the configuration. Default: cluster.toml.")
@click.option("--features", metavar="NAME,NAME,...", help="The features' names, in place of a trace.")
@click.option("--sites", metavar="NAME,NAME,...", help="A node for each of these sites, which `collect` feeds.")
@click.option("--cluster", "name", metavar="NAME", help="The start of the topics' names. Default: eigenwatch.")
@options.broker_option
@setup_options
def command(
    traces: tuple[str, ...],
    out: Path | None,
    features: str | None,
    sites: str | None,
    name: str | None,
    broker: str | None,
    config: ConfigFile | None,
    owners: OwnersFile | None,
    **flags: Any,
) -> None:
    """Write a cluster's configuration and create its topics. Safe to repeat.

    The features come from TRACE, --sites, --features or --owners. With none, and a whole configuration as --config,
    it only creates that cluster's topics. With both, it keeps that configuration's other settings. A different file
    at --out is kept under another name.
    """
    start_logging()
    flags = with_stored_reading(flags, config)
    name = options.chosen(name, config.name if config else None, "cluster") or "eigenwatch"
    earlier = config if config and config.owners and config.name == name else None
    kept = _owners_kept(earlier, features) if not (owners or flags["nodes"]) else None
    if config and config.owners and (sites is not None or owners or kept):  # the file's count is that of the old nodes
        config = replace(config, settings={key: value for key, value in config.settings.items() if key != "nodes"})
    given, kafka = options.given_settings(flags, config), options.broker_of(broker, config, flags)
    if traces and features:
        raise InputError("give a TRACE or --features, not both")
    if sites is not None and (traces or features or owners):
        raise InputError("--sites names the nodes and their features: leave out any TRACE, --features and --owners")
    if out is not None:
        require_inputs_spared(traces, out)
    trace = None
    if sites is None and (traces or features or owners or not config):
        trace, known_good, given = read_traces(traces, given, flags, keep_slot=bool(features))
        trace = None if features else trace or known_good
    if sites is not None:
        require_own_baseline(given)
        if flags["flows"]:  # not stored, since other sites of the cluster may be fed captures of packets
            given, flags = FLOW_SETTINGS | given, flags | {"flows": None}
            note(f"Slots of flows close {wait_for(given['lateness']):g} s after their end, and alerts come that late.")
        cluster = plan_for_sites(name, named_sites(sites, flags["feature_set"]), {"slot": SITE_SLOT} | given)
    elif trace:
        cluster, _, _ = plan_for_trace(name, trace, given, owners=owners)
    elif kept:
        cluster = plan_for_owners(name, kept, given, "--features")
    elif features:
        cluster = plan(name, _names(features), given, owners=owners)
    elif owners:
        cluster = plan(name, owners.names, given, owners=owners)
    elif config is not None:
        cluster = config.cluster(given, name)
    else:
        raise InputError("name the features: give a TRACE, --sites NAME,NAME,... or --features NAME,NAME,...")
    if earlier:
        cluster = with_kept_links(cluster, earlier)
    created = tasks.run(create_topics(cluster, kafka))
    note(describe(cluster))
    note(f"Cluster {cluster.name} at {kafka.address}: {created} topics created.")
    note("\n".join(tasks.run(disk_use_at(cluster, kafka))))
    if out or trace or sites or features or owners:
        security, reading = options.stated_security(flags, config), stated_reading(flags)
        path, text = out or Path("cluster.toml"), config_text(cluster, kafka.address, given, security, reading)
        copy = keep_old(path, text)
        write_text(path, text)
        note(f"Its configuration is {path}")
        if copy:
            note("\n".join(what_changed(copy, path, cluster)))


def _owners_kept(earlier: ConfigFile | None, features: str | None) -> Owners | None:
    """None unless --features names some that the configuration has already."""
    if not (earlier and earlier.owners and features):
        return None
    names = _names(features)
    return kept_owners(earlier.owners, names) if any(set(own) & set(names) for own in earlier.owners.values()) else None


def _names(text: str) -> tuple[str, ...]:
    names = split_names(text)
    if not names or not all(names):
        raise InputError(f"--features {text!r}: a name is empty")
    return names
