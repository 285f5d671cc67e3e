"""The demo trace, read back with nothing but `struct`, holds what the command says that it does."""

import gzip
import re
import struct
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

from eigenwatch.errors import InputError
from eigenwatch_tools.commands.generate import command
from eigenwatch_tools.synthetic.link import write_demo_trace

TCP, UDP = 6, 17


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    path = tmp_path_factory.mktemp("generate") / "new folder" / "demo.pcap.gz"
    return path, CliRunner().invoke(command, ["--out", str(path)], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def packets(generated):
    """Columns: microseconds, IP version, length, protocol."""
    pcap = gzip.decompress(generated[0].read_bytes())
    magic, *_, snap_length, link = struct.unpack_from("<IHHiIII", pcap)
    assert (magic, link) == (0xA1B2C3D4, 101)
    rows, offset = [], 24
    while offset < len(pcap):
        second, microsecond, captured, length = struct.unpack_from("<IIII", pcap, offset)
        packet = pcap[offset + 16 : offset + 16 + captured]
        offset += 16 + captured
        assert len(packet) == min(length, snap_length)
        if (version := packet[0] >> 4) == 4:
            assert int.from_bytes(packet[2:4]) == length
            assert int.from_bytes(packet[:20]) % 0xFFFF == 0  # The header's checksum holds.
        else:
            assert int.from_bytes(packet[4:6]) + 40 == length
        rows.append((second * 10**6 + microsecond, version, length, packet[9 if version == 4 else 6]))
    return np.array(rows).T


def per_slot(times, chosen):
    slots = times // 25_000 - times[0] // 25_000
    return np.bincount(slots[chosen], minlength=slots[-1] + 1)


def test_it_is_three_minutes_of_mixed_traffic_in_order(generated, packets):
    times, versions, _, protocols = packets
    assert f"{len(times):,} made-up packets" in generated[1]
    assert (np.diff(times) >= 0).all()
    assert round((times[-1] - times[0]) / 1e6) == 180
    assert 0.01 < (versions == 6).mean() < 0.1
    assert [protocol for protocol, _ in Counter(protocols.tolist()).most_common()] == [TCP, UDP, 50, 1, 58]


def test_sizes_of_one_source_move_together_and_those_of_two_do_not(packets):
    times, _, lengths, protocols = packets
    data, acks = (per_slot(times, (lengths == length) & (protocols == TCP)) for length in (1500, 52))
    video = per_slot(times, (lengths > 1200) & (protocols == UDP))
    assert np.corrcoef(data, acks)[0, 1] > 0.5
    assert abs(np.corrcoef(data, video)[0, 1]) < 0.25


def test_the_flood_is_where_and_what_the_command_says(generated, packets):
    times, _, lengths, protocols = packets
    said = re.search(r"([\d,]+) packets of (\d+) bytes .* from (.*) UTC \(slots (\d+) to (\d+)", generated[1])
    count, length, start, end = (int(said[group].replace(",", "")) for group in (1, 2, 4, 5))
    counts = per_slot(times, (lengths == length) & (protocols == UDP))
    assert np.flatnonzero(counts > 5).tolist() == list(range(start, end))
    assert counts[start:end].sum() == pytest.approx(count, abs=10)  # A few ordinary packets match too.
    assert start > len(counts) * 2 / 3
    assert datetime.fromisoformat(f"{said[3]}Z").timestamp() == times[0] // 10**6 + start / 40


@pytest.mark.parametrize("seed", [0, 1])
def test_the_seed_alone_decides_the_file(generated, tmp_path, seed):
    write_demo_trace(tmp_path / "again", seed)
    assert ((tmp_path / "again").read_bytes() == generated[0].read_bytes()) == (seed == 0)


def test_an_unwritable_file_is_named(generated):
    with pytest.raises(InputError, match=r"below\.pcap\.gz: cannot be written"):
        CliRunner().invoke(command, ["--out", str(generated[0] / "below.pcap.gz")], catch_exceptions=False)
