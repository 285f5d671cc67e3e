import gzip
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from eigenwatch.errors import InputError
from eigenwatch_tools.commands.features import command
from traces.building import MILLISECOND, START, connection, ipv4, pcap, read

CAPTURE = pcap((START + 17 * index * MILLISECOND, ipv4(20 + index)) for index in range(50))
KYOTO = "".join(connection(f"00:0{minute}:00", source_port=minute % 3) for minute in range(10))


def features(*arguments, stdin=b"", **environment):
    line = [sys.executable, "-m", "eigenwatch_tools", "features", *map(str, arguments)]
    return subprocess.run(line, input=stdin, env=os.environ | environment, capture_output=True)


def test_a_table_prints_with_empty_times_and_no_label():
    table = gzip.compress(b'"a,1",verdict,b\n10.0,1,\n0.05,0,-2\n')
    result = features("-", stdin=table, EIGENWATCH_LABEL_COLUMN="verdict")
    assert (result.returncode, result.stdout) == (0, b'time,"a,1",b\n,10,\n,0.05,-2\n')


def test_kyoto_times_ignore_the_hosts_zone(save):
    result = features(save(KYOTO, "20061101.txt"), TZ="JST-9", EIGENWATCH_SLOT="8m")
    assert [line.split(b",")[0] for line in result.stdout.split()] == [b"time", b"1162339200", b"1162339680"]


@pytest.mark.parametrize(
    ("name", "content"),
    [("capture", CAPTURE), ("20061101.txt", KYOTO), ("table", "a,b\n1e-300,\n,\n0.1,1.0e22\n")],
    ids=["packets", "kyoto", "table"],
)
def test_the_output_reads_back_the_same(save, tmp_path, name, content):
    path, out = save(content, name), tmp_path / "slots.csv"
    CliRunner().invoke(command, [str(path), "--out", str(out)], catch_exceptions=False)
    original, copy = read(path), read(out)
    assert (copy.trace.features, copy.trace.slot) == (original.trace.features, original.trace.slot)
    np.testing.assert_array_equal(copy.whole("values"), original.whole("values"))
    if original.trace.slot:
        np.testing.assert_array_equal(copy.whole("times"), original.whole("times"))
    assert not copy.notes


def test_a_bad_slot_is_one_message_and_status_2(save):
    result = features(save(CAPTURE), "--slot", "soon")
    assert (result.returncode, result.stdout, result.stderr.count(b"\n")) == (2, b"", 1)
    assert b"--slot is 'soon', but" in result.stderr


def test_the_trace_is_never_overwritten(save):
    path = save(CAPTURE)
    with pytest.raises(InputError, match="overwrite"):
        CliRunner().invoke(command, [str(path), "--out", str(path)], catch_exceptions=False)
    assert path.read_bytes() == CAPTURE


def test_list_flags_add_up_and_have_no_variables():
    table = b'"a,1",b,c,d\n1,2,3,4\n'
    result = features("-", "--columns", '"a,1", b', "--columns", "d", stdin=table, EIGENWATCH_EXCLUDE="b")
    assert result.stdout.splitlines()[0] == b'time,"a,1",b,d'
