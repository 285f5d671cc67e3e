import gzip
import tracemalloc

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import ReadOptions, open_trace
from traces.building import (
    ADDRESSES,
    ETHERNET,
    GRE,
    ICMP6,
    MILLISECOND,
    SECOND,
    START,
    TCP,
    UDP,
    block,
    interface,
    ipv4,
    ipv6,
    packet_block,
    pcap,
    pcapng,
    read,
    section,
)

V4, V6 = ipv4(60, UDP), ipv6(20, UDP)
YEAR = 365 * 86400 * SECOND
SIZES = {1: "size_1_20", 40: "size_21_40", 41: "size_41_60", 1480: "size_1461_1480", 1481: "size_1481_up"}


def at_milliseconds(*times):
    return pcap((START + time * MILLISECOND, ipv4()) for time in times)


@pytest.mark.parametrize(("length", "name"), [*SIZES.items(), (65535, "size_1481_up")])
def test_size_comes_from_the_ip_header(save, length, name):
    assert read(save(pcap([(START, ipv4(length, GRE))]))).totals() == {name: 1, "other": 1}


@pytest.mark.parametrize(
    ("link_type", "frame"),
    [
        pytest.param(12, V4, id="raw 12"),
        pytest.param(14, V6, id="raw 14"),
        pytest.param(1, ADDRESSES + bytes.fromhex("86dd") + V6, id="Ethernet"),
        pytest.param(1, ADDRESSES + bytes.fromhex("88a8 0001 8100 0002 0800") + V4, id="QinQ"),
        pytest.param(1, ADDRESSES + bytes.fromhex("8847 00001040 00002140") + V6, id="MPLS"),
        pytest.param(
            1,
            ADDRESSES + bytes.fromhex("8847 00002140 00000000") + ADDRESSES + b"\x08\0" + V4,
            id="pseudowire",
        ),
        pytest.param(1, ADDRESSES + bytes.fromhex("8864 1100 0001 003e 0021") + V4, id="PPPoE"),
        pytest.param(1, ADDRESSES + bytes.fromhex("0044 aaaa03 000000 0800") + V4, id="SNAP"),
        pytest.param(104, bytes.fromhex("0f00 0800") + V4, id="Cisco HDLC"),
        pytest.param(113, bytes(14) + b"\x08\0" + V4, id="cooked"),
        pytest.param(276, b"\x86\xdd" + bytes(18) + V6, id="cooked 2"),
        pytest.param(0, b"\x1e\0\0\0" + V6, id="loopback"),
        pytest.param(0, bytes.fromhex("0f00 0800") + V4, id="HDLC as loopback"),
        pytest.param(108, b"\0\0\0\x02" + V4, id="OpenBSD loopback"),
    ],
)
def test_ip_is_found_behind_link_headers(save, link_type, frame):
    assert read(save(pcap([(START, frame)], link_type))).totals() == {"size_41_60": 1, "udp": 1}


@pytest.mark.parametrize(
    ("first", "extensions", "protocol"),
    [
        pytest.param(0, bytes([60, 1, *[0] * 14, ICMP6, 0]), "icmp", id="options"),
        pytest.param(51, bytes([60, 4, *[0] * 22, TCP, 0]), "tcp", id="authentication"),
        pytest.param(44, bytes([UDP, 0, 0, 8, 0, 0, 0, 1]), "udp", id="later fragment"),
        pytest.param(44, bytes([60, 0, 0, 8, 0, 0, 0, 1, TCP, 0]), "other", id="payload is no header"),
        pytest.param(43, b"", "other", id="not captured"),
    ],
)
def test_ipv6_protocol_lies_past_the_extension_headers(save, first, extensions, protocol):
    capture = pcap([(START, ipv6(60, first) + extensions)])
    assert read(save(capture)).totals() == {"size_81_100": 1, protocol: 1}


@pytest.mark.parametrize("frame", [b"\x08\0" + ipv4(0), b"\x86\xdd" + ipv6(0)])
def test_offloaded_packet_takes_the_frame_length_less_the_link_header(save, frame):
    capture = pcap([(START, ADDRESSES + frame)], ETHERNET, original_length=114)
    assert read(save(capture)).totals() == {"size_81_100": 1, "tcp": 1}


