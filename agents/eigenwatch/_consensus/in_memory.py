"""Run the all-reduce among nodes in one process: for the library, experiments and benchmarks."""

from collections import defaultdict, deque
from collections.abc import Generator, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from eigenwatch._consensus import topology
from eigenwatch._consensus.payload import Consensus, Payload, Turn
from eigenwatch._subspace.exchange import Exchange, sum_all, values_of
from eigenwatch._values.arrays import Array

T = TypeVar("T")
Name = TypeVar("Name", bound=Hashable)


@dataclass
class Traffic:
    messages: int = 0
    numbers: int = 0


def run_together(
    exchanges: Mapping[Name, Exchange[T]],
    graph: "nx.Graph[Any]",
    consensus: Literal["tree", "gossip"] = "tree",
) -> dict[Name, T]:
    """Run each node's exchange, passing messages along the graph's edges only. Gives each node's result."""
    if set(exchanges) != set(graph):
        raise ValueError("there must be one exchange for each node of the graph")
    names = {node: str(node) for node in graph}
    edges = topology.canonical([(names[a], names[b]) for a, b in graph.edges()])
    topology.require_connected(tuple(names.values()), edges)
    roles = topology.roles(consensus, tuple(names.values()), edges)
    results = run_roles({names[node]: exchange for node, exchange in exchanges.items()}, roles, Traffic())
    return {node: results[names[node]] for node in exchanges}


def average_consensus(values: Mapping[Name, ArrayLike], graph: "nx.Graph[Any]") -> dict[Name, Array]:
    """What each node believes the average of `values` to be, after gossip with its neighbours.

    >>> round(float(average_consensus({0: 1.0, 1: 2.0, 2: 6.0}, nx.path_graph(3))[0]), 9)
    3.0
    """
    sums = run_together({node: sum_all(value) for node, value in values.items()}, graph, "gossip")
    return {node: total / len(values) for node, (total,) in sums.items()}


def run_roles(exchanges: Mapping[str, Exchange[T]], roles: Mapping[str, Consensus], traffic: Traffic) -> dict[str, T]:
    links: dict[tuple[str, str], deque[Payload]] = defaultdict(deque)
    programs = {name: _over_links(exchange, roles[name]) for name, exchange in exchanges.items()}
    awaiting: dict[str, tuple[str, ...]] = {}
    results: dict[str, T] = {}
    runnable = deque(programs)
    while runnable:
        name = runnable.popleft()
        while name not in results and all(links[peer, name] for peer in awaiting.get(name, ())):
            try:
                if name in awaiting:
                    turn = programs[name].send([links[peer, name].popleft() for peer in awaiting[name]])
                else:
                    turn = next(programs[name])
            except StopIteration as stop:
                results[name] = stop.value
                break
            for peer in turn.to:
                links[name, peer].append(turn.payload)
            runnable.extend(turn.to)
            traffic.messages += len(turn.to)
            traffic.numbers += len(turn.to) * len(turn.payload.sums)
            awaiting[name] = turn.awaiting
    if len(results) < len(programs):
        raise ValueError("the nodes asked for different numbers of sums")
    return results


def _over_links(exchange: Exchange[T], role: Consensus) -> Generator[Turn, list[Payload], T]:
    try:
        term = np.asarray(values_of(next(exchange)))
        while True:
            total = yield from role.all_reduce(Payload(term.ravel()))
            term = np.asarray(values_of(exchange.send(total.sums.reshape(term.shape))))
    except StopIteration as stop:
        result: T = stop.value
        return result
