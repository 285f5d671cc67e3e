import bz2
import gzip
import lzma
import os
import threading

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import FORMATS, ReadOptions, open_trace
from traces.building import SECOND, START, connection, ipv4, pcap, read

CONTENTS = {
    "flows": b"2 123456789012 eni-1 192.0.2.1 192.0.2.2 50000 443 6 4 200 1700000000 1700000000 ACCEPT OK\n",
    "packets": pcap([(START, ipv4())]),
    "kyoto": connection("00:00:01").encode(),
    "json": b'{"a": 1, "b": 2}\n',
    "rrdtool": b"      a      b\n\n1700000400: 1.0e+00 2.0e+00\n",
    "mrtg": b"1700000400 99 88\n1700000400 1 2 3 4\n",
    "table": b"a,b\n1,2\n",
}


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("kind", CONTENTS)
def test_content_tells_the_format_whatever_the_name(save, kind, compress):
    stored = compress(CONTENTS[kind])
    reading = read(save(stored, "misleading.pcap.gz"))
    assert (reading.trace.kind, len(reading.whole("values"))) == (kind, 1)
    assert reading.trace.bytes_read() == reading.trace.total_bytes == len(stored)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(CONTENTS["table"])[:-8], "cut off"),
        (gzip.compress(CONTENTS["table"])[:-8] + bytes(8), "damaged"),
        (
            b"\x7fELF\x02\x01\x01\0",
            "binary data; this is not a flow log, a pcap, pcapng or ERF capture, a Kyoto day file",
        ),
        (b"PK\x03\x04", "zip file is cut off"),
        (CONTENTS["packets"], "of one kind"),
        (gzip.compress(b"1" * (1 << 20)) * 1000, "longer than the limit"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_at_open_even_after_a_good_one(save, content, message):
    paths = [str(save(CONTENTS["table"], "good")), str(save(content, "bad"))]
    with pytest.raises(InputError, match=f"bad.*{message}"):
        open_trace(paths, ReadOptions(), print)


def test_a_missing_file_and_an_empty_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="no trace in it"):
        read(tmp_path)


def test_a_pipe_gives_slots_before_it_ends(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    first_run_came = threading.Event()

    def write():
        with path.open("wb", buffering=0) as pipe:
            pipe.write(pcap([(START, ipv4()), (START + 5 * SECOND, ipv4())]))
            first_run_came.wait()

    threading.Thread(target=write, daemon=True).start()
    trace = open_trace([str(path)], ReadOptions(slot=1), print)
    first_run = next(trace.runs)
    first_run_came.set()
    assert len(first_run) + sum(map(len, trace.runs)) == 6
    assert trace.total_bytes is None


def test_every_format_has_a_sample_here():
    assert CONTENTS.keys() == FORMATS.keys()


@pytest.mark.parametrize("kind", ["packets", "kyoto"])
def test_an_option_that_the_format_would_pass_over_is_refused(save, kind):
    path = save(CONTENTS[kind])
    with pytest.raises(InputError, match=f"--time-column is for a table.* this is {FORMATS[kind].description}"):
        read(path, time_column="a")
    assert read(path, encoding="cp1251").trace.kind == kind
