"""docker-compose.yml as it stands, with no override. Ports 8080 and 9092 must be free."""

import gzip
import json
import struct
import time

import numpy as np
import pytest

from live import LiveCluster
from support import wait_until
from traces.building import connection

from .compose import FLOOD, OWN_FEED, WORKERS, Stack, eventually, flooded, live_page
from .privileges import ONLY_NET_RAW, privileges

pytestmark = pytest.mark.usefixtures("engine", "image")

_CONFIG = "/cluster/cluster.toml"
_QUICKLY = {"EIGENWATCH_NODES": "3", "EIGENWATCH_SPEED": "max"}


class TestTheDemo:
    """With no variable set. Its stack ends with the class, which frees the ports."""

    @pytest.fixture(scope="class")
    @staticmethod
    def demo(engine, image):
        with Stack(engine) as stack:
            started = time.monotonic()
            stack.up()
            eventually(lambda: stack.lines("alerts", "FIRING"))
            print(f"The demo's alert came after {time.monotonic() - started:.0f} s.")
            yield stack

    def test_the_flood_is_the_only_incident(self, demo):
        eventually(lambda: demo.lines("alerts", "RESOLVED"))
        (line,) = demo.lines("alerts", "FIRING")
        assert "from slot 5680" in line

    def test_the_live_page_shows_it(self, demo):
        assert "<html" in live_page("/")
        eventually(lambda: [one["start_slot"] for one in json.loads(live_page("/view.json"))["incidents"]] == [5680])

    def test_the_services_share_one_image(self, demo):
        assert len({demo.inspect(name)["Image"] for name in ("init", "replay", "alerts", "dashboard", *WORKERS)}) == 1

    def test_the_health_checks_pass(self, demo):
        for name in "kafka", "dashboard", *WORKERS:
            eventually(lambda name=name: demo.inspect(name)["State"]["Health"]["Status"] == "healthy")

    def test_a_second_start_keeps_the_nodes_and_replays_nothing(self, demo):
        assert demo.exit_code("replay") == 0
        again = demo.run("run", "--rm", "--no-deps", "-T", "--env", "DEMO_NODES=9", "init")
        assert "on 6 nodes" in again.stdout + again.stderr
        assert ": 0 topics created" in again.stdout + again.stderr
        again = demo.run("run", "--rm", "--no-deps", "-T", "replay")
        assert "already been fed" in again.stdout + again.stderr


def test_an_incident_in_your_own_feed_outlasts_changes_a_killed_worker_and_a_restart(engine, tmp_path):
    data = flooded()
    # On a slow machine, a worker's restart could take longer than the default timeout.
    with Stack(engine, **OWN_FEED, EIGENWATCH_NODE_TIMEOUT="1m", WORKER_COUNT="2") as stack:
        stack.up()
        assert stack.exit_code("replay") == 0
        with stack.from_the_host(tmp_path) as cluster:
            cluster.feed(data, 0, 300)
            cluster.wait_for_slot(299)

            starts, learnt_by = stack.starts(*WORKERS, "alerts", "dashboard"), cluster.end_offset("status")
            said = stack.change(WORKER_COUNT="1", EIGENWATCH_FALSE_ALARM_RATE="0.001")
            assert "false_alarm_rate: 0.01 -> 0.001" in said and "have switched, at slot 300" in said
            assert stack.lines("worker-0", "hosting 3 of the 3")
            assert "workers: 1 -> 3" in stack.change(WORKER_COUNT="3")
            cluster.feed(data, 300, 340)
            cluster.wait_for_slot(339)
            assert stack.lines("worker-2", "hosting 1 of the 3")
            assert stack.starts(*WORKERS, "alerts", "dashboard") == starts
            assert "learning" not in {status["state"] for status in cluster.records["status"][learnt_by:]}

            stack.crash("worker-0")
            cluster.feed(data, 340, FLOOD.start + 10)
            (line,) = eventually(lambda: stack.lines("alerts", "FIRING    residual"))
            assert f"from slot {FLOOD.start}" in line
            assert "f1 at n0" in line
            assert stack.inspect("worker-0")["RestartCount"] == 1
            cluster.wait_for_slot(FLOOD.start + 9)
            (incident,) = {alert["incident"] for alert in wait_until(lambda: cluster.alerts(state="firing"))}

        stack.run("stop")
        assert [stack.exit_code(name) for name in (*WORKERS, "alerts", "dashboard")] == [0] * 5, "killed, not stopped"
        stack.run("down")
        stack.up()

        with stack.from_the_host(tmp_path) as cluster:
            cluster.feed(data, FLOOD.start + 10, len(data))
            cluster.wait_for_slot(len(data) - 1)
            eventually(lambda: stack.lines("alerts", f"RESOLVED  residual  slots {FLOOD.start}-{FLOOD.stop - 1}"))
            assert {alert["incident"] for alert in cluster.alerts()} == {incident}
            for worker in WORKERS:
                assert stack.lines(worker, "judging")
                assert not stack.lines(worker, "learning")


