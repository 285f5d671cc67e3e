"""The report: what the view keeps of a run's files, and what a browser makes of the page."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import networkx as nx
import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.report import write_report
from eigenwatch_tools.report.files import read_view
from eigenwatch_tools.report.heat import MOST_COLUMNS, MOST_ROWS, HeatMap
from eigenwatch_tools.report.incidents import MOST_INCIDENTS_OF_A_KIND
from eigenwatch_tools.report.layout import graph_view

MARKUP = "</script><img src=x onerror=alert(1)><!--$view"
START = 1_700_000_000


def alert(node, state="resolved", incident="flood", kind="residual", share=0.5, score=9.0, feature="udp"):
    return {
        "schema": 1,
        "id": f"{incident}-{node}-{state}",
        "incident": incident,
        "node": node,
        "kind": kind,
        "state": state,
        "start_slot": 20,
        "end_slot": 30 if state == "resolved" else None,
        "time": "2023-11-14T22:13:50Z" if state == "resolved" else "2023-11-14T22:13:40Z",
        "score": score,
        "residual": 18.0,
        "threshold": 2.0,
        "esd": 3,
        "theta_max": 41.5,
        "share": share,
        "features": [{"name": feature, "share": share, "observed": 900, "expected": 12.5}] if feature else [],
    }


def write_run(out, scores=(0.5,) * 50, alerts=(), timed=True, name="udp"):
    summary = {"slots": 10 + len(scores), "windows": 2, "nodes": 2, "features": 2, "seconds": 1.5}
    summary |= {"link_messages": 8, "link_bytes": 4096, "settings": {"topology": name, "hop": 5}, "trace": [name]}
    summary |= {"owners": {"a": [name], "b": ["tcp"]}, "edges": [["a", "b"]]}
    (out / "summary.json").write_text(json.dumps(summary))
    rows = [
        f"{slot},{START + slot if timed else ''},3,1.0,{score},{int(score > 1)}\n"
        for slot, score in enumerate(scores, 10)
    ]
    (out / "scores.csv").write_text("slot,time,dimension,residual,score,alarm\n" + "".join(rows))
    windows = [
        {
            "node": node,
            "start": end - 10,
            "end": end,
            "esd": end // 10,
            "theta_max": end / 2,
            "all_reduces": 4,
            "deviations": [end / 10 if node == "a" else -0.5],
        }
        for node in "ab"
        for end in (20, 30)
    ]
    for file, records in (("windows.jsonl", windows), ("alerts.jsonl", alerts)):
        (out / file).write_text("".join(json.dumps(record) + "\n" for record in records))
    return out


def test_a_long_series_is_thinned_but_keeps_every_lone_peak(tmp_path):
    scores = [0.5 + 0.1 * math.sin(slot) for slot in range(60_000)]
    peaks = {1: 7.0, 31_337: 1e6, 59_999: 1.5}
    for index, score in peaks.items():
        scores[index] = score
    view = read_view(write_run(tmp_path, scores))
    assert len(view["score"]) <= 3000
    assert {point["slot"] - 10: point["value"] for point in view["score"] if point["value"] > 1} == peaks
    assert (view["totals"]["judged_slots"], view["totals"]["alarm_slots"]) == (60_000, 3)


def test_nodes_that_agree_give_one_point_a_window(tmp_path):
    view = read_view(write_run(tmp_path))
    assert [(point["slot"], point["value"]) for point in view["esd"]] == [(19, 2), (29, 3)]
    assert [point["value"] for point in view["theta_max"]] == [10, 15]


def test_the_heat_map_has_a_column_for_the_newest_hop_of_each_window(tmp_path):
    assert read_view(write_run(tmp_path))["heat"] == {
        "columns": [(15, 20), (25, 30)],
        "rows": [{"name": "udp", "node": "a", "values": [2, 3]}, {"name": "tcp", "node": "b", "values": [-0.5, -0.5]}],
    }


def test_a_large_heat_map_keeps_the_features_that_deviate_most_and_their_lone_peaks():
    heat = HeatMap({"a": [f"f{number}" for number in range(50)], "away": ["g"]})
    for end in range(10, 20_000, 10):
        heat.add("a", end - 10, end, [0.1] * 49 + [-8.0 if end == 7770 else 0.0])
    view = heat.view()
    assert len(view["columns"]) <= MOST_COLUMNS
    assert len(view["rows"]) == MOST_ROWS
    last = view["rows"][-1]
    ((start, end),) = [column for column, value in zip(view["columns"], last["values"], strict=True) if value]
    assert (last["name"], min(last["values"])) == ("f49", -8.0)
    assert start < 7770 <= end


def test_all_records_of_an_incident_merge_in_any_order(tmp_path):
    records = [
        alert("a", "firing", share=0.9, score=2.0),
        alert("b", "firing", share=0.1, score=2.0, feature="tcp"),
        alert("a", share=0.3),
        alert("b", share=0.7, feature="tcp"),
    ]
    for order in (records, records[::-1], records * 2):
        view = read_view(write_run(tmp_path, alerts=order))
        (incident,) = view["incidents"]
        assert view["totals"]["incidents"] == {"residual": 1}
        assert (incident["state"], incident["end_slot"], incident["score"]) == ("resolved", 30, 9.0)
        assert incident["time"] == "2023-11-14T22:13:40Z"
        assert incident["shares"] == [("b", 0.7), ("a", 0.3)]
        assert [(each["name"], each["node"]) for each in incident["features"]] == [("tcp", "b"), ("udp", "a")]


def test_of_too_many_incidents_all_are_counted_and_the_strongest_of_each_kind_kept(tmp_path):
    scores = [(index * 37) % 500 for index in range(500)]
    records = [alert(node, incident=f"i{score}", score=score) for node in "ab" for score in scores]
    records.insert(0, alert("a", "firing", "gone", "degraded", share=None, score=None, feature=None))
    view = read_view(write_run(tmp_path, alerts=records))
    assert view["totals"]["incidents"] == {"residual": 500, "degraded": 1}
    strongest = {f"i{score}" for score in range(500 - MOST_INCIDENTS_OF_A_KIND, 500)}
    assert {incident["id"] for incident in view["incidents"]} == strongest | {"gone"}


@pytest.mark.parametrize(
    "graph",
    [nx.empty_graph(1), nx.cycle_graph(1000), *(nx.barabasi_albert_graph(n, 2, seed=1) for n in (79, 1000))],
    ids=["one", "ring", "79", "1000"],
)
def test_every_node_gets_its_own_place_without_scipy(graph, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    view = graph_view({str(node): ["x"] for node in graph}, [(str(a), str(b)) for a, b in graph.edges])
    places = {(node["x"], node["y"]) for node in view["nodes"]}
    assert len(places) == len(graph)
    assert all(abs(x) <= 1 and abs(y) <= 1 for x, y in places)
    assert nx.utils.edges_equal(view["edges"], graph.edges)


def test_a_missing_or_broken_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"summary\.json: No such file"):
        write_report(tmp_path)
    (write_run(tmp_path) / "alerts.jsonl").write_text('{"incident": "cut sh')
    with pytest.raises(InputError, match=r"alerts\.jsonl: not as"):
        write_report(tmp_path)


class Drawn(HTMLParser):
    """The elements and text of a page's <main> after Chromium has run its script."""

    def __init__(self, report):
        super().__init__()
        self.elements, self.texts = [], []
        browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
        if browser is None:
            pytest.skip("drawing the report needs Chromium on the PATH")
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
        flags += " --disable-component-update --disable-sync --dump-dom"
        if os.geteuid() == 0:
            flags += " --no-sandbox"  # Chromium will not start as root otherwise.
        no_lookups = "--host-resolver-rules=MAP * ~NOTFOUND"
        command = [browser, *flags.split(), no_lookups, f"--user-data-dir={report.parent / 'profile'}"]
        page = subprocess.run([*command, report.as_uri()], capture_output=True, text=True, check=True).stdout
        self.main = re.search(r"<main.*</main>", page, re.DOTALL)[0]
        self.feed(self.main)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def classes(self, tag):
        return [attributes.get("class") for name, attributes in self.elements if name == tag]


