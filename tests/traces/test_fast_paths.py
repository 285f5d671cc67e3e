"""Each fast way of reading against the plain one that it stands in for."""

import gzip
import io
import random
import struct
import zlib
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import ReadOptions, inflating, open_trace, source
from eigenwatch_tools.traces.packets.pcap_records import find_records, leap, walk
from traces.building import MILLISECOND, SECOND, START, ipv4, pcap, read

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
NOW = START // SECOND
LIBRARIES = pytest.mark.parametrize("library", [inflating.fast_zlib, zlib], ids=["chosen", "zlib"])


@st.composite
def misleading_records(draw):
    """Payloads hold records of their own, and headers whose lengths lead anywhere."""
    order = draw(st.sampled_from("<>"))
    usual = draw(st.sampled_from([NOW, 0, 0x01010101]))
    seconds = st.sampled_from([usual] * 6 + [usual + (1 << 16)])

    def header(second, length):
        return struct.pack(order + "4I", second, 0, length, length)

    def record(payloads):
        return st.builds(lambda second, payload: header(second, len(payload)) + payload, seconds, payloads)

    decoys = st.builds(header, seconds, st.integers(0, 80) | st.just(2**32 - 1))
    payloads = st.lists(st.binary(max_size=20) | decoys | record(st.binary(max_size=8)), max_size=3).map(b"".join)
    stretches = draw(st.lists(st.tuples(record(payloads), st.sampled_from([1, 2, 70])), max_size=8))
    data = b"".join(content * repeats for content, repeats in stretches) + draw(st.just(b"") | decoys)
    lead = draw(st.binary(max_size=24))
    return lead + data[: max(0, len(data) - draw(st.integers(0, 40)))], len(lead), order


@seeded
@given(misleading_records())
def test_records_are_those_of_the_plain_walk(case):
    records, *rest = find_records(*case)
    assert (records.tolist(), *rest) == walk(*case)


@pytest.mark.parametrize("order", "<>")
def test_ordinary_records_need_no_walk_even_past_a_decoy(order):
    frames = [(START + count * MILLISECOND, ipv4() + bytes(count % 7)) for count in range(500)]
    frames[200] = (START, pcap(frames[:3], order=order))
    data = pcap(frames, order=order)
    records, position = leap(data, 24, order)
    assert (records.tolist(), position) == (walk(data, 24, order)[0], len(data))


def named_gzip(content):
    stored = io.BytesIO()
    with gzip.GzipFile("link.pcap", "wb", fileobj=stored, mtime=0) as file:
        file.write(content)
    return stored.getvalue()


def drain(stream, size):
    content = bytearray()
    try:
        while piece := stream.read1(size):
            assert len(piece) <= size
            content += piece
    except EOFError:
        return content, "cut off"
    return content, "whole"


@LIBRARIES
@seeded
@given(
    members=st.lists(st.tuples(st.binary(max_size=60), st.integers(1, 300), st.integers(0, 3)), min_size=1, max_size=3),
    size=st.integers(1, 40) | st.just(1 << 20),
)
def test_joined_and_padded_gzip_files_give_their_content(library, members, size):
    stored = b"".join(named_gzip(content * repeats) + bytes(padding) for content, repeats, padding in members)
    with mock.patch.object(inflating, "fast_zlib", library):
        found = drain(inflating.GzipStream(io.BufferedReader(io.BytesIO(stored), size)), size)
    assert found == (b"".join(content * repeats for content, repeats, _ in members), "whole")


@LIBRARIES
@seeded
@given(st.integers(2, 30_000), st.sampled_from([500, 1 << 20]))
def test_a_cut_gzip_file_gives_what_the_standard_library_gives(library, cut, size):
    stored = TEXT_GZIP[:cut]
    with mock.patch.object(inflating, "fast_zlib", library):
        content, ending = drain(inflating.GzipStream(io.BufferedReader(io.BytesIO(stored))), size)
    with gzip.open(io.BytesIO(stored)) as file:
        expected, _ = drain(file, size)
    assert ending == "cut off"
    assert expected.startswith(content)
    assert len(expected) - len(content) <= 2  # ISA-L decodes up to three symbols at once, or none of them


TEXT_GZIP = named_gzip(bytes(random.Random(0).choices(b"0123456789,\n", k=70_000)))


def test_other_bytes_after_a_gzip_file_are_refused(save):
    with pytest.raises(InputError, match="damaged"):
        read(save(gzip.compress(pcap([(START, ipv4())])) + b"tail"))


DENSE = pcap([(START + count * 5 * MILLISECOND, ipv4()) for count in range(4000)])


@mock.patch.multiple(source, _FIRST_BLOCK_BYTES=300, _BLOCK_BYTES=300)
def test_a_file_with_few_slots_to_a_block_still_gives_long_runs(save):
    reading = read(save(DENSE))
    assert len(reading.runs) <= 4
    assert reading.column("tcp") == [5] * 800


def test_slots_held_for_a_longer_run_are_given_before_an_error(save):
    damaged = DENSE[: 24 + 36 * 500] + b"\xff" * 16
    runs = open_trace([str(save(damaged))], ReadOptions(), print).runs
    assert len(next(runs).values) == 59  # of 100; the last second's are still open
    with pytest.raises(InputError, match="damaged"):
        next(runs)
