"""The `traffic` feature set against a plain count of the packets that went into the capture."""

import random
import tracemalloc

import numpy as np
import pytest

from eigenwatch_tools.traces import source
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.meter import TrafficMeter
from eigenwatch_tools.traces.traffic.rows import ROW, V4_MAPPED
from traces.building import GRE, ICMP, ICMP6, TCP, UDP, read

from .counting import COUNTS, ENDS, features_of
from .packets import ARP, SCTP, VICTIM, Packet, background, moments, reflection, spoofed, syn_flood, write_capture

V4 = ["10.0.0.1", "10.0.0.2", "10.0.1.1", "1.0.0.10", "0.0.0.0", "255.255.255.255"]
V6 = ["2001:db8::1", "2001:db8::2", "2001:db8:1::1", "2001:db8::a00:1", "::1", "ff02::1"]
LENGTHS = [edge + step for edge in (64, 128, 256, 512, 1024) for step in (0, 1)] + [1500, 65535]
DISTINCT_ERROR, ENTROPY_ERROR = 0.04, 0.2  # a share, and bits


def any_packet(rng, second):
    protocol = rng.choice([TCP, TCP, TCP, UDP, UDP, ICMP, ICMP6, GRE, SCTP, ARP])
    hosts = V4 if protocol == ARP else rng.choice([V4, V6])
    return Packet(
        second + 0.999 * rng.random(),
        *rng.choices(hosts, k=2),
        protocol,
        *rng.choices([0, 53, 80, 65535], k=2),
        rng.choice(LENGTHS),
        rng.randrange(256),
        rng.choice([None] * 5 + ["first", "later"]),
        rng.random() < 0.2,
    )


def slots_of(path):
    reading = read(path, feature_set="traffic")
    return [dict(zip(reading.trace.features, row, strict=True)) for row in reading.whole("values").tolist()]


@pytest.mark.parametrize("seed", range(20))
def test_every_column_equals_a_plain_count(seed, tmp_path):
    rng = random.Random(seed)
    sizes = [30, *rng.choices([0, 1, 2, 10, 200], k=8), 30]
    seconds = [[any_packet(rng, second) for _ in range(size)] for second, size in enumerate(sizes)]
    found = slots_of(write_capture(tmp_path / "trace", [packet for packets in seconds for packet in packets]))
    assert found == [pytest.approx(features_of(packets), abs=1e-8) for packets in seconds]


def test_the_columns_are_the_same_whichever_packets_a_slot_has(tmp_path):
    seconds = [[Packet(0.5, *V4[:2])], [Packet(1.5, *V4[:2], ARP)], [], [Packet(3.5, *V6[:2], fragment="later")]]
    found = slots_of(write_capture(tmp_path / "trace", [packet for packets in seconds for packet in packets]))
    assert found == list(map(features_of, seconds))


def heavy_tailed(rng, times):
    def ranked(count):
        return int(count ** rng.random())

    return [
        Packet(time, f"2001:db8::{ranked(60_000):x}", f"2001:db8:{ranked(300):x}::1", TCP, ranked(65_000), ranked(20))
        for time in times
    ]


def arp_storm(rng, times):
    return [Packet(time, spoofed(rng), VICTIM, ARP) for time in times]


@pytest.mark.parametrize(
    ("flood", "count", "others"), [(syn_flood, 40_000, 4000), (heavy_tailed, 40_000, 0), (arp_storm, 17_000, 0)]
)
def test_a_sampled_slot_has_exact_counts_and_close_estimates(flood, count, others, tmp_path):
    rng = random.Random(0)
    packets = flood(rng, moments([0], count)) + background(rng, [0], others)
    (found,), expected = slots_of(write_capture(tmp_path / "trace", packets)), features_of(packets)
    assert [found[name] for name in COUNTS] == [expected[name] for name in COUNTS]
    for name in ["flows", *(f"{end}s" for end in ENDS)]:
        assert found[name] == pytest.approx(expected[name], rel=DISTINCT_ERROR), name
    for name in (f"{end}_entropy" for end in ENDS):
        assert found[name] == pytest.approx(expected[name], abs=ENTROPY_ERROR), name


def test_neither_features_nor_evidence_depend_on_where_blocks_or_files_end(tmp_path, monkeypatch):
    rng = random.Random(0)
    # At this slot length the flood's slots are sampled, and the others are not.
    packets = background(rng, range(3), 300) + reflection(rng, [2 + step / 40_000 for step in range(8000)])
    packets.sort(key=lambda packet: packet.time)
    whole = write_capture(tmp_path / "whole", packets)
    parts = [write_capture(tmp_path / "a", packets[:3333]), write_capture(tmp_path / "b", packets[3333:])]

    def reading(*paths):
        done = read(*paths, slot=0.1, feature_set="traffic", judged=True)
        return done.whole("values").tolist(), done.whole("findings").tolist()

    expected = reading(whole)
    assert expected[1][20][0].evidence["destinations"][0]["address"] == VICTIM
    assert reading(*parts) == expected
    for size in (3001, 70_001):
        monkeypatch.setattr(source, "_BLOCK_BYTES", size)
        assert reading(whole) == expected


def test_a_million_spoofed_sources_in_one_slot_take_no_more_memory_than_a_tenth_of_them():
    def peak_and_sources(count, block=10_000):
        meter = TrafficMeter(1.0, EvidenceFinder(1.0))
        tracemalloc.start()
        try:
            for first in range(0, count, block):
                rows = np.zeros(block, ROW)
                rows["source"][:, 1], rows["packets"] = V4_MAPPED + first + np.arange(block), 1
                meter.add(np.zeros(block, np.int64), rows)
            values, _ = meter.take(0, 1)
            return tracemalloc.get_traced_memory()[1], values[0, 0]
        finally:
            tracemalloc.stop()

    (few, _), (many, flows) = peak_and_sources(100_000), peak_and_sources(1_000_000)
    assert many <= 1.1 * few
    assert flows == pytest.approx(1_000_000, rel=DISTINCT_ERROR)
