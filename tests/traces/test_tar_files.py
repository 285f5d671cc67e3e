import random

import pytest

from eigenwatch.errors import InputError
from traces.building import SECOND, START, ipv4, pcap, read, tarred


def minutes(count, packets=3):
    frames = (
        [(START + (minute * packets + one) * SECOND // 50, ipv4()) for one in range(packets)] for minute in range(count)
    )
    return {f"./day/part{minute}.pcap": pcap(own) for minute, own in enumerate(frames)}


@pytest.mark.parametrize("compression", ["", "gz", "bz2", "xz"])
def test_a_tar_file_stands_for_its_files_in_natural_order(save, compression):
    files = {"part10": b"a\n3\n", "README": b"Words.", "._part2": b"\0\5", "part2": b"a\n1\n2\n"}
    assert read(save(tarred(files, compression))).column("a") == [1, 2, 3]


@pytest.mark.parametrize("spare", [0, 1 << 26], ids=["through a temporary file", "in place"])
def test_large_members_in_any_order_are_all_read(save, monkeypatch, spare):
    monkeypatch.setattr("eigenwatch_tools.traces.tar_files._NO_WASTE", spare)
    files = list(minutes(12, 4000).items())
    random.Random(0).shuffle(files)
    assert read(save(tarred(dict(files), "gz"))).totals() == {"size_21_40": 48_000, "tcp": 48_000}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tarred(minutes(3, 100))[:6000], "the tar file is cut off or damaged"),
        (tarred(minutes(3, 100), "gz")[:-6], "the tar file is cut off or damaged"),
        (tarred(minutes(3)).replace(b"part1", b"Part1"), "there is no header at byte 1024"),
        (tarred({"inner.tar": tarred(minutes(1))}), "inner.tar: tar files are not read from a pipe or from inside"),
    ],
    ids=range(4),
)
def test_a_bad_tar_file_is_refused(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read(save(content))
