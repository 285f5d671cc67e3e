"""Synthetic attacks, and the normal traffic that they are laid over."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.incidents.traffic import generate
from benchmarks.incidents.watching import slot_seconds, synthetic_cluster
from eigenwatch._config.cluster import Cluster
from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.planning import plan_for_trace
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import ReadOptions, open_trace

FLOOD_UNIT, SPIKE_UNIT = "packets a second", "times all traffic"
AFTERMATH = 200  # slots that are still judged after an attack
_FLOOD_RATES = (250, 500, 1_000, 2_000, 5_000, 10_000, 50_000, 200_000)
_FLOOD_SECONDS = 10
_SPIKE_FACTORS = (1.2, 1.5, 2, 3, 5, 10, 30, 100)
_SPIKE_SLOTS = 60
_SPIKE_TRAFFIC = 3600  # slots after the baseline


@dataclass(frozen=True)
class Scenario:
    name: str
    unit: str  # of the sizes
    sizes: tuple[float, ...]
    length: int  # of an attack, in slots
    cluster: Cluster
    features: tuple[str, ...]
    normal: Array
    attack: Callable[[Array, float], Array]  # from normal slots and a size to the same slots under attack

    def starts(self, count: int) -> list[int]:
        """The middles of equal parts of the judged slots that leave room for an attack."""
        first, last = self.cluster.settings.train, len(self.normal) - self.length - AFTERMATH
        if last <= first:
            raise InputError(f"{self.name}: the traffic is too short for a baseline and an attack")
        return [round(first + (last - first) * (part + 0.5) / count) for part in range(count)]


def floods(capture: Path, seed: int) -> Scenario:
    cluster, trace, _ = plan_for_trace("benchmark", open_trace([str(capture)], ReadOptions(), note), {})
    slot, random = slot_seconds(cluster), np.random.default_rng(seed)
    syn_packet = np.isin(trace.features, ("size_21_40", "tcp"))

    def flood(values: Array, rate: float) -> Array:
        return values + random.poisson(rate * slot, (len(values), 1)) * syn_packet

    name, length = f"SYN flood over {capture.name.removesuffix('.pcap.gz')}", round(_FLOOD_SECONDS / slot)
    normal = np.concatenate([run.values for run in trace.runs])
    return Scenario(name, FLOOD_UNIT, _FLOOD_RATES, length, cluster, trace.features, normal, flood)


def spikes(kind: str, seed: int) -> Scenario:
    def spike(values: Array, factor: float) -> Array:
        return np.round(values * factor)

    name, cluster = f"Spike on synthetic {kind} traffic", synthetic_cluster({"slot": 1.0})
    normal = np.concatenate([*generate(kind, cluster.settings.train + _SPIKE_TRAFFIC, 1.0, seed)])
    return Scenario(name, SPIKE_UNIT, _SPIKE_FACTORS, _SPIKE_SLOTS, cluster, cluster.features, normal, spike)
