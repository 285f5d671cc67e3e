import bz2
import gzip
import lzma

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import decompressing
from eigenwatch_tools.traces.decompressing import zstd
from traces.building import MILLISECOND, START, ipv4, pcap, read

CAPTURE = pcap((START + index * MILLISECOND, ipv4()) for index in range(100))
each_method = pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0), zstd.compress],
    ids=["gzip", "bzip2", "xz", "zstd"],
)


@each_method
def test_joined_streams_are_read_and_a_damaged_one_is_no_end(save, compress):
    first, second = compress(CAPTURE[:1824]), compress(CAPTURE[1824:])
    assert read(save(first + second)).totals()["tcp"] == 100
    assert "cut off" in read(save(first + second[:-3])).notes
    with pytest.raises(InputError, match="damaged"):
        read(save(first + b"?" + second[1:]))


@each_method
def test_a_file_that_inflates_without_end_is_refused(save, compress, monkeypatch):
    monkeypatch.setattr(decompressing, "_MAX_REPEATED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="the same bytes over and over"):
        read(save(compress(CAPTURE) + compress(CAPTURE[-36:] * 10_000) * 10_000))


def test_a_capture_of_empty_payloads_is_no_bomb(save, monkeypatch):
    monkeypatch.setattr(decompressing, "_MAX_REPEATED_BYTES", 1 << 20)
    capture = pcap((START + index * MILLISECOND, ipv4() + bytes(65000)) for index in range(150))
    assert read(save(zstd.compress(capture))).totals()["tcp"] == 150
