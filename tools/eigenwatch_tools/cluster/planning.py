"""From features and the settings that were given to a whole cluster."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eigenwatch._config.cluster import Cluster, deal, numbered_nodes
from eigenwatch._config.settings import USUAL_TRAIN, Settings, choose_settings
from eigenwatch._consensus import topology
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.graph_file import read_graph
from eigenwatch_tools.cluster.owners_file import OwnersFile
from eigenwatch_tools.traces import Trace
from eigenwatch_tools.traces.model import MAX_FEATURES


def plan(
    name: str,
    features: Sequence[str],
    given: Mapping[str, Any],
    slots: int | None = None,
    owners: OwnersFile | None = None,
) -> Cluster:
    """`slots` is the trace's length, where it is short enough to matter."""
    if len(features) > MAX_FEATURES:
        raise InputError(f"there are {len(features):,} features; the limit is {MAX_FEATURES:,} features")
    if owners is not None:
        return _plan_with_owners(name, features, given, slots, owners)
    kind = given.get("topology", "ba")
    if kind in topology.GENERATED:
        settings = choose_settings(given, len(features), slots)
        names = numbered_nodes(settings.nodes)
        edges = topology.generate(kind, names)
    else:
        names, edges = read_graph(Path(kind))
        if given.get("nodes", len(names)) != len(names):
            raise InputError(f"{kind}: the graph has {len(names)} nodes, but nodes is set to {given['nodes']}")
        settings = choose_settings({**given, "nodes": len(names)}, len(features), slots)
    return Cluster(name, settings, deal(features, names), edges)


def _plan_with_owners(
    name: str, features: Sequence[str], given: Mapping[str, Any], slots: int | None, file: OwnersFile
) -> Cluster:
    owners = file.owners_of(features)
    if given.get("nodes", len(owners)) != len(owners):
        raise InputError(f"{file.path}: it names {len(owners)} nodes, but nodes is set to {given['nodes']}")
    kind = given.get("topology", "ba")
    if kind in topology.GENERATED:
        edges = topology.generate(kind, list(owners))
    else:
        names, edges = read_graph(Path(kind))
        for node in sorted(owners.keys() - set(names)):
            raise InputError(f"{kind}: the graph has no node {node!r}, which {file.path} names")
        for node in sorted(set(names) - owners.keys()):
            raise InputError(f"{file.path}: it gives no feature to node {node!r} of the graph in {kind}")
    return Cluster(name, choose_settings({**given, "nodes": len(owners)}, len(features), slots), owners, edges)


def plan_for_trace(
    name: str,
    trace: Trace,
    given: Mapping[str, Any],
    config: ConfigFile | None = None,
    owners: OwnersFile | None = None,
) -> tuple[Cluster, Trace, int | None]:
    """Looks ahead as far as the defaults depend on. Gives the trace back from its start, and its length if short."""
    trace, slots = measure(trace, given["train"] + 1 if "train" in given else 3 * USUAL_TRAIN)
    given = ({"slot": trace.slot} if trace.slot else {}) | dict(given)
    if config and config.owners and owners is None:
        return config.cluster(given, name), trace, slots
    cluster = plan(name, trace.features, given, slots, owners)
    return cluster, trace, slots


def measure(trace: Trace, most: int) -> tuple[Trace, int | None]:
    """The trace, still unread, and its length if that is under `most` slots."""
    seen, slots = [], 0
    for run in trace.runs:
        seen.append(run)
        slots += len(run)
        if slots >= most:
            return replace(trace, runs=itertools.chain(iter(seen), trace.runs)), None
    return replace(trace, runs=iter(seen)), slots


def require_longer(source: str, slots: int | None, settings: Settings) -> None:
    train = settings.train
    if slots is not None and slots <= train and not settings.baseline_from:
        raise InputError(
            f"{source}: the trace has {slots} slot{'s' * (slots != 1)}, and the baseline alone takes {train}: "
            "give a longer trace, a smaller --train or a shorter --slot"
        )


def describe(cluster: Cluster) -> str:
    settings = cluster.settings.as_written()
    shown = ("slot", "train", "window", "hop", "detector", "scale", "baseline", "solver", "consensus")
    chosen = ", ".join(f"{name} {settings[name]}" for name in shown if name in settings)
    return f"{len(cluster.features)} features on {len(cluster.nodes)} nodes; {chosen}"