def test_a_browser_draws_every_kind_of_incident_and_keeps_names_as_text(tmp_path):
    records = [
        alert("a", feature=MARKUP),
        alert("b", incident="shift", kind="structure", score=2.0),
        alert("b", "firing", "gone", "degraded", share=None, score=None, feature=None),
    ]
    page = Drawn(write_report(write_run(tmp_path, [0.0, 0.5, 9.0, math.inf, math.nan], records, name=MARKUP)))
    assert page.classes("details") == ["incident residual", "incident structure", "incident degraded"]
    assert {"mark residual", "mark structure", "mark degraded"} <= set(page.classes("g"))
    assert page.texts.count(MARKUP) == 5  # The trace, the heat map, the incident's line, its table, and a setting.
    assert not page.classes("img")
    assert {"above", "below"} <= set(page.classes("path"))
    assert {"2023-11-14 22:13:40", "900", "12.5", "threshold"} <= set(page.texts)
    assert any("Slots 20 to 29 " in text for text in page.texts)  # `end_slot` is one past the last.
    assert "NaN" not in page.main


def test_a_browser_shows_severity_and_outcome(tmp_path):
    records = [
        alert("a") | {"severity": "warning", "outcome": "accepted"},
        alert("a", incident="lesser", score=5.0) | {"severity": "critical", "outcome": "superseded"},
        alert("a", incident="over", score=4.0) | {"severity": "warning", "outcome": "ended"},
        alert("a", incident="unstated", score=3.0),
        alert("a", incident="planned", score=2.0) | {"severity": "critical", "silenced": True},
    ]
    page = Drawn(write_report(write_run(tmp_path, alerts=records)))
    words = [text for text in page.texts if text in ("critical", "warning", "ended", "accepted", "superseded")]
    assert words == ["warning", "accepted", "critical", "superseded", "warning", "critical"]
    assert {"5 residual; 2 critical, 1 silenced", "silenced", "at 2023-11-14 22:13:30"} <= set(page.texts)
    assert page.classes("g").count("mark residual silenced") == 1
    assert "is now taken as normal" in page.main


