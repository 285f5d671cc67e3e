import gzip
import random
from collections import Counter
from unittest import mock

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import source
from eigenwatch_tools.traces.packets import merging
from traces.building import SECOND, START, ipv4, pcap, pcapng, read


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_unordered_captures_count_as_their_packets_do(save, seed):
    chance, paths, expected = random.Random(seed), [], Counter()
    for index in range(4):
        clock, times = START + chance.randrange(30 * SECOND), []
        for _ in range(30):
            clock += chance.randrange(2 * SECOND)
            times.append(clock - chance.randrange(SECOND))
        expected.update(time // (SECOND // 4) for time in times)
        paths.append(save(chance.choice([pcap, pcapng])([(time, ipv4()) for time in times]), f"link{index}"))
    with mock.patch.multiple(source, _FIRST_BLOCK_BYTES=100, _BLOCK_BYTES=chance.randrange(100, 900)):
        reading = read(*paths, slot=0.25)
    assert reading.column("tcp") == [expected[slot] for slot in range(min(expected), max(expected) + 1)]


def test_only_captures_that_overlap_are_open_together(save, monkeypatch):
    monkeypatch.setattr(merging, "MAX_OVERLAPPING", 2)

    def captures(seconds):
        starts = [START + index * SECOND for index in reversed(range(6))]
        return [save(pcap([(at, ipv4()), (at + seconds * SECOND, ipv4())]), str(at)) for at in starts]

    assert read(*captures(1), slot=1).column("tcp") == [1, 2, 2, 2, 2, 2, 1]
    with pytest.raises(InputError, match="limit of 2 captures overlap"):
        read(*captures(5))


def test_a_copy_is_never_counted_twice_in_silence(save):
    capture = pcap([(START, ipv4())])
    with pytest.raises(InputError, match="the same capture"):
        read(save(capture, "a.pcap"), save(gzip.compress(capture), "a.pcap.gz"))
    assert "count twice" in read(save(capture, "a.pcap"), save(capture, "b.pcap")).notes


def test_a_last_file_cut_off_in_its_header_is_a_note(save):
    reading = read(save(pcap([(START, ipv4())]), "a"), save(pcap([])[:10], "b"))
    assert reading.column("tcp") == [1]
    assert "b: cut off" in reading.notes
