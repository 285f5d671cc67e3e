"""False incidents on synthetic flows, as a router with an active timeout of 60 s would export them."""

from collections.abc import Iterator
from contextlib import closing
from itertools import product

import numpy as np
from numpy.random import Generator

from benchmarks.detection.markdown import table
from benchmarks.incidents.traffic import DAY
from benchmarks.incidents.watching import watch
from eigenwatch._values.arrays import Array
from eigenwatch_tools.cluster.planning import plan_for_sites
from eigenwatch_tools.traces.flows.clock import FLOW_SETTINGS
from eigenwatch_tools.traces.flows.records import Flows, blank_flows
from eigenwatch_tools.traces.flows.slots import FlowSlots
from eigenwatch_tools.traces.sites import site_features
from eigenwatch_tools.traces.traffic.features import FEATURES
from eigenwatch_tools.traces.traffic.rows import ACK, FIN, SYN, TCP, UDP, V4_MAPPED

_SETTINGS, _RATES = (FLOW_SETTINGS, {"slot": 1.0}), (1, 100)
_FLOWS_A_SECOND = 60
_ACTIVE_TIMEOUT, _LONGEST = 60, 1800  # seconds
_START = 20_000 * DAY
_PIECE = 600  # seconds that are made at a time


def flows(days: float, seed: int) -> str:
    rows = []
    for settings, rate in product(_SETTINGS, _RATES):
        slot = settings["slot"]
        cluster = plan_for_sites("benchmark", {"a": site_features("a", FEATURES)}, settings)
        watched = watch(cluster, cluster.features, _slots(round(days * DAY), slot, rate, np.random.default_rng(seed)))
        judged = watched.judged * slot / DAY
        rows.append([f"{slot:g}s", f"1 in {rate}", f"{judged:.1f}", f"{len(watched.incidents) / judged:.2f}"])
    return table("False incidents on synthetic flows", ("slot", "sampling", "days judged", "a day"), rows)


def _slots(seconds: int, slot: float, rate: int, random: Generator) -> Iterator[Array]:
    with closing(FlowSlots(slot, None, print)) as slots:
        slots.begin(slots.slot_of(_START))
        for first in range(_START - _LONGEST, _START + seconds, _PIECE):
            slots.add(_records(first, rate, random))
            yield from (run.values for run in slots.close_before(slots.slot_of(first + _PIECE)))


def _records(first: int, rate: int, random: Generator) -> Flows:
    """Of the connections that start in one piece: a daily load, Pareto sizes and log-normal speeds."""
    count = random.poisson(_FLOWS_A_SECOND * _PIECE * (1 - 0.5 * np.cos(2 * np.pi * first / DAY)))
    starts, speeds = first + _PIECE * random.random(count), random.lognormal(3, 1, count)
    packets = np.minimum(np.ceil(3 * random.pareto(1.2, count)), _LONGEST * speeds)
    parts = np.ceil(packets / speeds / _ACTIVE_TIMEOUT).astype(int)
    of = np.repeat(np.arange(count), parts)
    part = np.arange(len(of)) - np.repeat(np.cumsum(parts) - parts, parts)
    records, length = blank_flows(len(of)), (packets / speeds / parts)[of]
    records["start"] = starts[of] + part * length
    records["end"], records["rate"] = records["start"] + length, rate
    records["packets"] = random.binomial(np.ceil(packets / parts).astype(int)[of], 1 / rate)
    records["bytes"] = records["packets"] * np.where(packets > 10, 1400, random.integers(60, 700, count))[of]
    for end, hosts in ("source", 5000), ("destination", 200):
        records[end][:, 1] = V4_MAPPED + (hosts << 16) + (random.zipf(1.3, count) % hosts)[of]
    records["protocol"] = np.where(random.random(count) < 0.8, TCP, UDP)[of]
    records["source_port"] = random.integers(32768, 61000, count)[of]
    records["destination_port"] = random.choice([443, 80, 53, 22], count, p=[0.7, 0.15, 0.14, 0.01])[of]
    seen = random.random((2, len(of))) * (packets / parts)[of] < records["packets"]  # its first and last packets
    records["tcp_flags"] = ACK | SYN * (seen[0] & (part == 0)) | FIN * (seen[1] & (part == parts[of] - 1))
    return records[records["packets"] > 0]
