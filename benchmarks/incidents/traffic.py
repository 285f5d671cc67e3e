"""Synthetic normal traffic: Poisson counts whose rates follow a few hidden sources."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
from numpy.random import Generator

from eigenwatch._values.arrays import Array

FEATURES = 12
DAY = 86_400  # seconds
_SOURCES = 4
_RUN = 4096  # slots
_SHAPE = (_RUN, _SOURCES)
_SLOTS_BETWEEN_BURSTS = 100
_DRIFT_SECONDS = 20_000


def generate(kind: str, slots: int, slot_seconds: float, seed: int, features: int = FEATURES) -> Iterator[Array]:
    """Runs of slots × features, in constant memory. Shorter traffic is the start of longer with the same seed."""
    random = np.random.default_rng(seed)
    usual_counts = random.uniform(20, 180, features)
    mixing = random.dirichlet(np.full(_SOURCES, 0.5), features).T * usual_counts
    for first, loads in zip(range(0, slots, _RUN), KINDS[kind](random, slot_seconds), strict=False):
        yield random.poisson(loads[: slots - first] @ mixing).astype(float)


def _steady(random: Generator, slot_seconds: float) -> Iterator[Array]:
    while True:
        yield np.ones(_SHAPE)


def _bursty(random: Generator, slot_seconds: float) -> Iterator[Array]:
    return (np.exp(0.5 * run) for run in _autoregressive(random, 0.9))


def _on_off(random: Generator, slot_seconds: float) -> Iterator[Array]:
    bursts: list[tuple[int, int, int, float]] = []  # start, end, source and added load
    while True:
        for start in random.integers(_RUN, size=random.poisson(_RUN / _SLOTS_BETWEEN_BURSTS)).tolist():
            length = int(1 + 3 * random.pareto(1.5))
            bursts.append((start, start + length, int(random.integers(_SOURCES)), random.lognormal(0.5, 0.7)))
        loads = np.ones(_SHAPE)
        for start, end, source, load in bursts:
            loads[start:end, source] += load
        bursts = [(0, end - _RUN, source, load) for _, end, source, load in bursts if end > _RUN]
        yield loads


def _heavy_tailed(random: Generator, slot_seconds: float) -> Iterator[Array]:
    while True:
        yield (1 + random.pareto(1.5, _SHAPE)) / 3  # a mean of 1, and no finite variance


def _daily(random: Generator, slot_seconds: float) -> Iterator[Array]:
    phases = 0.08 * np.arange(_SOURCES)  # days
    for first in count(0, _RUN):
        days = np.arange(first, first + _RUN)[:, None] * slot_seconds / DAY
        yield (1 + 0.6 * np.sin(2 * np.pi * (days + phases))) * (1 + 0.02 * days)


def _drifting(random: Generator, slot_seconds: float) -> Iterator[Array]:
    return (np.exp(0.4 * run) for run in _autoregressive(random, np.exp(-slot_seconds / _DRIFT_SECONDS)))


def _autoregressive(random: Generator, correlation: float) -> Iterator[Array]:
    """A stationary Gaussian AR(1) series of variance 1 for each source."""
    last = random.standard_normal(_SOURCES)
    while True:
        run = np.sqrt(1 - correlation**2) * random.standard_normal(_SHAPE)
        run[0] += correlation * last
        reach = 1
        while reach < _RUN:  # each pass doubles how many earlier shocks a slot holds
            run[reach:] += correlation**reach * run[:-reach]
            reach *= 2
        last = run[-1]
        yield run


# Each gives endless runs of the sources' loads, where 1 is the usual load.
KINDS: dict[str, Callable[[Generator, float], Iterator[Array]]] = {
    "steady": _steady,
    "bursty": _bursty,
    "on-off": _on_off,
    "heavy-tailed": _heavy_tailed,
    "daily": _daily,
    "drifting": _drifting,
}
