"""What one synthetic slot's residual costs a central station, and each node of a graph."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.findings import Findings, Row
from benchmarks.paper.inputs import Inputs
from benchmarks.paper.plotting import ESD_COLOUR, NEUTRAL_COLOUR, THIRD_COLOUR, label, panels
from benchmarks.paper.timing import cpu_seconds
from eigenwatch import distributed_residual, projection_residual
from eigenwatch._consensus import topology
from eigenwatch._consensus.in_memory import Traffic, run_roles
from eigenwatch._consensus.payload import Consensus, Payload, Turns
from eigenwatch._values.arrays import Array

_DIMENSION = 8  # the paper's ESD on Kyoto; its table names none

_STATION_BYTES = "station: bytes received"
_TREE_BYTES = "tree: bytes sent by a node, mean"
_BUSIEST_BYTES = "tree: bytes sent by the busiest node"
_GOSSIP_BYTES = "gossip: bytes sent by a node, mean"
_STATION_STORAGE = "station: bytes of subspace stored"
_NODE_STORAGE = "node: bytes of subspace stored"
_TREE_TIME = "tree: CPU time of a mean node over the station's"

_PAPER = {
    _STATION_BYTES: {100: "5.97 KB", 1000: "85.64 KB"},
    _TREE_BYTES: {100: "400 B", 1000: "560 B"},
    _GOSSIP_BYTES: {100: "400 B", 1000: "560 B"},
    _STATION_STORAGE: {100: "78.12 KB", 1000: "7.63 MB"},
    _NODE_STORAGE: {100: "0.78 KB", 1000: "7.81 KB"},
    _TREE_TIME: {100: "1.46, slowest node", 1000: "3.26, slowest node"},
}


@dataclass(frozen=True)
class _MeteredRole:
    """Adds what a node sends to a tally."""

    role: Consensus
    name: str
    sent: Counter[str]
    depth: int = 0

    @property
    def peers(self) -> tuple[str, ...]:
        return self.role.peers

    def all_reduce(self, own: Payload) -> Turns:
        turns = self.role.all_reduce(own)
        try:
            turn = next(turns)
            while True:
                self.sent[self.name] += len(turn.to) * turn.payload.sums.nbytes
                turn = turns.send((yield turn))
        except StopIteration as stop:
            return stop.value


def run(inputs: Inputs) -> Findings:
    sizes, rounds = ((10, 20), 1) if inputs.quick else ((100, 1000), 7)
    costs = {nodes: _costs(nodes, rounds) for nodes in sizes}
    rows = [
        Row(f"{nodes} nodes, {name}", value, _PAPER.get(name, {}).get(nodes, ""))
        for nodes in sizes
        for name, value in costs[nodes].items()
    ]
    return Findings(rows, {"cost": _plot(costs)})


def _costs(nodes: int, rounds: int) -> dict[str, float]:
    random = np.random.default_rng(nodes)
    slot = random.standard_normal((1, nodes))
    components = np.linalg.qr(random.standard_normal((nodes, _DIMENSION))).Q
    names = tuple(map(str, range(nodes)))
    tree, gossip = (topology.roles(kind, names, topology.generate("ba", names)) for kind in ("tree", "gossip"))
    central, on_nodes = partial(projection_residual, slot, components), partial(_residuals, slot, components, names)
    tree_sent: Counter[str] = Counter()
    gossip_sent: Counter[str] = Counter()
    residuals = [
        on_nodes({name: _MeteredRole(role, name, sent) for name, role in roles.items()})
        for roles, sent in ((tree, tree_sent), (gossip, gossip_sent))
    ]
    station_time, tree_time = cpu_seconds([central, partial(on_nodes, tree)], rounds)
    return {
        _STATION_BYTES: slot.nbytes,
        _TREE_BYTES: tree_sent.total() / nodes,
        _BUSIEST_BYTES: max(tree_sent.values()),
        _GOSSIP_BYTES: gossip_sent.total() / nodes,
        _STATION_STORAGE: components.nbytes,
        _NODE_STORAGE: components[0].nbytes,
        _TREE_TIME: tree_time / nodes / station_time,
        "worst relative error of a node's residual": float(np.abs(np.array(residuals) / central() - 1).max()),
    }


def _residuals(slot: Array, components: Array, names: tuple[str, ...], roles: dict[str, Consensus]) -> Array:
    exchanges = {name: distributed_residual(slot[:, [i]], components[[i]]) for i, name in enumerate(names)}
    return np.concatenate(list(run_roles(exchanges, roles, Traffic()).values()))


def _plot(costs: dict[int, dict[str, float]]) -> Figure:
    figure, all_axes = panels(same_y=True)
    shown = {
        _GOSSIP_BYTES: THIRD_COLOUR,
        _BUSIEST_BYTES: ESD_COLOUR,
        _TREE_BYTES: ESD_COLOUR,
        _STATION_BYTES: NEUTRAL_COLOUR,
    }
    for axes, (nodes, cost) in zip(all_axes, costs.items(), strict=True):
        bars = axes.barh(list(shown), [cost[name] for name in shown], color=list(shown.values()), log=True)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set_xlim(10, 10 * max(each[name] for each in costs.values() for name in shown))
        label(axes, f"{nodes:,} nodes (synthetic)", "bytes for one slot", "")
    return figure
