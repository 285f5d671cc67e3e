"""Where to draw each node of the graph."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

# From this size on, networkx's spring layout needs scipy.
_TOO_MANY_FOR_SPRINGS = 500
_MOST_FEATURE_NAMES = 6


def graph_view(owners: Mapping[str, Sequence[str]], edges: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Nodes with `x` and `y` between -1 and 1, and edges as pairs of indices into them."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(owners)
    graph.add_edges_from((first, second) for first, second in edges)
    places = _places(graph)
    index = {name: number for number, name in enumerate(graph)}
    nodes = [
        {
            "name": name,
            "x": round(float(places[name][0]), 3),
            "y": round(float(places[name][1]), 3),
            "feature_count": len(owners.get(name, ())),
            "features": list(owners.get(name, ())[:_MOST_FEATURE_NAMES]),
        }
        for name in graph
    ]
    return {"nodes": nodes, "edges": [(index[first], index[second]) for first, second in graph.edges]}


def _places(graph: "nx.Graph[str]") -> Mapping[str, Any]:
    if all(degree <= 2 for _, degree in graph.degree):
        return nx.circular_layout(nx.path_graph(nx.dfs_preorder_nodes(graph)))
    if len(graph) < _TOO_MANY_FOR_SPRINGS:
        return nx.spring_layout(graph, k=2 / len(graph) ** 0.5, iterations=150, seed=0)
    hub = max(graph, key=lambda name: graph.degree[name])
    shells = list(nx.bfs_layers(graph, hub))
    if unreached := sorted(set(graph).difference(*shells)):
        shells.append(unreached)
    return nx.rescale_layout_dict(nx.shell_layout(graph, shells))
