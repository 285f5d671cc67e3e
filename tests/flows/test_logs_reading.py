"""Logs as they arrive: in pieces, joined, saved again, damaged or cut off."""

import gzip
import json
import random
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs import is_flow_log, read_log
from eigenwatch_tools.traces.flows.records import Skipped
from eigenwatch_tools.traces.model import ReadOptions
from eigenwatch_tools.traces.source import Source
from flows import logging_formats as made
from flows.logging_formats import json_lines, lines, read, same

LOGS = made.logs()


def live(data):
    """Line by line, from a writer that then falls silent."""
    yield from data.splitlines(keepends=True)
    raise AssertionError("it waited for more")


def pipe(data):
    return SimpleNamespace(name="pipe", size=None, preview=lambda: live(data))


@pytest.mark.parametrize("kind", LOGS)
def test_the_same_flows_however_the_log_is_saved(kind):
    data, flows = LOGS[kind], read(LOGS[kind])[0]
    for variant in (b"\xef\xbb\xbf" + data, data.replace(b"\n", b"\r\n"), data.decode().encode("utf-16"), data.strip()):
        found, skipped, _ = read(variant, block=37)
        assert same(found, flows) and not skipped.count
    found, skipped, _ = read(data + b"\xef\xbb\xbf" + data)
    assert same(found, np.tile(flows, 2)) and not skipped.count


def test_empty_arrays_may_come_before_flows():
    flows, skipped, _ = read(lines("[", "No matching flows", "]") * 2 + LOGS["nfdump-array"])
    assert (len(flows), skipped.count) == (3, 0)


def test_a_later_header_may_differ():
    flows, skipped, _ = read(LOGS["nfdump-csv"].replace(b",", b";") + LOGS["nfdump-new-csv"] + LOGS["aws-default"])
    assert (flows["bytes"].tolist(), skipped.count) == ([180] * 9, 0)


@pytest.mark.parametrize("kind", LOGS)
def test_a_live_log_is_told_and_read_without_waiting(kind):
    data = made.logs(1)[kind]
    assert is_flow_log(pipe(data), ReadOptions())
    assert len(next(read_log("pipe", live(data), ReadOptions(), Skipped(), print))) == 1


@pytest.mark.parametrize(
    "line",
    ["time,bytes,packets", "1,2,3", "start end sa da", "0.0\thttp\t10\t20\tS0\t::1\t80", '{"time": 1, "bytes": 2}'],
)
def test_other_text_is_told_from_its_first_line(line):
    assert not is_flow_log(pipe(lines(line)), ReadOptions())
    assert is_flow_log(pipe(b""), ReadOptions(flow_columns=("start=time",)))
    with pytest.raises(InputError, match="log: it is no flow log"):
        read(lines(line))


@pytest.mark.parametrize("data", [b"", bytes(100), b"\x1f\x8b broken", b"[" * 5000, b'{"a":' * 5000])
def test_telling_raises_nothing(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    assert not is_flow_log(Source(str(tmp_path / "file")), ReadOptions())


@pytest.mark.parametrize(
    ("healthy", "damaged", "cause"),
    [
        (",180,", ",-180,", "ibyt '-180' is negative"),
        (",180,", ",nan,", "ibyt 'nan' is out of range"),
        (",180,", ",inf,", "ibyt 'inf' is out of range"),
        (",180,", ",1\0\0,", "ibyt '1??' is not a number"),
        (",443,", ",65536,", "dp '65536' is over 65535"),
        ("TCP", "300", "pr '300' is over 255"),
        ("192.0.2.1", "192.0.2", "sa '192.0.2' is not an IP address"),
        ("2023", "2323", "its time is outside the years 1970 to 2200"),
        ("11-14", "11-31", "ts '2023-11-31 22:13:20' is not a time"),
        (",TCP", "", "it has 15 cells, but the header has 16"),
        ("TCP", '"TCP', "a quoted cell cannot be read"),
    ],
)
def test_a_damaged_line_is_counted_and_passed_over(healthy, damaged, cause):
    bad = made.NFDUMP_ROW.replace(healthy, damaged)
    flows, skipped, _ = read(lines(made.NFDUMP_HEADER, made.NFDUMP_ROW, bad, made.NFDUMP_ROW))
    assert (len(flows), skipped.count) == (2, 1) and skipped.first.startswith(f"log, line 3: {cause}")
    with pytest.raises(InputError, match=r"line 2: .*no line of the file could be read"):
        read(lines(made.NFDUMP_HEADER, bad))


@pytest.mark.parametrize("block", [50, 1 << 20])
def test_damaged_json_costs_one_record(block):
    whole = json_lines(made.GOFLOW2)
    for first in (whole[40:], whole[:40] + b"\n"):
        flows, skipped, _ = read(first + whole + b"[1]\n" + json_lines(made.GOFLOW2 | {"bytes": {}}) + whole, block)
        assert (len(flows), skipped.count) == (2, 3) and skipped.first.startswith("log, line 1: ")
    for damage in ('"3"x', "-3"):
        array = json.dumps([made.NFDUMP, made.NFDUMP | {"in_packets": 999}, made.NFDUMP], indent=1)
        flows, skipped, _ = read(array.replace("999", damage).encode(), block)
        assert (len(flows), skipped.count) == (2, 1)
        assert skipped.first.startswith(f"log, line {len(made.NFDUMP) + 4}: ")


def test_an_endless_line_is_not_kept():
    flows, skipped, _ = read(LOGS["argus"] + b"x" * (3 << 20) + lines("", made.ARGUS_ROW))
    assert len(flows) == 4 and skipped.first.startswith("log, line 5: it is longer than")


@pytest.mark.parametrize("kind", ["aws-custom", "nfdump-array"])
def test_a_cut_off_file_is_read_up_to_the_cut(tmp_path, kind):
    (tmp_path / "log.gz").write_bytes(gzip.compress(made.logs(20)[kind], 0)[:-20])
    source, notes = Source(str(tmp_path / "log.gz")), []
    flows = np.concatenate(list(read_log("log", source.blocks(), ReadOptions(), Skipped(), notes.append)))
    assert flows["bytes"].tolist() == [180] * 19 and any("cut off" in note for note in notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", LOGS)
def test_mutations_give_possible_flows_or_an_input_error(kind):
    rng = random.Random(kind)
    pieces = [b"", b"-", b"\n", b",", b'"', b"{", b"}", b"[", b"\0", b"\xff", b"e999", b"9" * 30, b"null", b"nan"]
    for _ in range(25):
        data = bytearray(LOGS[kind])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 5)] = rng.choice(pieces)
        with suppress(InputError):
            flows, _, _ = read(bytes(data), rng.choice([200, 5000]), time_zone=rng.choice([None, "Europe/Oslo"]))
            latest = np.fmax(flows["start"], flows["end"])
            assert ((latest >= 0) & (latest < 7.3e9)).all() and not (flows["end"] < flows["start"]).any()
            assert all((flows[field] >= 0).all() for field in ("bytes", "reverse_bytes", "reverse_packets", "protocol"))
            assert not (flows["packets"] < 0).any() and (flows["source_port"] <= 65535).all()
