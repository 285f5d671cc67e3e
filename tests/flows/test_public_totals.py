"""Every public flow file, read as the commands read it, against the totals that other people's tools found."""

import csv
import gzip
import io
import json
import subprocess
from collections import Counter

import numpy as np
import pytest

from eigenwatch_tools.traces import ReadOptions, open_trace
from support import COMMAND

TOTALLED = ("flows", "packets", "bytes")


def read(path, notes=None, **options):
    trace = open_trace([str(path)], ReadOptions(**options), [].append if notes is None else notes.append)
    runs = list(trace.runs)
    values = np.vstack([np.zeros((0, len(trace.features))), *(run.values for run in runs)])
    return dict(zip(trace.features, values.T, strict=True)) | {"time": np.hstack([[], *(run.times for run in runs)])}


def test_every_file_gives_its_totals_scaled_and_with_both_halves(shared_data):
    files = json.loads((shared_data / "flows/expected.json").read_text())
    files["wire/ipfix-mikrotik-late-template.pcap"] = files["wire/ipfix-mikrotik.pcap"]  # its data waits here
    assert len(files) > 45
    for name, stated in files.items():
        stated = stated.get("ip_only", stated)
        found, rate = read(shared_data / "flows" / name, flows=True, slot=3600.0), stated.get("sampling_rate") or 1
        for total in (total for total in TOTALLED if stated[total] is not None):
            assert found[total].sum() == rate * (stated[total] + stated.get(f"reverse_{total}", 0)), (name, total)


def test_a_log_in_a_pipe_gives_what_its_file_gives(shared_data):
    path = shared_data / "flows/westermo/pmacct.jsonl.gz"
    words = [*COMMAND, "features", "--slot", "1m", "-"]
    done = subprocess.run(words, input=gzip.decompress(path.read_bytes()), capture_output=True, check=True)
    rows = list(csv.DictReader(io.StringIO(done.stdout.decode())))
    assert [float(row["packets"]) for row in rows] == read(path, slot=60.0)["packets"].tolist()
    assert b"--time-zone" in done.stderr
    assert b"no sampling rate" in done.stderr


@pytest.mark.parametrize("name", ["export-ipfix.pcap.gz", "export-ipfix-biflow.pcap.gz"])
def test_spread_flows_follow_the_packets_that_they_were_made_from(shared_data, name):
    """Counted at their ends, the same flows are off by 12%."""
    real = read(shared_data / "packets/westermo.pcap.gz", feature_set="traffic", slot=10.0)
    found = read(shared_data / "flows/westermo" / name, flows=True, slot=10.0)
    errors = Counter(dict(zip(real["time"], real["packets"], strict=True)))
    errors.subtract(dict(zip(found["time"], found["packets"], strict=True)))
    assert sum(map(abs, errors.values())) < 0.06 * real["packets"].sum()


def test_sets_whose_template_never_comes_get_a_note(shared_data):
    read(shared_data / "flows/wire/v9-ipt-netflow.pcap", notes := [], flows=True)
    assert "data sets skipped, as their templates never came: 6" in notes