def test_the_collector_feeds_its_site_with_only_net_raw_while_another_comes_and_goes(engine, tmp_path):
    site = {"SITES": "here", "INTERFACE": "lo", "WORKER_COUNT": "1", "COMPOSE_PROFILES": "collect"}
    running = ("worker-0", "collector")
    with Stack(engine, **site, EIGENWATCH_SLOT="100ms", EIGENWATCH_TRAIN="30") as stack:
        stack.up(*running)
        (tmp_path / "cluster.toml").write_text(stack.run("exec", "-T", "collector", "cat", _CONFIG).stdout)
        with LiveCluster("127.0.0.1:9092", tmp_path) as cluster:
            wait_until(cluster.scores)
            starts, learnt_by = stack.starts(*running), cluster.end_offset("status")
            assert "nodes added: there" in stack.change("collector", SITES="here,there", SITE="here")
            wait_until(lambda: "there" in cluster.statuses())
            assert "nodes retired: there" in stack.change("collector", SITES="here")
            cluster.wait_for_slot(int(time.time() * 10))
            assert "hosting 1 of the 1" in stack.lines("worker-0", "hosting")[-1]
            assert stack.starts(*running) == starts
            since = [status for status in cluster.records["status"][learnt_by:] if status["node"] == "here"]
            assert "learning" not in {status["state"] for status in since}
        assert privileges(stack.run("exec", "-T", "collector", "cat", "/proc/1/status").stdout) == ONLY_NET_RAW
        stack.run("stop", "collector")
        assert stack.exit_code("collector") == 0
        kept = stack.run("run", "--rm", "--no-deps", "-T", "--entrypoint", "ls", "collector", "/state/eigenwatch.here")
        assert {"spool.sqlite", "usual.npz"} <= set(kept.stdout.split())


def test_a_mounted_kyoto_day_keeps_its_date(engine, tmp_path):
    random = np.random.default_rng(0)
    with (day := tmp_path / "day 20061101.txt").open("w") as file:
        for slot in range(288):
            services = random.choice(["smtp", "http", "dns"], 40).tolist()
            if 240 <= slot < 246:
                services = [f"scan{number}" for number in range(400)]
            clock = f"{slot // 12:02}:{slot % 12 * 5:02}:00"
            file.writelines(connection(clock, 1, service) for service in services)
    day.chmod(0o644)
    with Stack(engine, TRACE=str(day), EIGENWATCH_TRAIN="200", **_QUICKLY) as stack:
        stack.up()
        line, *_ = eventually(lambda: stack.lines("alerts", "FIRING"))
        assert line.startswith("2006-11-01T20:00:00")


def test_a_mounted_folder_of_captures_is_one_trace(engine, tmp_path):
    (folder := tmp_path / "caida").mkdir()
    for part, name in enumerate(["130000", "130010"]):
        stem = f"equinix-nyc.dirA.20190117-{name}.UTC.anon"
        (folder / f"{stem}.pcap.gz").write_bytes(gzip.compress(_capture(range(400 * part, 400 * part + 400))))
        (folder / f"{stem}.pcap.stats").write_text("Maximum capture length for interface 0: unknown\n")
    for path in folder, *folder.iterdir():
        path.chmod(0o755)
    with Stack(engine, TRACE=str(folder), EIGENWATCH_TRAIN="400", **_QUICKLY) as stack:
        stack.up()
        line, *_ = eventually(lambda: stack.lines("alerts", "FIRING"))
        assert "from slot 600" in line


@pytest.mark.parametrize(("variables", "speed"), [({}, ""), ({"TRACE": "."}, "1"), ({"TRACE": ".", **_QUICKLY}, "max")])
def test_only_your_own_trace_is_paced_by_default(engine, variables, speed):
    services = json.loads(Stack(engine, **variables).run("config", "--format", "json").stdout)["services"]
    assert services["replay"]["environment"]["EIGENWATCH_SPEED"] == speed


def test_a_trace_that_does_not_exist_is_named_and_not_created(engine, tmp_path):
    with Stack(engine, TRACE=str(tmp_path / "absent.pcap")) as stack:
        done = stack.run("up", "--detach", check=False)
        assert done.returncode != 0
        assert str(tmp_path / "absent.pcap") in done.stderr
        assert "exist" in done.stderr or "no such file" in done.stderr
    assert list(tmp_path.iterdir()) == []


def _capture(slots):
    """Raw IP headers in slots of 25 ms, with a UDP flood from slot 600."""
    random = np.random.default_rng(slots.start)
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 20, 101)]
    for slot in slots:
        packets = [(6, 1500)] * random.poisson(30) + [(6, 52)] * random.poisson(20) + [(17, 468)] * random.poisson(10)
        for protocol, length in packets + [(17, 468)] * 600 * (600 <= slot < 620):
            parts.append(struct.pack("<4I", 1_547_730_000 + slot // 40, slot % 40 * 25_000, 20, length))
            parts.append(struct.pack("!BxH4xBB10x", 0x45, length, 64, protocol))
    return b"".join(parts)
