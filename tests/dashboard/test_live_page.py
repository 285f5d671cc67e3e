"""`status` and `dashboard` on a real cluster, whose broker is their own so that it can fail."""

import http.client
import json
import os
import re
import signal
import socket

import pytest

from eigenwatch_tools.broker import LocalBroker
from live import LiveCluster
from support import eigenwatch, refusal, traffic, wait_until

TAG = "<img src=x>"
NAMES = ["f0", TAG, "f2", "f3", "f4", "f5"]


@pytest.fixture
def broker(java_and_maven, tmp_path):
    broker = LocalBroker(tmp_path / "kafka")
    broker.start()
    yield broker
    broker.kill()


def get(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def feed(cluster, data, start, stop):
    for node, features in cluster.owners.items():
        values = {feature: data[start:stop, NAMES.index(feature)].tolist() for feature in features}
        cluster.send(f"features.{node}", {"schema": 1, "slot": start, "values": values})


def site_alert(state):
    evidence = {"vector": TAG, "packets_per_second": 900, "bits_per_second": 8000, "usual_packets_per_second": 20}
    return {
        **{"id": f"hit/{state}", "incident": "hit", "node": "n0", "kind": "residual", "state": state, "time": None},
        **{"start_slot": 790, "end_slot": None if state == "firing" else 795, "score": 9, "share": 1},
        "schema": 1,
        "features": [{"name": "n0/udp", "share": 1, "observed": 900, "expected": 20}],
        "evidence": evidence | {"destinations": [{"address": "198.51.100.7", "share": 1}]},
    }


def test_an_operator_watches_a_cluster_through_floods_and_outages(broker, browser, tmp_path):
    data = traffic(slots=800)
    data[600:620, 4] += 60
    with LiveCluster(broker.address, tmp_path, "--features", ",".join(NAMES), "--nodes", 3, "--train", 200) as cluster:
        for topic in ("status", "verdicts", "alerts.n0"):
            cluster.send(topic, b"junk", b"n0")
        dashboard = cluster.start("dashboard", "--http", "127.0.0.1:0")
        port = int(wait_until(lambda: re.search(r"http://127.0.0.1:(\d+)/", cluster.logs()))[1])
        browser.open(f"http://127.0.0.1:{port}/")
        wait_until(lambda: browser.texts(".key span") == ["3 unheard"])
        assert get(port, "/healthz") == (200, b"ok\n")
        assert get(port, "/view.json", Host="localhost:1234")[0] == 200
        assert get(port, "/view.json", Host="127.0.0.1.example")[0] == 403

        worker = cluster.start("node")
        feed(cluster, data, 0, 500)
        wait_until(lambda: TAG in browser.texts(".incident[open] td") and browser.texts(".key span") == ["3 judging"])
        wait_until(lambda: TAG in browser.texts(".heat text"))
        assert len(browser.texts("circle.judging")) == 3
        assert browser.texts(".incident[open] .severity") == ["critical"]
        assert not browser.texts("img")
        assert "NaN" not in browser.evaluate("document.querySelector('main').innerHTML")
        assert cluster.logs().count("it is not JSON") == 3

        # Closed and opened again, the incident is the reader's choice, and a newer one must not displace it.
        browser.evaluate("const line = document.querySelector('[open] > summary'); line.click(); line.click()")
        feed(cluster, data, 500, 800)
        wait_until(lambda: any(text.startswith("f4") for text in browser.texts(".leaders")))
        assert browser.texts(".incident[open] td")[0] == TAG

        report = json.loads(eigenwatch("status", "--config", cluster.config, "--json").stdout)
        assert (report["states"], report["warm_up"]) == ({"judging": 3}, 1)

        cluster.send("alerts.n0", site_alert("firing"))
        words = f"{TAG} to 198.51.100.7, 900 packets a second (usually 20), entering at n0"
        wait_until(lambda: browser.texts(".banner .sentence") == [words])
        cluster.send("alerts.n0", site_alert("resolved"))
        wait_until(lambda: not browser.texts(".banner"))
        assert words in browser.texts(".leaders")

        worker.kill()
        os.kill(broker.pid, signal.SIGSTOP)
        wait_until(lambda: "Lost the broker" in browser.texts(".notice")[0])
        assert get(port, "/healthz")[0] == 200
        os.kill(broker.pid, signal.SIGCONT)
        cluster.send("verdicts", {"schema": 1, "type": "scores", "slot": [900], "time": [None], "score": [0.5]})
        wait_until(lambda: "at slot 900" in browser.texts(".tile p") and browser.texts(".notice") == [""])

        dashboard.terminate()
        assert dashboard.wait() == 0
        wait_until(lambda: "Lost the dashboard's server" in browser.texts(".notice")[0])
        assert browser.texts(".incident[open] td")[0] == TAG


def test_a_busy_port_is_one_clear_message(kafka, tmp_path):
    with LiveCluster(kafka, tmp_path, "--features", "x,y") as cluster, socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        message = refusal("dashboard", "--config", cluster.config, env={"EIGENWATCH_HTTP": address})
    assert f"cannot listen on {address}: Address already in use" in message
