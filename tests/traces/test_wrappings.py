"""Link headers, ERF and tunnels."""

import numpy as np
import pytest

from eigenwatch.errors import InputError
from traces.building import ADDRESSES, ETHERNET, GRE, SECOND, START, erf, pcap, read
from traces.wrappings import PACKETS, TOTALS, TUNNELS, captures, ethernet, hexa, radiotap, wifi, wrapped


@pytest.mark.parametrize("name", captures())
def test_each_gives_the_slots_of_the_plain_packets(save, name):
    plain = read(save(pcap(PACKETS), "plain"))
    reading = read(save(captures()[name]), inner=name in TUNNELS)
    assert (reading.totals(), reading.notes) == (TOTALS, "")
    np.testing.assert_array_equal(reading.whole("values"), plain.whole("values"))
    np.testing.assert_array_equal(reading.whole("times"), plain.whole("times"))


@pytest.mark.parametrize("name", TUNNELS)
def test_without_the_flag_only_the_tunnel_counts_and_one_note_says_so(save, name):
    reading = read(save(captures()[name]))
    assert "tcp" not in reading.totals()
    assert reading.notes.count("--inner") == 1


def test_a_few_tunnelled_packets_get_no_note_and_count_with_the_rest(save):
    path = save(pcap([*PACKETS, (PACKETS[-1][0], TUNNELS["GRE"](PACKETS[0][1]))]))
    assert read(path).notes == ""
    assert read(path, inner=True).totals() == TOTALS | {"size_21_40": 3, "tcp": 5}


def test_a_fragmented_tunnel_counts_its_packet_once_and_a_cut_one_stays_as_it_is(save):
    first = TUNNELS["GRE"](PACKETS[0][1])
    later = first[:6] + hexa("00b9") + first[8:]
    assert first[9] == GRE
    totals = read(save(pcap([(START, first), (START, later), (START, first[:28])])), inner=True).totals()
    assert totals == {"size_21_40": 1, "tcp": 1, "size_61_80": 1, "other": 1}


def test_erf_is_read_across_blocks_past_padding_and_up_to_a_cut(save):
    frames = [(START + index * SECOND // 100, ethernet(PACKETS[0][1])) for index in range(9000)]
    padding = erf([(0, bytes(8))], kind=48)
    reading = read(save((erf(frames[:5], 2, bytes(2)) + padding + erf(frames[5:], 2, bytes(2)))[:-9]))
    assert reading.totals() == {"size_21_40": 8999, "tcp": 8999}
    assert "cut off inside a packet" in reading.notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pcap(wrapped(lambda packet: radiotap(wifi("0841", "", packet))), 127), "802.11 frames are encrypted"),
        (pcap(wrapped(lambda packet: ADDRESSES + hexa("88e5") + packet), ETHERNET), "EtherType 0x88e5"),
        (pcap(wrapped(lambda packet: ethernet(packet)[:18]), ETHERNET), "cut off before it"),
    ],
    ids=range(3),
)
def test_a_capture_without_readable_ip_is_refused_with_the_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read(save(content))
