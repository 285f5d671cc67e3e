"""A real worker's health, readiness, metrics and logs."""

import json
import re
import urllib.error
import urllib.request
from types import SimpleNamespace

from prometheus_client.parser import text_string_to_metric_families

from eigenwatch._values.status import Status
from eigenwatch._worker.http import Health, Hosted
from eigenwatch_tools.cluster.planning import plan
from live import LiveCluster
from support import eigenwatch, refusal, traffic, wait_until, write_table


def get(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_a_worker_reports_on_its_nodes(kafka, tmp_path):
    data = traffic()
    trace = write_table(tmp_path / "trace.csv", data)
    with LiveCluster(kafka, tmp_path, trace, "--nodes", 3, "--train", 200, "--topology", "ring") as cluster:
        cluster.start("node", "n0", "n1", "--http", "127.0.0.1:0", "--log-format", "json")
        url = wait_until(lambda: re.search(r"http://[\d.:]+", cluster.logs()))[0]

        def metric(name):
            families = text_string_to_metric_families(get(f"{url}/metrics")[1])
            samples = [sample for family in families for sample in family.samples]
            return {s.labels["node"]: s.value for s in samples if s.name == f"eigenwatch_{name}"}

        assert (get(f"{url}/healthz")[0], get(f"{url}/readyz")[0], get(f"{url}/")[0]) == (200, 503, 404)
        assert "cannot listen" in refusal(
            "node", "n2", "--config", cluster.config, "--http", url.removeprefix("http://")
        )
        cluster.start("node", "n2")
        wait_until(lambda: get(f"{url}/readyz")[0] == 200)
        cluster.feed(data, 0, 50)
        wait_until(lambda: metric("warm_up_ratio") == {"n0": 0.25, "n1": 0.25})
        cluster.send("features.n1", b"junk")
        cluster.feed(data, 50, 410)
        cluster.feed(data, 410, 417, nodes=["n0"])
        wait_until(lambda: metric("slot") == {"n0": 410, "n1": 410} and metric("lag_slots") == {"n0": 7, "n1": 0})
        assert metric("score")["n0"] > 1
        assert metric("live_neighbours") == {"n0": 2, "n1": 2}
        assert metric("bad_records_total") == {"n0": 0, "n1": 1}
        lines = [json.loads(line) for line in (tmp_path / "000-node.log").read_text().splitlines()]
        assert any(line["level"] == "warning" and "not JSON" in line["message"] for line in lines)
        assert "already been fed" in eigenwatch("replay", trace, "--config", cluster.config, "--if-unused").stderr


def test_health_means_that_rounds_go_on():
    busy, stalled, done = Status("busy"), Status("stalled"), Status("done", state="finished")
    nodes = [SimpleNamespace(status=status) for status in (busy, stalled, done)]
    health = Health(Hosted(plan("test", ["a"], {"node_timeout": 5.0}), nodes))
    assert health.stuck(0) == health.stuck(9) == []
    busy.rounds += 1
    assert health.stuck(11) == ["stalled"]
