"""The paper's all-reduce: repeated averaging with neighbours, here with Chebyshev acceleration.

Averaging leaves the nodes with estimates that differ in the last digits, and nodes that branch on different
numbers end up waiting for each other. So a few last steps spread the largest estimate of each entry to all.
"""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from eigenwatch._consensus.payload import Consensus, Payload, Turn, Turns, combine
from eigenwatch._values.arrays import Array

TOLERANCE = 1e-12


@dataclass(frozen=True)
class GossipRole:
    peers: tuple[str, ...]
    weights: tuple[float, ...]  # the node's own, then each peer's
    radius: float  # the weight matrix's largest absolute eigenvalue apart from 1, which sets the rate of convergence
    steps: int
    diameter: int
    nodes: int
    depth: int = 0

    def all_reduce(self, own: Payload) -> Turns:
        earlier = estimate = own.scaled(self.nodes)  # the average of N·x is the sum of x
        momentum = 1.0
        for step in range(self.steps):
            heard = yield Turn(estimate, to=self.peers, awaiting=self.peers)
            terms = [p.scaled(momentum * w) for p, w in zip([estimate, *heard], self.weights, strict=True)]
            earlier, estimate = estimate, combine([*terms, earlier.scaled(1 - momentum)])
            momentum = 1 / (1 - self.radius**2 * (momentum if step else 2.0) / 4)
        for _ in range(self.diameter):
            heard = yield Turn(estimate, to=self.peers, awaiting=self.peers)
            estimate = combine([estimate, *heard], np.maximum)
        return estimate


def metropolis_weights(graph: "nx.Graph[str]") -> Array:
    """Symmetric and doubly stochastic, with nodes in sorted order."""
    adjacency = nx.to_numpy_array(graph, nodelist=sorted(graph))
    degrees = adjacency.sum(axis=1)
    weights: Array = adjacency / (1 + np.maximum.outer(degrees, degrees))
    return weights + np.diag(1 - weights.sum(axis=1))


def gossip_roles(graph: "nx.Graph[str]", tolerance: float = TOLERANCE) -> dict[str, Consensus]:
    names = sorted(graph)
    if len(names) == 1:
        return {names[0]: GossipRole((), (1.0,), 0.0, 0, 0, 1)}
    weights = metropolis_weights(graph)
    # Rounded outwards, so that machines whose last digits differ still take the same number of steps.
    lowest, second = np.linalg.eigvalsh(weights)[[0, -2]]
    lowest, second = round(lowest, 10) - 1e-10, round(second, 10) + 1e-10
    shift = (lowest + second) / 2
    weights = (weights - shift * np.eye(len(names))) / (1 - shift)
    radius = (second - shift) / (1 - shift)
    steps = math.ceil(math.acosh(1 / tolerance) / math.acosh(1 / radius))
    index, diameter = {name: i for i, name in enumerate(names)}, nx.diameter(graph)
    roles: dict[str, Consensus] = {}
    for name in names:
        peers = tuple(sorted(graph[name]))
        own_weights = tuple(float(weights[index[name], index[other]]) for other in (name, *peers))
        roles[name] = GossipRole(peers, own_weights, radius, steps, diameter, len(names))
    return roles
