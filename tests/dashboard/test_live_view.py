"""What the dashboard and `status` make of records, with no broker."""

import json
from dataclasses import asdict

import numpy as np
import orjson
import pytest

from eigenwatch._values.events import Alert, FeatureShare, Scores, Window
from eigenwatch._values.status import Status
from eigenwatch._wire.records import Record
from eigenwatch._wire.results import encode
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.dashboard.live_view import LiveView
from eigenwatch_tools.dashboard.table import status_table
from eigenwatch_tools.report.incidents import MOST_INCIDENTS_OF_A_KIND

CLUSTER = plan("c", ["a", "b", "c", "d"], {"nodes": 4, "train": 2400}, 10_000)
NOW = 1_700_000_000.0  # 2023-11-14 22:13:20 UTC
LATER_FIELDS = ("time", "last_report_seconds", "clock_offset_seconds", "blind", "silences")


def records_of(event):
    return [Record(each.topic, 0, each.value, each.key) for each in encode(event, CLUSTER.topics)]


def scores(start, values):
    slots = start + np.arange(len(values))
    return records_of(Scores(slots, NOW + slots / 40, slots * 0, np.array(values), np.array(values), slots * 0))


def window(end):
    return records_of(Window(node="n0", start=end - 9, end=end, esd=2, theta_max=5.0, all_reduces=1, deviations=[1.5]))


def alert(slot, score=2.0):
    features = (FeatureShare("a", 1.0, 9.0, 1.0, None),)
    return records_of(
        Alert(
            incident=f"i{slot}", node="n0", kind="residual", start_slot=slot, time=NOW, score=score, features=features
        )
    )


def status(node, without=(), **fields):
    written = {name: value for name, value in asdict(Status(node, **fields)).items() if name not in without}
    value = orjson.dumps({"schema": 1, **written})
    return [Record(CLUSTER.topics.status, 0, value, node.encode())]


def live_view_of(records):
    live = LiveView(CLUSTER)
    for record in records:
        live.add(record, NOW)
    return live


def test_a_day_of_slots_makes_a_small_view_with_every_lone_peak():
    day = np.full(3_456_000, 0.5)
    peaks = {1: 7.0, 1_234_567: 1e6, 3_455_998: 1.5}
    day[list(peaks)] = list(peaks.values())
    windows = [record for end in range(480, len(day), 480) for record in window(end)]
    view = live_view_of(scores(0, day) + windows).view(NOW)
    assert {point["slot"]: point["value"] for point in view["score"] if point["value"] > 1} == peaks
    assert (view["totals"]["judged_slots"], view["totals"]["alarm_slots"]) == (len(day), 3)
    assert len(orjson.dumps(view)) < 500_000


def test_records_sent_again_after_a_restart_change_nothing():
    values = [0.5, 2.0, 0.25, 3.0, 0.5, 0.75]
    first, rest = scores(0, values[:4]) + window(200) + alert(1), window(320) + alert(3)
    once = live_view_of(first + scores(4, values[4:]) + rest)
    twice = live_view_of(first + first + scores(2, values[2:]) + rest + rest)
    assert twice.view(NOW) == once.view(NOW)
    assert once.view(NOW)["totals"]["judged_slots"] == 6


def test_a_score_of_null_costs_only_its_own_slot():
    view = live_view_of(scores(0, [0.5, np.nan, 2.0])).view(NOW)
    assert [(point["slot"], point["value"]) for point in view["score"]] == [(0, 0.5), (2, 2.0)]


def test_of_too_many_incidents_the_newest_are_kept_however_weak():
    view = live_view_of(record for slot in range(300) for record in alert(slot, score=1000.0 - slot)).view(NOW)
    assert [each["start_slot"] for each in view["incidents"]] == list(range(300 - MOST_INCIDENTS_OF_A_KIND, 300))


@pytest.mark.parametrize(
    ("records", "change"),
    [
        (scores(0, [1.0, 2.0]), {"slot": [1, 0]}),
        (scores(0, [1.0, 2.0]), {"slot": [0, 2**70]}),
        (scores(0, [1.0, 2.0]), {"score": [1.0, "high"]}),
        (scores(0, [1.0, 2.0]), {"time": [1.0]}),
        (scores(0, [1.0, 2.0]), {"type": "other"}),
        (window(200), {"node": ["n0"]}),
        (window(200), {"theta_max": float("nan")}),
        (window(200), {"deviations": [1.0, 2.0]}),
        (alert(1), {"node": "stranger"}),
        (alert(1), {"residual": {}}),
        (alert(1), {"detail": "\ud800"}),
        (status("n0"), {"node": "n1"}),
        (status("n0"), {"state": []}),
        (status("n0"), {"lag": None}),
        (status("n0"), {"epoch": "1"}),
        (status("n0"), {"blind": "no"}),
        (status("n0"), {"last_report_seconds": "3"}),
        (status("n0"), {"silences": [{"node": None, "until_slot": 9, "until": "noon"}]}),
        (alert(1), {"kind": "other"}),
        (alert(1), {"end_slot": -1}),
        (alert(1), {"features": [{"name": "a", "share": 1.0, "expected": 1.0}]}),
    ],
)
def test_a_bad_record_is_logged_and_leaves_no_trace(records, change, caplog):
    (good,) = records
    bad = Record(good.topic, 7, json.dumps(json.loads(good.value) | change).encode(), good.key)
    assert live_view_of([bad]).view(NOW) == live_view_of([]).view(NOW) != live_view_of([good]).view(NOW)
    assert [line.startswith(f"skipped offset 7 of {good.topic}") for line in caplog.messages] == [True]


