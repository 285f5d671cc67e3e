"""How fast a synthetic backbone capture becomes features, and how much memory replaying it takes."""

import gzip
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

import dpkt
import numpy as np

from benchmarks.speed import backbone
from benchmarks.speed.figures import Figure
from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces import ReadOptions, open_trace

_PACKETS, _QUICK_PACKETS = 10_000_000, 500_000
_DPKT_PACKETS, _QUICK_DPKT_PACKETS = 200_000, 50_000  # it would take minutes over the whole file
_ROUNDS = 3
_SLOT_MICROSECONDS = 25_000
_PROTOCOL_COLUMNS, _OTHER_COLUMN = {6: 75, 17: 76, 1: 77, 58: 77}, 78

_T = TypeVar("_T")


@dataclass(frozen=True)
class _Timed(Generic[_T]):
    result: _T
    seconds: float
    cpu_seconds: float

    def describe(self, scale: int = 1) -> str:
        return f"{self.seconds * scale:.2f} s ({self.cpu_seconds * scale:.2f} s of CPU)"


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    packets = _QUICK_PACKETS if quick else _PACKETS
    path = backbone.capture(data, scratch, packets)
    sample = _QUICK_DPKT_PACKETS if quick else _DPKT_PACKETS
    scale = packets // sample
    # The three take turns and each keeps its best round, so other load on the machine favours none.
    rounds = [
        (_time(lambda: _read(path)), _time(lambda: _read_with_dpkt(path, sample)), _time(lambda: _inflate(path)))
        for _ in range(_ROUNDS)
    ]
    ours, peer, floor = (min(times, key=lambda timed: timed.seconds) for times in zip(*rounds, strict=True))

    whole_slots = len(peer.result) - 1  # dpkt stops inside its last
    if ours.result.sum() != 2 * packets or not np.array_equal(ours.result[:whole_slots], peer.result[:whole_slots]):
        raise RuntimeError("eigenwatch and dpkt count differently")

    work = f"A synthetic gzipped capture of {packets:,} packets to features"
    measured = f"{ours.describe()}, {packets / backbone.PACKETS_PER_SECOND / ours.seconds:.1f} times the link's pace"
    scaled = f"dpkt: {peer.describe(scale)}, scaled from the first {sample:,} packets"
    over_dpkt, over_gzip = peer.seconds * scale / ours.seconds, floor.seconds / ours.seconds
    inflating = f"Python's gzip only inflating: {floor.describe()}"
    return [
        Figure(work, measured, scaled, over_dpkt, "at least 30 times as fast", over_dpkt >= 30),
        Figure(work, measured, inflating, over_gzip, "aim: at least as fast", over_gzip >= 1),
    ]


def replay_memory(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    packets = 2 * _QUICK_PACKETS if quick else _PACKETS  # even the short one must fill the reader's buffers
    short, long = (replay_peak(backbone.capture(data, scratch, count)) for count in (packets // 10, packets))
    return [
        Figure(
            "Peak memory of replay, on a synthetic capture ten times as long",
            f"{long / 2**20:.0f} MiB for {packets:,} packets",
            f"{short / 2**20:.0f} MiB for {packets // 10:,} packets",
            long / short,
            "at most 1.2 times",
            long / short <= 1.2,
        )
    ]


def replay_peak(path: Path, *flags: str) -> int:
    command = [sys.executable, "-m", "benchmarks.speed.replay_peak", str(path.resolve()), *flags]
    return int(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


def _time(work: Callable[[], _T]) -> _Timed[_T]:
    start, cpu_start = time.perf_counter(), time.process_time()
    result = work()
    return _Timed(result, time.perf_counter() - start, time.process_time() - cpu_start)


def _read(path: Path) -> Array:
    return np.concatenate([run.values for run in open_trace([str(path)], ReadOptions(), print).runs])


def _read_with_dpkt(path: Path, packets: int) -> Array:
    slots: defaultdict[int, list[int]] = defaultdict(lambda: [0] * (_OTHER_COLUMN + 1))
    with gzip.open(path) as file:
        for seconds, frame in islice(dpkt.pcap.Reader(file), packets):
            if frame[0] >> 4 == 4:
                header = dpkt.ip.IP(frame)
                length = header.len
            else:
                header = dpkt.ip6.IP6(frame)
                length = header.plen + 40
            counts = slots[round(seconds * 1e6) // _SLOT_MICROSECONDS]
            counts[min((length - 1) // 20, 74)] += 1
            counts[_PROTOCOL_COLUMNS.get(header.p, _OTHER_COLUMN)] += 1
    return np.array([slots[slot] for slot in range(min(slots), max(slots) + 1)], np.float64)


def _inflate(path: Path) -> None:
    with gzip.open(path) as file:
        while file.read(1 << 20):
            pass
