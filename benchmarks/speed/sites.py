"""How fast a site's capture becomes the `traffic` features and evidence, and what spoofed sources cost in memory."""

import struct
import time
from pathlib import Path

import numpy as np

from benchmarks.speed import backbone
from benchmarks.speed.captures import replay_peak
from benchmarks.speed.figures import Figure
from eigenwatch_tools.synthetic.pcap import MICROSECONDS, blank_records, ipv4_header, pack
from eigenwatch_tools.synthetic.sites import VICTIM
from eigenwatch_tools.traces import ReadOptions, open_trace

_PACKETS, _QUICK_PACKETS = 10_000_000, 1_000_000
_FEW_SOURCES = 100_000
_TARGET = 1_000_000  # packets a second, which is also the flood's rate
_QUIET_SECONDS = 20  # before the flood, so that there is something usual to compare it with
_ROUNDS = 3
_BATCH = 250_000
_SYN_LENGTH, _RAW_IP_LINK = 48, 101
_SITE, _SIZES = ReadOptions(site=True, judged=True), ReadOptions()


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    packets = _QUICK_PACKETS if quick else _PACKETS
    link, flood = backbone.capture(data, scratch, packets), scratch / "synthetic-spoofed.pcap"
    try:
        few = replay_peak(_write_flood(flood, packets, _FEW_SOURCES), "--site")
        many = replay_peak(_write_flood(flood, packets, packets), "--site")
        _check_evidence(flood)
        flooded = _speed(f"A synthetic plain capture of {packets:,} SYNs from as many sources", flood, packets)
    finally:
        flood.unlink(missing_ok=True)  # it is large, and quick to write again
    return [
        _speed(f"A synthetic gzipped capture of {packets:,} packets", link, packets),
        flooded,
        Figure(
            f"Peak memory of replaying a site's synthetic flood of {packets:,} SYNs",
            f"{many / 2**20:.0f} MiB from {packets:,} sources",
            f"{few / 2**20:.0f} MiB from {_FEW_SOURCES:,} sources",
            many / few,
            "at most 1.2 times",
            many / few <= 1.2,
        ),
    ]


def _speed(capture: str, path: Path, packets: int) -> Figure:
    # The two take turns and each keeps its best round, so other load on the machine favours neither.
    rounds = [(_cpu_seconds(path, _SITE), _cpu_seconds(path, _SIZES)) for _ in range(_ROUNDS)]
    traffic, sizes = (packets / min(seconds) for seconds in zip(*rounds, strict=True))
    return Figure(
        f"{capture} to `traffic` features and evidence",
        f"{traffic:,.0f} packets a second of CPU",
        f"`sizes` with no evidence: {sizes:,.0f}",
        traffic / sizes,
        f"at least {_TARGET:,} packets a second",
        traffic >= _TARGET,
    )


def _cpu_seconds(path: Path, options: ReadOptions) -> float:
    """Of all threads, so it is what one core would take."""
    start = time.process_time()
    for _ in open_trace([str(path)], options, print).runs:
        pass
    return time.process_time() - start


def _check_evidence(flood: Path) -> None:
    runs = open_trace([str(flood)], _SITE, print).runs
    findings = [finding for run in runs if run.findings is not None for finding in run.findings[:, 0]]
    victims = {finding and finding.evidence["destinations"][0]["address"] for finding in findings[_QUIET_SECONDS:]}
    if victims != {str(VICTIM)}:
        raise RuntimeError("the evidence does not name the flood's victim in every slot")


def _write_flood(path: Path, packets: int, sources: int) -> Path:
    """One SYN in each quiet second, then the flood."""
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, _SYN_LENGTH, _RAW_IP_LINK))
        for first in range(-_QUIET_SECONDS, packets, _BATCH):
            numbers = np.arange(first, min(first + _BATCH, packets))
            times = _QUIET_SECONDS * MICROSECONDS + numbers * MICROSECONDS // np.where(numbers < 0, 1, _TARGET)
            lengths = np.full(len(numbers), _SYN_LENGTH)
            addresses = numbers % sources * 0x9E3779B1 % 2**32  # an odd factor scatters them and keeps them distinct
            header = ipv4_header(lengths, 6, addresses, int(VICTIM))
            records = blank_records(times, lengths)
            ports = random.integers(1024, 65536, len(numbers))
            records["packet"] = pack([*header, ports, 80, 0, 0, 0, 0, 0x7002], len(numbers))
            file.write(records.tobytes())
    return path