def test_the_table_tells_live_silent_finished_and_unheard_nodes_apart():
    live = live_view_of(status("n0", LATER_FIELDS, state="learning", slot=600, lag=12, warm_up=0.25))
    live.add(*status("n1", state="judging", slot=9000, lag=500, warm_up=1.0, score=0.5), NOW - 300)
    live.add(*status("n2", state="finished", slot=9000, warm_up=1.0, score=0.5), NOW - 300)
    assert status_table(live.view(NOW + 3)["live"]).splitlines() == [
        "NODE  STATE                 SLOT  LAG  WARM-UP  SCORE      HEARD",
        "n0    learning               600   12      25%      -    3 s ago",
        "n1    silent (was judging)  9000  500     100%    0.5  5 min ago",
        "n2    finished              9000    0     100%    0.5  5 min ago",
        "n3    unheard                  -    -        -      -      never",
        "",
        "Cluster c, 4 nodes: 1 learning, 1 finished, 1 silent, 1 unheard; warm-up 25%; "
        "largest lag 12 slots; 0 open incidents.",
    ]


def test_the_table_shows_times_collectors_and_silences():
    well = {"state": "judging", "slot": 1_700_000_000, "warm_up": 1.0, "time": NOW - 1}
    silences = ({"node": "n1", "until_slot": 7, "until": NOW + 7200}, {"node": None, "until_slot": 9, "until": None})
    live = live_view_of(status("n0", **well, last_report_seconds=0.8, silences=silences))
    live.add(*status("n1", **well, last_report_seconds=0.1, clock_offset_seconds=-30.2), NOW - 1)
    live.add(*status("n2", **well, last_report_seconds=420), NOW - 1)
    live.add(*status("n3", LATER_FIELDS, **well), NOW - 1)
    assert status_table(live.view(NOW + 3)["live"]).splitlines() == [
        "NODE  STATE              SLOT  LAG  WARM-UP  SCORE    HEARD           TIME (UTC)             COLLECTOR",
        "n0    judging      1700000000    0     100%      -  3 s ago  2023-11-14 22:13:19               1 s ago",
        "n1    wrong clock  1700000000    0     100%      -  4 s ago  2023-11-14 22:13:19  0 s ago, 30 s behind",
        "n2    no data      1700000000    0     100%      -  4 s ago  2023-11-14 22:13:19             7 min ago",
        "n3    judging      1700000000    0     100%      -  4 s ago                    -                     -",
        "",
        "Cluster c, 4 nodes: 2 judging, 1 wrong clock, 1 no data; largest lag 0 slots; 0 open incidents.",
        "Wrong clock: n1 is 30 s behind.",
        "No data: n2 last reported 7 min ago.",
        "Silenced: all nodes until slot 9; n1 until 2023-11-15 00:13:20 UTC.",
    ]


def test_a_cluster_is_blind_only_by_a_status_that_is_current_and_its_states_stay_as_reported():
    live = live_view_of(status("n0", state="judging", blind=True, time=1e300))
    view = live.view(NOW)["live"]
    assert (view["blind"], view["states"]) == (True, {"judging": 1, "unheard": 3})
    assert "4 nodes: 1 blind, 3 unheard;" in status_table(view)
    assert "Blind: no collector sends new slots" in status_table(view)
    assert "lind" not in status_table(live.view(NOW + 60)["live"])


def test_a_retired_nodes_records_are_passed_over_without_a_word(caplog):
    (its_window,) = window(200)
    records = [
        *status("retired", state="judging"),
        Record(CLUSTER.topics.status, 1, b"", b"retired"),
        Record(its_window.topic, 0, its_window.value.replace(b'"n0"', b'"retired"'), None),
    ]
    assert live_view_of(records).view(NOW) == live_view_of([]).view(NOW)
    assert caplog.messages == []


def test_a_name_cannot_steer_the_terminal():
    view = live_view_of([]).view(NOW)["live"]
    view["nodes"][0]["node"] = "\x1b[2J"
    assert status_table(view).splitlines()[1].startswith("\\x1b[2J  unheard")
    assert "Waiting: n1 is old." in status_table(view | {"nodes": [view["nodes"][0] | {"waiting_for": "n1 is old"}]})
