"""The overlays on a real kubelet, under Pod Security `restricted`, through to their alerts."""

import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from support import eigenwatch, run
from traces.building import connection

from .kubernetes import Namespace, edit, namespace, overlay, secret, start_secured_broker
from .privileges import ONLY_NET_RAW, privileges

pytestmark = pytest.mark.timeout(900)

NODES = 4
BASELINE, FLOOD = 2400, 5680  # the demo trace's slots
DELETED = ["eigenwatch-worker-1", "kafka-0"]


def ids(records):
    return {record["id"] for record in records}


def stored(place):
    """The records in the alert topics, once the trace has ended."""
    topics = ["exec", "eigenwatch-worker-0", "--container", "main", "--", "eigenwatch", "alerts", "--json"]
    return [json.loads(line) for line in place.kubectl(*topics, "--from-start", "--until-end").splitlines()]


def judged(place):
    """The alert consumer's records, once it has all that the nodes wrote."""
    written = ids(stored(place))
    place.wait("the alert consumer", lambda: ids(place.alerts()) >= written)
    return place.alerts()


def wait_for_slot(place, slot):
    """Gives the slot that the first worker has reached by then."""

    def reached():
        now = max(place.metric("eigenwatch-worker-0", "slot"), default=0)
        return now >= slot and now

    return place.wait(f"slot {slot}", reached)


@dataclass
class Demo:
    place: Namespace
    overlay: Path
    alerts: list
    expected: list
    slot_at_deletion: float
    pods_at_deletion: dict


@pytest.fixture(scope="module")
def demo(context, image, tmp_path_factory):
    """`bundled` to the end of the demo trace. It loses a worker and Kafka between the baseline and the flood."""
    folder = tmp_path_factory.mktemp("bundled")

    def centrally():
        eigenwatch("generate", "--out", folder / "demo.pcap.gz")
        return run(folder / "demo.pcap.gz", folder / "central", "--central", "--nodes", NODES).alerts

    with namespace(context, "bundled") as place, ThreadPoolExecutor() as background:
        # On a slow machine, a new pod could take longer than the default timeout.
        settings = {"EIGENWATCH_NODES": NODES, "EIGENWATCH_SPEED": 3, "EIGENWATCH_NODE_TIMEOUT": "3m"}
        # Workers that started late would rush through the backlog, and reach the flood before the deletion.
        place.apply(edited := overlay("bundled", folder, place, image, settings, workers=2, hold_replay=True))
        expected = background.submit(centrally)
        place.kubectl("rollout", "status", "statefulset/eigenwatch-worker")
        place.kubectl("patch", "job/eigenwatch-replay", "--patch", '{"spec": {"suspend": false}}')
        wait_for_slot(place, BASELINE + 1)

        before = place.pods()
        place.kubectl("delete", "pod", "eigenwatch-worker-1", "--now", "--wait=false")  # or it would work on for 30 s
        place.kubectl("delete", "pod", "kafka-0")
        slot = wait_for_slot(place, 1)  # nothing is judged while they are away
        wait_for_slot(place, FLOOD)
        yield Demo(place, edited, judged(place), expected.result(), slot, before)


def test_a_collector_on_each_machine_feeds_its_site_with_only_net_raw(context, image, tmp_path):
    with namespace(context, "collect") as place:
        machines = place.kubectl("get", "nodes", "-o", "jsonpath={.items[*].metadata.name}").split()
        settings = {"SITES": ",".join(machines), "INTERFACE": "lo"}
        place.apply(overlay("bundled", tmp_path, place, image, settings, workers=1, collect=True))
        place.kubectl("delete", "deployment,job", "--all", "--wait=false")  # they would only slow the others' start
        place.wait("the first slots", lambda: any(place.metric("eigenwatch-worker-0", "warm_up_ratio")))
        place.kubectl("rollout", "status", "daemonset/eigenwatch-collector")
        status = place.kubectl("exec", "daemonset/eigenwatch-collector", "-c", "main", "--", "cat", "/proc/1/status")
        assert privileges(status) == ONLY_NET_RAW


def test_bundled_finds_the_demo_flood_and_nothing_else(demo):
    assert {record["incident"] for record in demo.alerts} == {f"residual-{FLOOD}"}
    firing = [record for record in demo.alerts if record["state"] == "firing"]
    assert len({record["node"] for record in firing}) == NODES
    assert "udp" in {feature["name"] for record in firing for feature in record["features"] if feature["share"] > 0.1}


def test_no_alert_is_lost_with_a_worker_and_kafka(demo):
    assert BASELINE < demo.slot_at_deletion < FLOOD
    now = demo.place.pods()
    for name in DELETED:
        assert now[name]["metadata"]["uid"] != demo.pods_at_deletion[name]["metadata"]["uid"]
    assert len(demo.expected) == 2 * NODES
    assert ids(demo.alerts) == ids(demo.expected)


