"""A cluster's next layout, which keeps what it can of the one in its configuration file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from eigenwatch._config.cluster import Cluster, Owners
from eigenwatch._consensus.topology import canonical, connected_parts
from eigenwatch_tools.cluster.config_file import ConfigFile

_LINKS_TO_JOIN = 2  # as in a Barabási–Albert graph, so that a new node does not hang on one neighbour


def kept_owners(old: Owners, features: Sequence[str]) -> Owners:
    """Features stay with their nodes, and a node that is left with none retires.

    A new feature goes to the node with the fewest. Among sites, NAME/FEATURE goes to site NAME, which may be new.
    """
    owner_of = {feature: node for node, own in old.items() for feature in own}
    are_sites = all(feature.startswith(f"{node}/") for feature, node in owner_of.items())
    counts = Counter(owner_of[feature] for feature in features if feature in owner_of)
    owners: dict[str, list[str]] = {node: [] for node in old}
    for feature in features:
        if (node := owner_of.get(feature)) is None:
            site = feature.partition("/")[0] if are_sites and "/" in feature else ""
            node = site or min(old, key=counts.__getitem__)
            counts[node] += 1
        owners.setdefault(node, []).append(feature)
    return {node: tuple(own) for node, own in owners.items() if own}


def with_kept_links(cluster: Cluster, config: ConfigFile) -> Cluster:
    """Other links would need other topics and ACLs. A ring or a graph file has one right answer, and is left alone."""
    if not cluster.settings.topology == config.graph_origin == "ba":
        return cluster
    if 2 * len(cluster.owners.keys() & (config.owners or {}).keys()) < len(cluster.nodes):
        return cluster  # so many new nodes would crowd the few old hubs
    edges = [edge for edge in config.edges if all(node in cluster.owners for node in edge)]
    largest, *others = connected_parts(cluster.nodes, tuple(edges))
    joined = list(largest)
    for part in others:
        degrees = Counter(node for edge in edges for node in edge)
        hubs = sorted(joined, key=lambda node: (-degrees[node], node))[:_LINKS_TO_JOIN]
        edges += [(part[0], hub) for hub in hubs]
        joined += part
    return replace(cluster, edges=canonical(edges))