def test_frames_without_an_ip_header_are_counted_in_a_note(save):
    frames = [b"\x08\x06" + bytes(28), b"\x08\0" + V4[:9], b"\x08\0" + V4]
    reading = read(save(pcap([(START, ADDRESSES + frame) for frame in frames], ETHERNET)))
    assert reading.totals() == {"size_41_60": 1, "udp": 1}
    assert "skipped 2 of 3 frames" in reading.notes


def test_slots_lie_on_the_epochs_grid_and_quiet_ones_are_zeros(save):
    reading = read(save(at_milliseconds(10, 24, 25, 100)))
    assert reading.column("tcp") == [2, 1, 0, 0, 1]
    assert reading.whole("times") - START // SECOND == pytest.approx([0, 0.025, 0.05, 0.075, 0.1], abs=1e-6)


def test_a_slot_may_span_two_files_with_an_empty_one_between(save):
    files = save(at_milliseconds(0, 30), "a"), save(pcap([]), "b"), save(at_milliseconds(40, 80), "c")
    assert read(*files).column("tcp") == [1, 2, 0, 1]


def test_a_capture_far_out_of_order_is_refused(save):
    with pytest.raises(InputError, match=r"the time goes back by 60\.000 s.*reordercap"):
        read(save(at_milliseconds(0, 60_000, 0)))


@pytest.mark.parametrize(("jump", "note"), [(YEAR, "skipped a gap"), (-YEAR, "goes back")])
def test_years_between_packets_are_skipped_with_a_note(save, jump, note):
    reading = read(save(pcap([(START, ipv4()), (START + jump, ipv4())])))
    assert reading.column("tcp") == [1, 1]
    assert note in reading.notes


def test_each_pcapng_interface_and_section_has_its_own_clock_and_link(save):
    seconds = START // SECOND
    capture = [
        section() + interface(resolution=3) + interface(ETHERNET, resolution=0x80 | 10) + interface(253),
        packet_block(seconds * 1000, ipv4()),
        packet_block((seconds + 1) * 1024, ADDRESSES + b"\x08\0" + ipv4(), index=1),
        packet_block(START, ipv4(), index=2),
        section(">") + interface(order=">", resolution=12, offset=seconds),
        packet_block(3 * 10**12, ipv4(), order=">"),
    ]
    reading = read(save(b"".join(capture)), slot=1)
    assert reading.column("tcp") == [1, 1, 0, 1]
    assert "link type 253 is not read" in reading.notes


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_capture_cut_off_in_a_packet_gives_the_rest(save, container):
    reading = read(save(container([(START, ipv4())] * 3)[:-5]))
    assert reading.column("tcp") == [2]
    assert "cut off" in reading.notes


def test_cut_off_compressed_data_gives_what_it_holds(save):
    reading = read(save(gzip.compress(pcap([(START, ipv4())] * 1000))[:-8]))
    assert reading.column("tcp") == [1000]
    assert "cut off" in reading.notes


@pytest.mark.parametrize(
    ("capture", "message"),
    [
        (pcap([]), "no IP packets in its 0 frames"),
        (pcap([])[:10], "cut off inside the pcap header"),
        (pcap([(START, V4)], link_type=189), "link type 189"),
        (pcap([(START, V4)]) + b"\xff" * 16, "byte 60: a record claims 4,294,967,295 bytes"),
        (section() + packet_block(START, V4), "byte 28: a packet names interface 0"),
        (section() + interface() + block(3, bytes(4) + V4), "has no time"),
        (pcapng([(START, V4)])[:-4] + bytes(4), "length fields differ"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_captures_are_refused_at_open(save, capture, message):
    with pytest.raises(InputError, match=message):
        open_trace([str(save(capture))], ReadOptions(), print)


def test_memory_does_not_grow_with_the_capture(save):
    def peak(count):
        path = save(pcap((START + index * MILLISECOND, ipv4() + bytes(200)) for index in range(count)))
        tracemalloc.start()
        try:
            runs = open_trace([str(path)], ReadOptions(), print).runs
            assert sum(run.values.sum() for run in runs) == 2 * count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(150_000) < 1.2 * peak(15_000)


def test_a_long_quiet_stretch_comes_in_short_runs(save):
    reading = read(save(at_milliseconds(0, 500_000)))
    assert np.flatnonzero(reading.column("tcp")).tolist() == [0, 20_000]
    assert max(map(len, reading.runs)) <= 4096