def test_the_other_pods_outlast_kafka_and_all_are_ready(demo):
    demo.place.kubectl("wait", "--for=condition=Ready", "pod", "eigenwatch-worker-0", *DELETED, "--timeout=150s")
    demo.place.kubectl("wait", "--for=condition=Available", "deployment", "--all", "--timeout=150s")
    for name, pod in demo.place.pods().items():
        assert [status["restartCount"] for status in pod["status"]["containerStatuses"]] == [0], name


def test_collectors_reach_kafka_by_its_namespace(demo):
    status = ["exec", "eigenwatch-worker-0", "--container", "main", "--", "eigenwatch", "status"]
    assert f"n{NODES - 1}" in demo.place.kubectl(*status, "--broker", f"kafka.{demo.place.name}:9092")


def test_the_live_page_is_served(demo):
    path = f"/api/v1/namespaces/{demo.place.name}/services/eigenwatch-dashboard:http/proxy/"
    assert "<title>" in demo.place.kubectl("get", "--raw", path)


def test_the_namespace_refuses_a_pod_that_only_baseline_allows(demo, image):
    plain = demo.place.attempt("run", "plain", "--image", image, "--dry-run=server")
    assert plain.returncode != 0
    assert 'violates PodSecurity "restricted' in plain.stderr


def test_a_worker_is_not_root_and_cannot_write_its_image(demo):
    worker = ["exec", "eigenwatch-worker-0", "--container", "main", "--"]
    assert demo.place.kubectl(*worker, "id", "-u") == "10001\n"
    assert "Read-only file system" in demo.place.attempt(*worker, "touch", "/var/tmp/file").stderr


def test_the_settings_and_the_count_of_workers_change_with_one_apply_each(demo):
    place, first = demo.place, "eigenwatch-worker-0"
    start, earlier_log = place.start_of(first), place.kubectl("logs", first, "--container", "main")
    end = wait_for_slot(place, FLOOD)

    place.apply(edit(demo.overlay, {"EIGENWATCH_INCIDENTS_PER_DAY": 7}, workers=2))
    place.apply(edit(demo.overlay, {"EIGENWATCH_INCIDENTS_PER_DAY": 9}, workers=3))  # before the first has ended
    said = place.applied()
    assert re.search(r"incidents_per_day: \S+ -> 9", said) and "workers: 2 -> 3" in said
    place.wait("the new worker", lambda: place.metric("eigenwatch-worker-2", "slot") == [end])

    place.apply(edit(demo.overlay, {}, workers=1))
    assert "have switched" in place.applied()
    place.wait("all nodes on one worker", lambda: place.metric(first, "slot") == [end] * NODES)
    assert place.start_of(first) == start
    since = place.kubectl("logs", first, "--container", "main").removeprefix(earlier_log)
    assert "learning" in earlier_log and "learning" not in since
    assert ids(stored(place)) == ids(demo.expected)


def kyoto_day():
    """Forty connections in each slot, but for ten times as many, from ever new ports, from 16:40 to 17:10."""
    rng = np.random.default_rng(0)
    lines = []
    for slot in range(288):
        count, ports = (400, 60_000) if 200 <= slot < 206 else (40, 12)
        for second in np.sort(300 * slot + rng.integers(300, size=count)):
            clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
            service = rng.choice(["smtp", "dns", "http", "ssh"])
            lines.append(connection(clock, service=service, source_port=1024 + rng.integers(ports)))
    return gzip.compress("".join(lines).encode())


def test_external_logs_in_and_replays_a_volume_that_holds_a_kyoto_day(context, image, tmp_path):
    (day := tmp_path / "20061101.txt.gz").write_bytes(kyoto_day())
    with namespace(context, "broker") as elsewhere, namespace(context, "external") as place:
        address, login = start_secured_broker(elsewhere)
        place.create(secret("eigenwatch-kafka", login))
        place.kubectl("create", "configmap", "trace", "--from-file", day)
        settings = {"EIGENWATCH_BROKER": address, "EIGENWATCH_NODES": 2, "EIGENWATCH_SPEED": "max"}
        place.apply(overlay("external", tmp_path, place, image, settings, workers=1, trace="trace"))
        wait_for_slot(place, 1)
        firing = [record for record in judged(place) if record["state"] == "firing"]
        assert [record["time"] for record in firing] == ["2006-11-01T16:40:00.000Z"] * 2

        status = ["exec", "eigenwatch-worker-0", "--container", "main", "--", "eigenwatch", "status"]
        stranger = place.attempt(*status, "--sasl-username", "stranger")
        assert stranger.returncode == 2
        assert "'stranger'" in stranger.stderr
