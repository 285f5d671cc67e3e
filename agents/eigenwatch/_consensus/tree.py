"""The default all-reduce: partial sums go up a spanning tree, and the total comes down."""

from dataclasses import dataclass

import networkx as nx

from eigenwatch._consensus.payload import Consensus, Payload, Turn, Turns, combine


@dataclass(frozen=True)
class TreeRole:
    parent: tuple[str, ...]  # empty at the root
    children: tuple[str, ...]
    depth: int

    @property
    def peers(self) -> tuple[str, ...]:
        return self.parent + self.children

    def all_reduce(self, own: Payload) -> Turns:
        total = combine([own, *(yield Turn(own, to=(), awaiting=self.children))]).rounded_as(own)
        if self.parent:
            (total,) = yield Turn(total, to=self.parent, awaiting=self.parent)
        yield Turn(total, to=self.children, awaiting=())
        return total


def tree_roles(graph: "nx.Graph[str]") -> dict[str, Consensus]:
    """A breadth-first tree from the graph's centre, which makes it as shallow as can be."""
    root = min(nx.center(graph), key=lambda node: (-graph.degree[node], node))
    tree = nx.bfs_tree(graph, root, sort_neighbors=sorted)
    depths = nx.single_source_shortest_path_length(tree, root)
    return {
        node: TreeRole(tuple(tree.predecessors(node)), tuple(tree.successors(node)), depths[node]) for node in graph
    }
