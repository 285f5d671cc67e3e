"""The figures that need no broker: messages for a window, central speed, and warm getESD at 5,000 features."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from eigenwatch import Separation, run_alone
from eigenwatch._consensus import topology
from eigenwatch._consensus.gossip import gossip_roles
from eigenwatch._consensus.in_memory import Traffic, run_roles
from eigenwatch._consensus.tree import tree_roles
from eigenwatch._subspace.esd import make_solver, principal_components, search_window
from eigenwatch._subspace.exchange import counted, sum_all
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan, plan_for_trace
from eigenwatch_tools.replay import runs_of
from eigenwatch_tools.runs import in_process
from eigenwatch_tools.traces import ReadOptions, open_trace

WINDOW, HOP = 2400, 240


def messages(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    """A window's all-reduces, times the messages that one takes on the 79-node graph."""
    trace = open_trace([str(data / "packets" / "wand-2000.pcap.gz")], ReadOptions(), lambda _: None)
    slots = np.vstack([run.values for run in trace.runs])
    cluster = plan("speed", trace.features, {})
    graph = topology.graph_of(cluster.nodes, cluster.edges)
    cost, found = {}, {}
    # Gossip to 1e-6 is enough for the angles, and half the price of the product's own tolerance.
    for solver, roles in (("block", tree_roles(graph)), ("power", gossip_roles(graph, tolerance=1e-6))):
        sent = Traffic()
        run_roles({node: sum_all(1.0) for node in cluster.nodes}, roles, sent)
        windows = _warm_windows(slots, solver, 3)
        cost[solver] = sent.messages * float(np.mean([all_reduces for _, all_reduces, _ in windows]))
        found[solver] = [separation for separation, _, _ in windows]
    pairs = zip(found["block"], found["power"], strict=True)
    agree = all(a.esd == b.esd and abs(a.theta_max / b.theta_max - 1) < 5e-4 for a, b in pairs)
    ratio = cost["power"] / cost["block"]
    peer = f"power and gossip: {cost['power']:,.0f}, {'same' if agree else 'OTHER'} ESD and θmax"
    return [
        Figure(
            "messages for one warm window, 79 nodes",
            f"{cost['block']:,.0f}",
            peer,
            ratio,
            "≥ 1,000",
            agree and ratio >= 1000,
        )
    ]


def central(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    """All train on the first half. The peer reads the file with numpy, which is quicker than its own CSV reader."""
    path = data / "labelled" / "smd-2-7.csv.gz"

    def read() -> Array:
        return np.loadtxt(path, delimiter=",", skiprows=1)[:, :-1]

    values = read()
    given = {"train": len(values) // 2, "window": WINDOW, "hop": HOP}

    def from_memory() -> None:
        runs = (Run.of(start, values[start : start + WINDOW]) for start in range(0, len(values), WINDOW))
        in_process.central(plan("speed", traffic.names(values), given), runs, 0, lambda _: None)

    def from_file() -> None:
        cluster, trace, _ = plan_for_trace("speed", open_trace([str(path)], ReadOptions(), lambda _: None), given)
        in_process.central(cluster, runs_of(trace, cluster), 0, lambda _: None)

    part = values[:6000]  # KitNET would take a minute over the whole series
    works: dict[str, tuple[int, Callable[[], object]]] = {
        "from memory": (len(values), from_memory),
        "reading its file": (len(values), from_file),
        "HalfSpaceTrees, from memory": (len(values), lambda: peers.half_space_trees(values, len(values) // 2, 0)),
        "HalfSpaceTrees, reading the file": (len(values), lambda: peers.half_space_trees(read(), len(values) // 2, 0)),
        "KitNET, from memory": (len(part), partial(peers.kitnet, part, len(part) // 2, 0)),
    }
    # By turns, so that a slow spell of the machine falls on all alike.
    turns = [[slots / _seconds(work) for slots, work in works.values()] for _ in range(3 if quick else 7)]
    rates = dict(zip(works, np.median(turns, axis=0).tolist(), strict=True))
    return [
        Figure(
            f"`--central` on smd 2-7, {own}, slots a second",
            f"{rates[own]:,.0f}",
            f"{peer}: {rates[peer]:,.0f}",
            rates[own] / rates[peer],
            f"≥ {target}",
            rates[own] >= target * rates[peer],
        )
        for own, peer, target in (
            ("from memory", "HalfSpaceTrees, from memory", 3),
            ("reading its file", "HalfSpaceTrees, reading the file", 5),
            ("reading its file", "KitNET, from memory", 30),
        )
    ]


def wide(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    features = 1500 if quick else 5000
    slots = traffic.low_rank(WINDOW + 4 * HOP, features)
    own = float(np.mean([seconds for _, _, seconds in _warm_windows(slots, "block", 3)]))
    covariance = np.cov(slots[-WINDOW:].T)
    full = _seconds(lambda: np.linalg.eigh(covariance))
    peer = f"numpy's eigh, given the covariance: {full:.1f} s"
    return [Figure(f"warm getESD at {features:,} features", f"{own:.2f} s", peer, full / own, "≥ 20", full >= 20 * own)]


def _warm_windows(slots: Array, solver: str, count: int) -> list[tuple[Separation, int, float]]:
    """Each window's result, all-reduces and CPU seconds, after a first window that warms the solver."""
    normal = run_alone(principal_components(slots[:WINDOW], lambda _: 16, "block"))
    warm, results = make_solver(solver, normal.rows), []
    for start in range(HOP, (count + 2) * HOP, HOP):
        began = time.process_time()
        exchange = search_window(warm, normal.rows, slots[start : start + WINDOW], 0.001, HOP)
        (separation, _), all_reduces = run_alone(counted(exchange))
        results.append((separation, all_reduces, time.process_time() - began))
    return results[1:]


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
