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
from eigenwatch._arrays import Array
from eigenwatch._consensus import topology
from eigenwatch._consensus.gossip import gossip_roles
from eigenwatch._consensus.in_memory import Traffic, run_roles
from eigenwatch._consensus.tree import tree_roles
from eigenwatch._subspace.angles import separate
from eigenwatch._subspace.esd import make_solver, principal_components, until_stop
from eigenwatch._subspace.exchange import counted, sum_all
from eigenwatch_tools.cluster.planning import plan, plan_for_trace
from eigenwatch_tools.replay import rows_of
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
    """eigenwatch's time includes reading the file and training. The peers get the numbers in memory."""
    path, train = data / "labelled" / "smd-2-7.csv.gz", 23_696

    def run() -> None:
        trace = open_trace([str(path)], ReadOptions(), lambda _: None)
        cluster, trace, _ = plan_for_trace("speed", trace, {"train": train, "window": WINDOW, "hop": HOP})
        in_process.central(cluster, rows_of(trace, cluster), 0, lambda _: None)

    values = np.loadtxt(path, delimiter=",", skiprows=1)[:, :-1]
    own, figures = len(values) / _seconds(run), []
    # KitNET would take a minute over the whole series, and its pace does not change on the way.
    for name, score, target, length in (
        ("HalfSpaceTrees", peers.half_space_trees, 3, len(values)),
        ("KitNET", peers.kitnet, 30, 12_000),
    ):
        part = values[: 1000 if quick else length]
        score(values[:100], 50, 0)  # loads its package
        rate = len(part) / _seconds(partial(score, part, len(part) // 2, 0))
        peer = f"{name}: {rate:,.0f}, on {len(part):,} slots"
        figures.append(
            Figure(
                "`--central` on smd 2-7, slots a second",
                f"{own:,.0f}",
                peer,
                own / rate,
                f"≥ {target}",
                own >= target * rate,
            )
        )
    return figures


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
    normal = run_alone(principal_components(slots[:WINDOW], lambda _: 16, "block", bounded=True))
    warm, results = make_solver(solver, normal.rows), []
    for start in range(HOP, (count + 2) * HOP, HOP):
        began = time.process_time()
        exchange = warm.solve(slots[start : start + WINDOW], normal.rows, until_stop(len(normal), 0.001), HOP)
        spectrum, all_reduces = run_alone(counted(exchange))
        results.append((separate(spectrum.overlaps, 0.001)[0], all_reduces, time.process_time() - began))
    return results[1:]


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
