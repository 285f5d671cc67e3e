"""Synthetic features of the sites, with a daily rhythm and the planted floods.

Metering a month of packets would take longer than the soak. So packets are metered once, at a few loads. A slot is
then the mean for its load, plus a random blend of two metered slots' deviations. That keeps the features' covariance,
and no slot comes twice.
"""

import numpy as np
from numpy.random import Generator

from benchmarks.soak.plan import GROWING, SIZES, Plan
from benchmarks.together.network import FLOODS
from eigenwatch._values.arrays import Array
from eigenwatch_tools.synthetic.sites import Traffic, normal_traffic
from eigenwatch_tools.traces.traffic.features import FEATURES
from eigenwatch_tools.traces.traffic.meter import TrafficMeter

_LOADS = np.geomspace(0.15, 3.5, 9)  # at 1, a slot has about 700 packets
_FLOOD_PACKETS = 350  # in a slot at load 1
_GROWTH = 4.0
_LAG_DAYS = 0.02  # from one site's rhythm to the next one's
_DIGITS = np.array([1000 if name.endswith("entropy") else 1 for name in FEATURES])


class _Metered:
    def __init__(self, random: Generator, slots: int, flood: str | None = None) -> None:
        loads = np.repeat(_LOADS, slots)
        traffic = normal_traffic(random, 0, loads)
        if flood:
            traffic = Traffic.join(traffic, FLOODS[flood](random, _FLOOD_PACKETS * loads))
        meter = TrafficMeter(1.0, None)
        meter.add(traffic.seconds, traffic.rows)
        values = meter.take(0, len(loads))[0].reshape(len(_LOADS), slots, -1)
        self._means = values.mean(axis=1)
        self._deviations = values - self._means[:, None]

    def draw(self, random: Generator, loads: Array) -> Array:
        place = np.interp(loads, _LOADS, np.arange(len(_LOADS)))
        below = np.minimum(place.astype(int), len(_LOADS) - 2)
        part = (place - below)[:, None]
        means = (1 - part) * self._means[below] + part * self._means[below + 1]
        level = below + (random.random(len(loads)) < part[:, 0])
        one, other = self._deviations[level, random.integers(self._deviations.shape[1], size=(2, len(loads)))]
        angle = random.uniform(0, np.pi / 2, (len(loads), 1))
        values = np.maximum(means + np.cos(angle) * one + np.sin(angle) * other, 0)
        return np.rint(values * _DIGITS) / _DIGITS


class Sites:
    def __init__(self, plan: Plan) -> None:
        self._plan, random = plan, np.random.default_rng(plan.seed)
        self._normal = _Metered(random, 200)
        self._flooded = {kind: _Metered(random, 20, kind) for kind in FLOODS}
        self._hours = np.arange(0, plan.day(plan.stop) + 1, 1 / 24)  # in days
        self._swings = np.exp(0.05 * random.standard_normal(len(self._hours)))  # all sites share them

    def values(self, site: str, first: int, stop: int) -> Array:
        """Slots × features."""
        plan, number, slots = self._plan, list(SIZES).index(site), np.arange(first, stop)
        random, days = np.random.default_rng([plan.seed, number, first]), (slots - plan.first) / plan.slots_per_day
        rhythm = 1 - 0.6 * np.cos(2 * np.pi * (days + _LAG_DAYS * number))
        loads = SIZES[site] * rhythm * np.interp(days, self._hours, self._swings)
        if site == GROWING:
            loads[slots >= plan.scenes.get("accept", plan.stop)] *= _GROWTH
        values = self._normal.draw(random, loads)
        for flood in plan.floods:
            if flood.site == site and flood.start < stop and first < flood.stop:
                rows = (flood.start <= slots) & (slots < flood.stop)
                values[rows] = self._flooded[flood.kind].draw(random, loads[rows])
        return values
