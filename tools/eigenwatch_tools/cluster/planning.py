"""From features and the settings that were given to a whole cluster."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eigenwatch._config.cluster import Cluster, Owners, deal, numbered_nodes
from eigenwatch._config.settings import USUAL_TRAIN, Settings, choose_settings
from eigenwatch._consensus import topology
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.graph_file import read_graph
from eigenwatch_tools.cluster.owners_file import OwnersFile
from eigenwatch_tools.traces import Trace, look_ahead
from eigenwatch_tools.traces.model import MAX_FEATURES


def plan(
    name: str,
    features: Sequence[str],
    given: Mapping[str, Any],
    slots: int | None = None,
    owners: OwnersFile | None = None,
) -> Cluster:
    """`slots` is the trace's length, where it is short enough to matter."""
    return _plan(
        name, features, given, slots, owners.owners_of(features) if owners else {}, str(owners and owners.path)
    )


def plan_for_sites(name: str, sites: Owners, given: Mapping[str, Any], slots: int | None = None) -> Cluster:
    return plan_for_owners(name, sites, given, "the list of sites", slots)


def plan_for_owners(
    name: str, owners: Owners, given: Mapping[str, Any], source: str, slots: int | None = None
) -> Cluster:
    return _plan(name, [feature for own in owners.values() for feature in own], given, slots, owners, source)


def _plan(
    name: str, features: Sequence[str], given: Mapping[str, Any], slots: int | None, owned: Owners, source: str
) -> Cluster:
    """`owned` comes from `source`. If it is empty, the features are dealt out."""
    if len(features) > MAX_FEATURES:
        raise InputError(f"there are {len(features):,} features; the limit is {MAX_FEATURES:,} features")
    if owned:
        given = _with_nodes(given, len(owned), f"{source}: it names")
    kind = given.get("topology", "ba")
    if kind in topology.GENERATED:
        names = list(owned) or list(numbered_nodes(choose_settings(given, len(features), slots).nodes))
        edges = topology.generate(kind, names)
    else:
        names, edges = read_graph(Path(kind))
        if owned:
            for node in sorted(owned.keys() - set(names)):
                raise InputError(f"{kind}: the graph has no node {node!r}, which {source} names")
            for node in sorted(set(names) - owned.keys()):
                raise InputError(f"{source}: it gives no feature to node {node!r} of the graph in {kind}")
        given = _with_nodes(given, len(names), f"{kind}: the graph has")
    return Cluster(name, choose_settings(given, len(features), slots), owned or deal(features, names), edges)


def _with_nodes(given: Mapping[str, Any], count: int, source: str) -> dict[str, Any]:
    if given.get("nodes", count) != count:
        raise InputError(f"{source} {count} nodes, but nodes is set to {given['nodes']}")
    return {**given, "nodes": count}


def plan_for_trace(
    name: str,
    trace: Trace,
    given: Mapping[str, Any],
    config: ConfigFile | None = None,
    owners: OwnersFile | None = None,
) -> tuple[Cluster, Trace, int | None]:
    """Looks ahead as far as the defaults depend on. Gives the trace back from its start, and its length if short."""
    slots = None
    if "train" not in given:
        trace, slots = measure(trace, 3 * USUAL_TRAIN)
    elif not given.get("baseline_from"):  # with a separate baseline, a trace of any length will do
        trace, slots = measure(trace, given["train"] + 1)
    given = ({"slot": trace.slot} if trace.slot else {}) | dict(given)
    if trace.sites and owners:
        raise InputError(f"each site is one node and owns its features: leave out --owners {owners.path}")
    if trace.sites and not (config and config.owners == trace.sites):
        return plan_for_sites(name, trace.sites, given, slots), trace, slots
    if config and config.owners and owners is None:
        return config.cluster(given, name), trace, slots
    return plan(name, trace.features, given, slots, owners), trace, slots


def measure(trace: Trace, most: int) -> tuple[Trace, int | None]:
    """The trace, still unread, and its length if that is under `most` slots."""
    trace, opening = look_ahead(trace, most)
    slots = sum(map(len, opening))
    return trace, slots if slots < most else None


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