def seen(site, rate, state="resolved", vector="UDP from port 123", **more):
    evidence = {"vector": vector, "packets_per_second": rate, "bits_per_second": 4000 * rate}
    evidence |= {"usual_packets_per_second": 10, "destinations": [{"address": "198.51.100.7", "share": 0.97}]}
    evidence |= {"sources": [{"address": "2001:db8::/48", "share": 0.25}]}
    evidence |= {"source_ports": [{"protocol": "udp", "port": 123, "share": 0.99}]}
    return alert(site, state, **{"feature": f"{site}/udp"} | more) | {"evidence": evidence}


def test_evidence_is_the_resolved_records_in_any_order_and_adds_up_over_all_sites(tmp_path):
    records = [seen("s00", 9e6, "firing"), alert("s01", "firing") | {"evidence": None}]
    records += [seen(f"s{number:02}", 1000 + (number < 3), share=0.02 - number / 1e4) for number in range(60)]
    for order in (records, records[::-1]):
        (incident,) = read_view(write_run(tmp_path, alerts=order))["incidents"]
        assert incident["evidence"].endswith(
            "60,000 packets a second (usually 600), entering at s00, s01, s02 and 57 more sites"
        )
        assert (len(incident["sites"]), incident["sites_with_evidence"]) == (8, 60)


def test_nodes_that_share_a_trace_show_their_evidence_once(tmp_path):
    records = [seen(node, 5000, feature="udp") for node in "ab"]
    (incident,) = read_view(write_run(tmp_path, alerts=records))["incidents"]
    assert incident["evidence"] == "UDP from port 123 to 198.51.100.7, 5,000 packets a second (usually 10)"
    assert [(site["site"], site["packets_per_second"]) for site in incident["sites"]] == [(None, 5000)]


def test_a_browser_shows_what_each_site_saw_as_text(tmp_path):
    records = [seen("a", 5000), seen(MARKUP, 200, vector=MARKUP), alert("b") | {"evidence": {"vector": 5}}]
    records = [record | {"start_slot": 1_705_320_713, "end_slot": 1_705_320_743} for record in records]
    page = Drawn(write_report(write_run(tmp_path, alerts=records)))
    words = "UDP from port 123 to 198.51.100.7, 5,000 packets a second (usually 10), entering at a; "
    words += f"{MARKUP} to 198.51.100.7, 200 packets a second (usually 10), entering at {MARKUP}"
    assert page.texts.count(words) == 3  # The banner, the incident's line, and its body.
    assert page.classes("div").count("site") == 2
    assert {"5,000 packets/s (usually 10) · 20 Mbit/s", "2001:db8::/48", "25%", "udp 123", "99%"} <= set(page.texts)
    assert "Destination ports" not in page.texts
    assert "evidence left out" in page.main
    assert "Slots 1,705,320,713 to 1,705,320,742" in page.main  # as a live cluster numbers them
    assert not page.classes("img")


def test_a_browser_draws_a_quiet_run_without_times(tmp_path):
    page = Drawn(write_report(write_run(tmp_path, timed=False)))
    assert {"No incidents.", "Judged 50 slots from slot 10"} <= set(page.texts)
    assert "NaN" not in page.main


def test_an_esd_of_zero_is_drawn(tmp_path):
    windows = write_run(tmp_path, alerts=[alert("a") | {"esd": 0, "theta_max": 0.0}]) / "windows.jsonl"
    windows.write_text(re.sub(r'"(esd|theta_max)": [\d.]+', r'"\1": 0', windows.read_text()))
    page = Drawn(write_report(tmp_path))
    assert page.classes("path").count("series window") == 2
    assert "ESD 0 · θmax 0" in page.main
    assert "NaN" not in page.main
