"""`collect` on flows: a listener, a folder, a pipe and a topic. All the flows are synthetic."""

import asyncio
import gzip
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

from collect.test_on_kafka import Sites
from eigenwatch._kafka.clients import Broker, admin
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.counters import Counters
from eigenwatch_tools.collect.model import Request, Site
from eigenwatch_tools.collect.sources import flow_folder, kind_of
from eigenwatch_tools.synthetic.sites import write_demo_sites
from eigenwatch_tools.traces import ReadOptions
from eigenwatch_tools.traces.flows import clock
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.features import FEATURES
from flows import exporting
from support import COMMAND, eigenwatch, wait_until

OLD = 1_700_000_000


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(clock, "_SETTLE_SECONDS", 0.2)
    monkeypatch.setattr(flow_folder, "_SETTLE_SECONDS", 0.2)


class Stepped(ExitStack):
    """Slots of 0.1 s close after 0.5 s, unless told otherwise. `packets` gains each node's slots as they close."""

    def __init__(self, *paths, nodes=("east",), state=None, resume=0, slot=0.1, lateness=0.6, **options):
        super().__init__()
        self.sites = [Site(node, "traffic", slot, EvidenceFinder(slot), resume, Counters(), state) for node in nodes]
        self.packets, self.counters, self._slot = {node: {} for node in nodes}, self.sites[0].counters, slot
        request = Request(list(map(str, paths)), options, ReadOptions(lateness=lateness))
        self._reading = kind_of(request, nodes).read(request, self.sites)
        self.callback(self._reading.close)
        next(self._reading)

    def until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting, with {self.packets}"
            node, slots = next(self._reading) or (None, ())
            for row in range(len(slots)):
                slot = round(slots.times[row] / self._slot)
                assert slot > max(self.packets[node], default=0)
                self.packets[node][slot] = slots.values[row, FEATURES.index("packets")]

    def past(self, moment):
        self.until(lambda: all(max(slots, default=0) >= moment / self._slot for slots in self.packets.values()))
        return {node: {slot: count for slot, count in slots.items() if count} for node, slots in self.packets.items()}


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def send(port, payload, sender="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as exporter:
        exporter.bind((sender, 0))
        exporter.sendto(payload, ("127.0.0.1", port))


def export(packets, *, template):
    """A flow that lies just ahead, so that its slot is whole and open; and its time."""
    now = int(time.time()) + 2
    data = exporting.data_set(256, exporting.IPFIX_FIELDS, [[*exporting.flow(packets=packets), *[now * 1000] * 2]])
    sets = [exporting.ipfix_template(256, exporting.IPFIX_FIELDS)] * template + [data]
    return exporting.ipfix(*sets, time=now), now


def test_one_listener_feeds_a_node_for_each_exporter_and_refuses_the_rest():
    port, listed = free_port(), ("east=127.0.0.2", "west=127.0.0.0/30")
    with Stepped(nodes=("east", "west"), listen=str(port), exporter=listed) as source:
        (first, now), (second, later) = export(5, template=True), export(7, template=True)
        for payload, sender in (
            (first, "127.0.0.2"),
            (second, "127.0.0.3"),
            (first, "127.0.0.9"),
            (b"junk", "127.0.0.2"),
        ):
            send(port, payload, sender)
        assert source.past(later + 0.3) == {"east": {10 * now: 5}, "west": {10 * later: 7}}
        assert (source.counters.refused_records, source.counters.damaged_records) == (1, 1)


def test_templates_survive_a_restart(tmp_path):
    for packets, template in (5, True), (7, False):
        with Stepped(listen=f"127.0.0.1:{(port := free_port())}", state=tmp_path) as source:
            send(port, export(packets, template=template)[0])
            source.until(lambda: source.counters.flows)
    assert source.counters.flows == 1


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"listen": "everywhere"}, "--listen is 'everywhere', but it must be HOST:PORT"),
        ({"exporter": ("router",)}, "must be an IP address or a prefix"),
        ({"exporter": ("north=10.0.0.1",)}, "must start with a --node's name"),
        ({"nodes": ("east", "west"), "exporter": ("east=10.0.0.1",)}, "node west has no exporter"),
        ({"nodes": ("east", "west"), "exporter": ("east=10.0.0.1", "west=10.0.0.1")}, "more than one node"),
    ],
)
def test_a_listener_that_could_not_work_is_refused(choices, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Stepped(**{"listen": "0"} | choices)


def line(second, exporter="192.0.2.1"):
    """As goflow2 writes it, with a number of packets that tells its second."""
    times = {"time_flow_start_ns": round(second * 1e9), "time_flow_end_ns": round(second * 1e9)}
    ends = {"src_addr": "10.0.0.1", "dst_addr": "10.0.0.2", "proto": "UDP", "src_port": 5000, "dst_port": 53}
    counts = {"packets": count_in(second), "bytes": 900, "sampling_rate": 1}
    return json.dumps({"type": "IPFIX", "sampler_address": exporter, **times, **ends, **counts}).encode() + b"\n"


def count_in(second):
    return 1 + int(second) % 7


def log(start, stop):
    return b"".join(line(OLD + second + 0.5) for second in range(start, stop))


def expected(start, stop):
    return {OLD + second: count_in(OLD + second) for second in range(start, stop)}


def test_a_folder_of_logs_is_read_once_through_rotation_compression_and_a_restart(tmp_path):
    (tmp_path / "notes.txt").write_text("These are the router's flows.\n")
    (tmp_path / "flows.1.gz").write_bytes(gzip.compress(log(0, 50)))
    os.utime(tmp_path / "flows.1.gz", (OLD + 50, OLD + 50))
    (tmp_path / "flows").write_bytes(log(50, 55))
    with Stepped(tmp_path, slot=1.0, lateness=12) as source:
        assert source.past(OLD + 43) == {"east": expected(1, 44)}
        (tmp_path / "flows").rename(tmp_path / "flows.0")
        with (tmp_path / "flows.0").open("ab") as old:  # its writer has not reopened it yet
            old.write(log(55, 100))
        source.until(lambda: source.counters.flows == 100)
        (tmp_path / "flows.0.gz").write_bytes(gzip.compress((tmp_path / "flows.0").read_bytes()))
        (tmp_path / "flows.0").unlink()
        (tmp_path / "flows").write_bytes(log(100, 150))
        assert source.past(OLD + 138)["east"].items() >= expected(1, 139).items()
        settled = time.monotonic() + 0.6
        source.until(lambda: time.monotonic() > settled)
        assert (source.counters.flows, source.counters.late_packets, source.counters.bad_files) == (150, 0, 1)
    with Stepped(tmp_path, slot=1.0, lateness=12, resume=OLD + 90) as source:
        assert source.past(OLD + 138) == {"east": expected(90, 139)}


def test_a_live_pipe_closes_its_slots_by_the_clock_and_gives_zeros_when_quiet(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with Stepped(pipe) as source, pipe.open("wb", buffering=0) as writer:
        writer.write(line(time.time()))
        source.until(lambda: source.counters.flows)
        writer.write(line(moment := int(time.time()) + 1.05))
        assert source.past(moment + 0.5) == {"east": {int(10 * moment): count_in(moment)}}


def produce(broker, topic, values, partitions=0):
    async def work():
        if partitions:
            async with admin(Broker(broker)) as client:
                await client.create_topics([NewTopic(topic, partitions, 1)])
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for number, value in enumerate(values):
                await producer.send(topic, value, partition=number % 3)

    asyncio.run(work())


def test_a_topic_feeds_a_node_for_each_exporter_with_no_flow_lost_or_repeated_by_a_kill(kafka, tmp_path):
    topic = f"flows-{secrets.token_hex(4)}"
    source = ["--from-topic", topic, "--exporter", "east=192.0.2.1,west=192.0.2.2", "--node", "west"]
    with Sites(kafka, tmp_path, "--flows", "--slot", "1s") as sites:
        assert "has no topic" in eigenwatch(*sites.words(*source), status=2).stderr
        others = [line(OLD + second, "192.0.2.2") for second in range(0, 3000, 2)]
        produce(kafka, topic, [*log(0, 300).splitlines(), b"{damaged", *others], partitions=3)
        first = sites.start(*source)
        wait_until(lambda: len(sites.sent()) >= 200)
        first.kill()
        first.wait()
        assert "skipped topic" in first.log()
        produce(kafka, topic, log(300, 600).splitlines())
        sites.start(*source)
        wait_until(lambda: len(sites.sent()) >= 500 and len(sites.sent("west")) >= 500)
        assert sites.sent()[:500] == list(expected(1, 501).items())
        assert sites.sent("west")[:500] == [(at, count * (at % 2 == 0)) for at, count in expected(1, 501).items()]


def test_softflowd_exports_a_capture_through_kafka_to_an_alert_that_names_the_victim(kafka, tmp_path):
    if not shutil.which("softflowd"):
        pytest.skip("needs Debian's package softflowd")
    write_demo_sites(tmp_path)
    (capture := tmp_path / "west.pcap").write_bytes(gzip.decompress((tmp_path / "west.pcap.gz").read_bytes()))
    config, port = tmp_path / "cluster.toml", free_port()
    place = ["--broker", kafka, "--cluster", f"c{secrets.token_hex(4)}", "--out", config]
    eigenwatch("init", "--sites", "edge", "--train", "300", *place)
    with ExitStack() as running:

        def start(*words):
            with (path := tmp_path / f"{words[0]}.log").open("w") as output:
                command = [*COMMAND, *map(str, words), "--config", str(config)]
                process = running.enter_context(subprocess.Popen(command, stdout=output, stderr=output))
            running.callback(process.kill)
            running.callback(lambda: print(path.read_text()))  # shown if the test fails
            return path.read_text

        start("node", "--http", "0")
        alerts = start("alerts", "--from-start")
        collector = start("collect", "--listen", port, "--node", "edge", "--state", tmp_path, "--http", "0")
        wait_until(lambda: "listening" in collector())
        exporter = ["softflowd", "-d", "-a", "-v", "10", "-m", "1000000", "-r", capture.name, "-n", f"127.0.0.1:{port}"]
        subprocess.run([*exporter, "-c", "none"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
        wait_until(lambda: "FIRING    residual" in alerts())
        assert re.search("FIRING.*UDP from port 123 to 198.51.100.7, ", alerts())
        assert "its clock is" in collector()
