"""Who talks to whom."""

from collections.abc import Sequence
from functools import lru_cache

import networkx as nx

from eigenwatch._consensus.gossip import gossip_roles
from eigenwatch._consensus.payload import Consensus
from eigenwatch._consensus.tree import tree_roles
from eigenwatch.errors import InputError

Edges = tuple[tuple[str, str], ...]

GENERATED = ("ba", "ring")


def generate(kind: str, names: Sequence[str]) -> Edges:
    if len(names) < 3:
        graph = nx.path_graph(len(names))
    elif kind == "ring":
        graph = nx.cycle_graph(len(names))
    else:
        graph = nx.barabasi_albert_graph(len(names), m=2, seed=1)
    return canonical([(names[a], names[b]) for a, b in graph.edges])


def canonical(edges: Sequence[tuple[str, str]]) -> Edges:
    """Sorted, undirected, each once, and no node linked to itself."""
    return tuple(sorted({(min(a, b), max(a, b)) for a, b in edges if a != b}))


def graph_of(names: Sequence[str], edges: Edges) -> "nx.Graph[str]":
    """The graph among `names` alone."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from((a, b) for a, b in edges if a in graph and b in graph)
    return graph


@lru_cache(maxsize=8)
def connected_parts(names: tuple[str, ...], edges: Edges) -> tuple[tuple[str, ...], ...]:
    """Largest first."""
    parts = (tuple(sorted(part)) for part in nx.connected_components(graph_of(names, edges)))
    return tuple(sorted(parts, key=lambda part: (-len(part), part)))


def require_connected(names: tuple[str, ...], edges: Edges) -> None:
    parts = connected_parts(names, edges)
    if len(parts) > 1:
        raise InputError(
            f"the topology is disconnected: it has {len(parts)} parts, "
            f"and no path leads from {parts[0][0]} to {parts[1][0]}"
        )


@lru_cache(maxsize=8)
def roles(consensus: str, names: tuple[str, ...], edges: Edges) -> dict[str, Consensus]:
    """Each node's role in a connected graph. Cached, since all the nodes of a worker ask."""
    if consensus not in ("tree", "gossip"):
        raise ValueError(f"consensus must be 'tree' or 'gossip', not {consensus!r}")
    return (tree_roles if consensus == "tree" else gossip_roles)(graph_of(names, edges))
