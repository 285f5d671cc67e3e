import csv
import gzip
import json
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy.stats import entropy

from eigenwatch.errors import InputError
from traces.building import read


def test_every_capture_matches_tsharks_counts(shared_data):
    captures = json.loads((shared_data / "expected-packet-counts.json").read_text())
    assert captures
    for name, counts in captures.items():
        if not counts["size_bins"]:
            with pytest.raises(InputError, match="no IP packets"):
                read(shared_data / name)
            continue
        sizes = [counts["size_bins"].get(str(index), 0) for index in range(75)]
        protocols = [counts[protocol] for protocol in ("tcp", "udp", "icmp", "other")]
        assert read(shared_data / name, slot=1).whole("values").sum(0).tolist() == sizes + protocols, name


def test_a_kyoto_day_matches_scipys_entropies(shared_data):
    path = shared_data / "kyoto" / "20061101.txt"
    hours = defaultdict(list)
    for line in path.read_text().splitlines():
        cells = line.split("\t")
        hours[cells[22][:2]].append(cells[:14] + cells[18:])
    expected = [
        [entropy(list(Counter(column).values()), base=2) for column in zip(*rows, strict=True)]
        for rows in hours.values()
    ]
    np.testing.assert_allclose(read(path, slot=3600).whole("values"), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "connections"), [("20151125_first500_crlf.txt", 500), ("2013_first70_header.csv", 70)]
)
def test_kyoto_excerpts_lose_no_connection(shared_data, name, connections):
    assert read(shared_data / "kyoto" / name, slot=1).whole("connections").sum() == connections


def test_every_labelled_series_has_its_listed_length(shared_data):
    index = json.loads((shared_data / "labelled" / "index.json").read_text())
    assert index
    for name, series in index.items():
        reading = read(shared_data / "labelled" / name)
        width = {"bgp": 37, "smd": 38, "asd": 19}[series["family"]]
        assert reading.whole("values").shape == (series["slots"], width), name
        assert set(reading.whole("labels")) <= {0, 1}, name


@pytest.mark.parametrize("name", ["cisco-leaf1.csv.gz", "cisco-spine1.csv.gz"])
def test_router_telemetry_matches_the_csv_module(shared_data, name):
    with gzip.open(shared_data / "wide" / name, "rt") as file:
        header, *rows = csv.reader(file)
    reading = read(shared_data / "wide" / name)
    assert reading.trace.features == tuple(header[2:])
    assert reading.whole("times").tolist() == [float(row[1]) for row in rows]
    assert reading.whole("values").tolist() == [list(map(float, row[2:])) for row in rows]


def test_abilene_is_a_week_of_five_minute_slots(shared_data):
    assert read(shared_data / "wide" / "abilene.txt.gz").whole("values").shape == (7 * 288, 144)
