"""Generated files against plain reference computations, and damaged files against crashes."""

import contextlib
import gzip
from collections import Counter
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import entropy

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import source
from traces.building import (
    ADDRESSES,
    ETHERNET,
    GRE,
    ICMP,
    ICMP6,
    MILLISECOND,
    SECOND,
    START,
    TCP,
    UDP,
    connection,
    ipv4,
    ipv6,
    pcap,
    pcapng,
    read,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)
block_sizes = st.integers(7, 300)

CONTAINERS = [
    pcap,
    pcapng,
    lambda frames: pcap(frames, order=">", tick=1),
    lambda frames: pcapng(frames, ">"),
]
PROTOCOL_COLUMNS = {TCP: 75, UDP: 76, ICMP: 77, ICMP6: 77, GRE: 78}


def read_in_blocks(path, size, **options):
    with mock.patch.multiple(source, _FIRST_BLOCK_BYTES=size, _BLOCK_BYTES=size):
        return read(path, **options)


@seeded
@given(
    packets=st.lists(
        st.tuples(
            st.integers(0, 2 * SECOND),
            st.integers(0, SECOND),
            st.integers(41, 1600),
            st.sampled_from(list(PROTOCOL_COLUMNS)),
            st.booleans(),
        ),
        min_size=1,
        max_size=20,
    ),
    container=st.sampled_from(CONTAINERS),
    size=block_sizes,
)
def test_packets_up_to_a_second_late_land_in_their_own_slots(save, packets, container, size):
    clock, frames, counts = START, [], Counter()
    for wait, lateness, length, protocol, is_v6 in packets:
        clock += wait
        frames.append((clock - lateness, ipv6(length - 40, protocol) if is_v6 else ipv4(length, protocol)))
        slot = (clock - lateness) // (25 * MILLISECOND)
        counts.update([(slot, min((length - 1) // 20, 74)), (slot, PROTOCOL_COLUMNS[protocol])])
    first, last = min(counts)[0], max(counts)[0]
    expected = np.zeros((last - first + 1, 79))
    for (slot, column), count in counts.items():
        expected[slot - first, column] = count
    np.testing.assert_array_equal(read_in_blocks(save(container(frames)), size).whole("values"), expected)


@seeded
@given(st.lists(st.tuples(st.integers(0, 59), st.integers(1, 4)), min_size=1, max_size=40), block_sizes)
def test_kyoto_entropies_match_scipy(save, connections, size):
    text = "".join(connection(f"00:{minute:02}:30", source_port=port) for minute, port in sorted(connections))
    ports = [Counter() for _ in range(max(connections)[0] // 5 + 1)]
    for minute, port in connections:
        ports[minute // 5][port] += 1
    expected = [entropy(list(slot.values()), base=2) if slot else 0 for slot in ports]
    np.testing.assert_allclose(read_in_blocks(save(text), size).column("src_port"), expected, atol=1e-12)


@seeded
@given(
    rows=st.lists(st.tuples(*[st.none() | st.floats(allow_infinity=False)] * 3), min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    size=block_sizes,
)
def test_tables_keep_their_exact_values(save, rows, delimiter, newline, encoding, size):
    lines = [("größe", "b", "流量"), *[["NA" if cell is None else f"{cell:.17e}" for cell in row] for row in rows]]
    reading = read_in_blocks(save(newline.join(map(delimiter.join, lines)).encode(encoding)), size)
    assert reading.trace.features == lines[0]
    np.testing.assert_array_equal(reading.whole("values"), np.array(rows, float))


FRAMES = [(START, ipv4()), (START + SECOND, ipv6(16, 0) + bytes([UDP, 0]))]
HEALTHY_FILES = [
    pcap([(time, ADDRESSES + b"\x81\0\0\1\x08\0" + data) for time, data in FRAMES], ETHERNET),
    pcapng(FRAMES),
    gzip.compress(pcap(FRAMES), mtime=0),
    (connection("00:00:01") + connection("00:10:00", -1)).encode(),
    b'time,"a",b,label\n2020-01-01,1,2.5,0\n2020-01-02,,4e2,attack\n',
    b"1 2 3\n4 5 6\n",
]


@settings(seeded, max_examples=300)
@given(
    st.sampled_from(HEALTHY_FILES),
    st.lists(
        st.tuples(
            st.integers(0, 255),
            st.integers(0, 4),
            st.binary(max_size=4) | st.text('\t\n ,;"-.e09', max_size=3).map(str.encode),
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(save, healthy, edits):
    content = bytearray(healthy)
    for position, removed, inserted in edits:
        start = position % len(healthy)
        content[start : start + removed] = inserted
    with contextlib.suppress(InputError):
        reading = read(save(bytes(content)), slot=60)
        assert reading.whole("values").shape[1] == len(reading.trace.features)
        assert not np.isinf(reading.whole("values")).any()
