"""Synthetic sites that share a daily load, as features, with and without floods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.incidents.traffic import DAY
from eigenwatch._config.settings import USUAL_TRAIN
from eigenwatch._values.arrays import Array, Integers
from eigenwatch_tools.synthetic.sites import Traffic, normal_traffic, reflection_flood, syn_flood
from eigenwatch_tools.traces.traffic.meter import TrafficMeter

SITES = 8
FLOOD_SECONDS = 60
FLOODS: dict[str, Callable[[Generator, Array], Traffic]] = {"SYN": syn_flood, "reflection": reflection_flood}

_MEAN_LOAD = 0.5  # about 350 packets a second at each site
_PIECE = 300  # seconds that are made at a time


@dataclass(frozen=True)
class Network:
    values: Array  # sites × slots × features
    starts: list[int]  # of the floods
    during: dict[tuple[int, int], Traffic]  # the normal packets of each site and flood

    @staticmethod
    def make(seconds: int, floods: int, random: Generator) -> "Network":
        """It starts at the load's trough."""
        load = _MEAN_LOAD * (1 - 0.6 * np.cos(2 * np.pi * np.arange(seconds) / DAY))
        places = np.linspace(USUAL_TRAIN, seconds, 2 * floods + 1)[1::2]
        starts = (places // _PIECE * _PIECE).astype(int).tolist()
        values, during = [], {}
        for site in range(SITES):
            for first in range(0, seconds, _PIECE):
                traffic = normal_traffic(random, site, piece := load[first : first + _PIECE])
                values.append(_features(traffic, len(piece)))
                if first in starts:
                    kept: Integers = np.flatnonzero(traffic.seconds < FLOOD_SECONDS)
                    during[site, first] = Traffic(traffic.seconds[kept], traffic.rows.take(kept))
        return Network(np.vstack(values).reshape(SITES, seconds, -1), starts, during)

    def flooded(self, kind: str, rate: float, random: Generator) -> Array:
        """`rate` is the whole flood's. Each site gets an equal part."""
        values = self.values.copy()
        for (site, start), normal in self.during.items():
            flood = FLOODS[kind](random, np.full(FLOOD_SECONDS, rate / SITES))
            values[site, start : start + FLOOD_SECONDS] = _features(Traffic.join(normal, flood), FLOOD_SECONDS)
        return values


def _features(traffic: Traffic, seconds: int) -> Array:
    meter = TrafficMeter(1.0, None)
    meter.add(traffic.seconds, traffic.rows)
    return meter.take(0, seconds)[0]
