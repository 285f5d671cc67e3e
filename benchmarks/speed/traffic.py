"""Slots for the benchmarks."""

from pathlib import Path

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces import ReadOptions, open_trace

PAPER = {"train": 2400, "window": 2400, "hop": 240, "slot": 0.025}


def backbone(slots: int, seed: int = 0) -> Array:
    """79 counts at a backbone's rate, 11,875 packets a slot, from four sources that swell and ebb."""
    random = np.random.default_rng(seed)
    mixes = random.dirichlet(np.full(75, 0.3), size=4)
    protocols = random.dirichlet([40, 6, 0.3, 0.3], size=4)
    activity = np.exp(0.1 * random.standard_normal((slots, 4))) * 11_875 / 4
    packets = random.poisson(activity[:, :, None] * mixes)
    by_protocol = random.multinomial(packets.sum(axis=2), protocols).sum(axis=1)
    return np.column_stack([packets.sum(axis=1), by_protocol]).astype(np.float64)


def resampled(data: Path, slots: int, seed: int) -> Array:
    """A real capture is too short, so it is played again and again, each time from a random place."""
    trace = open_trace([str(data / "packets" / "wand-2000.pcap.gz")], ReadOptions(), lambda _: None)
    real, random = np.vstack([run.values for run in trace.runs]), np.random.default_rng(seed)
    return np.vstack([np.roll(real, random.integers(len(real)), axis=0) for _ in range(0, slots, len(real))])[:slots]


def low_rank(slots: int, features: int, seed: int = 0) -> Array:
    """Eight sources of falling strength, mixed at random, with a little noise on every feature."""
    sources = np.random.default_rng(seed).standard_normal((slots, 8)) * 0.75 ** np.arange(8)
    random = np.random.default_rng(seed + 1)
    return sources @ random.standard_normal((8, features)) + 0.02 * random.standard_normal((slots, features))


def swapped(slots: int, features: int, seed: int) -> Array:
    """Eight sources over a level noise. Halfway, two neighbouring ones swap their strengths."""
    random = np.random.default_rng(seed)
    sources = random.standard_normal((slots, features)) * np.append(
        10 * 0.75 ** np.arange(8), np.full(features - 8, 0.3)
    )
    pair = [seed % 7, seed % 7 + 1]
    sources[slots // 2 :, pair] = sources[slots // 2 :, pair[::-1]]
    return sources @ np.linalg.qr(random.standard_normal((features, features))).Q.T


def names(data: Array) -> list[str]:
    return [f"f{column}" for column in range(data.shape[1])]
