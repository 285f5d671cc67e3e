"""What the nodes send each other, against what a central collector would receive. Each run takes new seeds."""

import itertools
from pathlib import Path

import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from benchmarks.speed.queued import QueuedCluster
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan, plan_for_sites
from eigenwatch_tools.replay import runs_of, slots_a_record
from eigenwatch_tools.synthetic.sites import write_demo_sites
from eigenwatch_tools.traces import ReadOptions, open_trace
from eigenwatch_tools.traces.sites import join_sites

SLOTS = 12_000
VALUE_BYTES = 8  # what a central collector receives for each feature and slot

_seeds = itertools.count()


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    seed = next(_seeds)
    backbone, capture = traffic.backbone(SLOTS, seed), traffic.resampled(data, SLOTS, seed)
    return [
        _against_central("synthetic backbone slots at full speed", backbone, SLOTS),
        _against_central("the same in live records", backbone, slots_a_record(0.025)),
        _against_central("a real capture's slots, resampled, at full speed", capture, SLOTS),
        _three_sites(scratch, seed),
    ]


def bytes_a_slot(slots: Array, in_record: int) -> Array:
    """What each node sends, with one feature a node and training included."""
    given = traffic.PAPER | {"nodes": slots.shape[1]}
    queued = QueuedCluster(plan("speed", traffic.names(slots), given))
    queued.feed([Run.of(0, slots)], in_record)
    return np.array([node.status.link_bytes for node in queued.nodes]) / len(slots)


def _against_central(what: str, slots: Array, in_record: int) -> Figure:
    sent, central = float(bytes_a_slot(slots, in_record).mean()), VALUE_BYTES * slots.shape[1]
    work = f"bytes that an average node of {slots.shape[1]} sends for a slot, {what}"
    return Figure(work, f"{sent:,.0f}", f"a collector receives {central}", sent / central, "≤ 1", sent <= central)


def _three_sites(scratch: Path, seed: int) -> Figure:
    """A record and a round for every slot, as from live collectors."""
    options = ReadOptions(slot=0.2, site=True, judged=True)
    paths = write_demo_sites(scratch, seed).packets
    trace = join_sites({path.name.split(".")[0]: open_trace([str(path)], options, print) for path in paths}, print)
    queued = QueuedCluster(plan_for_sites("speed", trace.sites, {"slot": 0.2}))
    queued.feed(runs_of(trace, queued.cluster), 1)
    links, features = queued.link_bytes, queued.feature_bytes
    work, ratio = "link bytes of three synthetic sites at 200 ms, over 15 minutes", links / features
    return Figure(work, f"{links / 1e6:.1f} MB", f"their features: {features / 1e6:.1f} MB", ratio, "≤ 3", ratio <= 3)
