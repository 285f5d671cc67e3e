"""Crashes, absences, outages and bad input, with real processes on a real broker."""

import os
import random
import time

import numpy as np
import pytest

from eigenwatch_tools.broker import LocalBroker
from live import LiveCluster
from support import refusal, run, traffic, wait_until, write_table

SETTINGS = ("--train", 200, "--window", 100, "--hop", 20)
KILLS = int(os.environ.get("KILLS", "4"))


def floods(slots):
    """One every 150 slots after the baseline."""
    data = traffic(slots=slots, flood=slice(0))
    for number, start in enumerate(range(260, slots - 100, 150)):
        data[start : start + 5, number % 6] += 60
    return data


def undisturbed(trace, folder, *flags):
    alerts = run(trace, folder / "central", "--central", *SETTINGS, *flags).alerts
    assert len(alerts) >= 24
    return sorted(alerts, key=lambda alert: alert["id"])


def assert_repeats_are_identical(cluster):
    first = {}
    assert all(first.setdefault(alert["id"], alert) == alert for alert in cluster.alerts())


@pytest.mark.timeout(300 + 10 * KILLS)
def test_killed_and_resharded_workers_lose_no_alert(kafka, tmp_path):
    """`KILLS=50` makes this the long run."""
    rng, data = random.Random(KILLS), floods(400 + 200 * KILLS)
    trace = write_table(tmp_path / "trace.csv", data)
    with LiveCluster(kafka, tmp_path, trace, *SETTINGS) as cluster:

        def start(shard, shards):
            return cluster.start("node", "--shard", f"{shard}/{shards}", "--node-timeout", "20s")

        workers = [start(0, 2), start(1, 2)]
        cluster.feed(data, 0, 240)
        cluster.wait_for_slot(239)
        learnt_by = cluster.end_offset("status")
        for kill in range(KILLS):
            for slot in range(240 + 200 * kill, 440 + 200 * kill, 50):
                cluster.feed(data, slot, slot + 50)
            if kill % 5 != 4:  # now and then, strike while it is still starting
                cluster.wait_for_slot(240 + 200 * kill)
            time.sleep(rng.random() * 0.5)
            everyone = kill % 4 == 2
            victims = range(len(workers)) if everyone else [rng.randrange(len(workers))]
            for victim in victims:
                workers[victim].kill()
                workers[victim].wait()
            if everyone:
                shards = 5 - len(workers)
                workers = [start(shard, shards) for shard in range(shards)]
            else:
                workers[victims[0]] = start(victims[0], len(workers))
        cluster.feed(data, 240 + 200 * KILLS, len(data))
        cluster.end(len(data))

        assert cluster.final_alerts() == undisturbed(trace, tmp_path)
        assert_repeats_are_identical(cluster)
        assert not any(status["state"] == "learning" for status in cluster.records["status"][learnt_by:])
        for worker in workers:
            worker.terminate()
        assert {worker.wait(15) for worker in workers} == {0}

        saved = cluster.end_offset("state.n0")
        assert "saved with window 100, and the configuration has 90" in refusal(
            "node", "--config", cluster.config, "--window", 90
        )
        assert cluster.end_offset("state.n0") == saved


def test_the_rest_go_on_in_parts_without_a_hub_and_take_it_back(kafka, tmp_path):
    (tmp_path / "graph").write_text("a b\nb hub\nhub c\nc d\n")
    data = floods(900)
    data[410:415, 4:] += [600, -600]  # so that the other part, whose baseline may be the one that goes on, sees it too
    features = ("--features", "f0,f1,f2,f3,f4,f5", "--topology", tmp_path / "graph")
    with LiveCluster(kafka, tmp_path, *features, *SETTINGS, "--node-timeout", "5s") as cluster:
        cluster.start("node", "a", "b", "c", "d")
        hub = cluster.start("node", "hub")
        wait_until(lambda: [status["members"] for status in cluster.statuses().values()] == [5] * 5)
        cluster.feed(data, 0, 380)
        cluster.wait_for_slot(379)
        hub.kill()
        cluster.feed(data, 380, 500)

        def degraded(state):
            return {a["node"]: a for a in cluster.alerts(kind="degraded", state=state) if a["start_slot"] >= 200}

        wait_until(lambda: len(degraded("firing")) == 4)
        assert degraded("firing")["a"]["missing_nodes"] == ["c", "d", "hub"]
        assert "split into 2 parts" in degraded("firing")["d"]["detail"]
        caught = wait_until(lambda: cluster.alerts(node="b", kind="residual", start_slot=410))
        assert caught[0]["features"][0]["name"] == "f1"

        cluster.start("node", "hub")
        wait_until(lambda: len(degraded("resolved")) == 4)
        cluster.feed(data, 500, 900)
        cluster.end(900)
        alerts = cluster.final_alerts()
        shares = {
            a["node"]: a["share"] for a in alerts if a["id"].startswith("residual-560/") and a["state"] == "firing"
        }
        assert len(shares) == 5
        assert max(shares, key=shares.get) == "hub"


def test_work_resumes_by_itself_after_the_broker_is_killed(java_and_maven, tmp_path):
    trace = write_table(tmp_path / "trace.csv", floods(900))
    with LocalBroker(tmp_path / "kafka") as broker:
        flags = ("--slot", "10ms", "--node-timeout", "8s", "--lateness", "20s")
        with LiveCluster(broker.address, tmp_path, trace, *SETTINGS, *flags) as cluster:
            workers = [cluster.start("node", "--shard", f"{shard}/2") for shard in range(2)]
            follower = cluster.start("alerts", "--json", "--from-start", "--until-end")
            wait_until(lambda: [status["members"] for status in cluster.statuses().values()] == [6] * 6)
            replay = cluster.start("replay", trace, "--speed", 1)
            cluster.wait_for_slot(300)
            broker.kill()
            assert max(cluster.scores()) < 899
            time.sleep(4)  # with the restart, longer than the node timeout
            broker.start()
            assert (replay.wait(120), follower.wait(120)) == (0, 0)
            expected = undisturbed(trace, tmp_path, *flags)
            assert cluster.final_alerts() == expected
            assert all(alert["id"] in cluster.logs() for alert in expected)
            assert [worker.poll() for worker in workers] == [None, None]
        broker.kill()


def test_a_large_worker_moves_to_spare_links_and_stops_soon_with_no_broker(java_and_maven, tmp_path):
    """Only a worker with many links reads through several consumers."""
    data = traffic(slots=600, features=20, flood=slice(0))
    data[260:265, 7] += 60
    data[460:465, 7] += 60
    names = ",".join(f"f{column}" for column in range(20))
    options = ("--features", names, *SETTINGS, "--node-timeout", "8s")
    with LocalBroker(tmp_path / "kafka") as broker, LiveCluster(broker.address, tmp_path, *options) as cluster:
        hub, *rest = cluster.owners
        worker, hub_worker = cluster.start("node", *rest), cluster.start("node", hub)
        wait_until(lambda: [status["members"] for status in cluster.statuses().values()] == [20] * 20)
        cluster.feed(data, 0, 400)
        wait_until(lambda: len(cluster.alerts(state="firing", start_slot=260)) == 20)
        hub_worker.kill()
        cluster.feed(data, 400, 600)
        wait_until(lambda: len(cluster.alerts(state="firing", start_slot=460)) == 19)
        caught = max(cluster.alerts(state="firing", start_slot=460), key=lambda alert: alert["share"])
        assert caught["features"][0]["name"] == "f7"
        broker.kill()
        worker.terminate()
        assert worker.wait(15) == 0


def test_bad_feeds_and_junk_on_every_topic_stall_nothing(kafka, tmp_path):
    data = floods(700)
    data[300, 2], data[301, 3] = np.nan, np.inf
    flags = ("--features", "f0,f1,f2,f3,f4,f5", "--nodes", 3, "--lateness", "1s", "--node-timeout", "8s")
    junk = [b"\x80\x04pickle?", b"{", b"[]", {"schema": 2}, {"schema": 1, "node": "n9", "slot": 0}, b"x" * 1_040_000]
    with LiveCluster(kafka, tmp_path, *flags, *SETTINGS) as cluster:
        for value in junk:
            cluster.send("state.n0", value, b"checkpoint-1/0")
        worker = cluster.start("node")
        wait_until(lambda: len(cluster.statuses()) == 3)
        for value in junk:
            for topic in ("features.n0", "link.n1.n0", "members", "status", "verdicts", "alerts.n0"):
                cluster.send(topic, value, b"n0")
        for start, stop in ((100, 200), (0, 100), (150, 320), (0, 100)):  # reordered, overlapping, repeated
            cluster.feed(data, start, stop)
        cluster.feed(data, 320, 500, nodes=["n0", "n1"])  # n2's collector is silent
        cluster.wait_for_slot(499)
        cluster.feed(data, 320, 500, nodes=["n2"])  # too late
        gap = 10**6
        for node, features in cluster.owners.items():
            values = {feature: data[500:, int(feature[1:])].tolist() for feature in features}
            cluster.send(f"features.{node}", {"schema": 1, "slot": gap + 500, "values": values})
        cluster.end(gap + 700)

        alerts, scores = cluster.final_alerts(), cluster.scores()
        assert list(scores) == [*range(200, 500), *range(gap + 500, gap + 700)]
        assert all(np.isfinite(score) for score, _ in scores.values())
        assert {slot: filled for slot, (_, filled) in scores.items() if filled} == {300: 1, 301: 1} | dict.fromkeys(
            range(320, 500), 2
        )
        assert {260, 410, gap + 560} <= {alert["start_slot"] for alert in alerts if alert["kind"] == "residual"}
        # After ten slots with more missing, a second incident takes over.
        assert {alert["start_slot"] for alert in alerts if alert["kind"] == "degraded"} == {300, 329}
        assert cluster.statuses()["n0"]["bad_records"] == 4 * len(junk)
        assert cluster.statuses()["n2"]["late_records"] >= 1
        assert worker.poll() is None
        assert 0 < cluster.logs().count("skipped offset") < 20
