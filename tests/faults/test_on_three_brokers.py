"""Leaders that hang, die and restart, in a cluster of three real brokers. The traffic is synthetic."""

import asyncio
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from aiokafka.admin import NewTopic

from eigenwatch._kafka import clients
from eigenwatch._wire.records import Outgoing
from eigenwatch_tools import tasks
from eigenwatch_tools.broker import ReplicatedBrokers
from live import LiveCluster
from support import run, traffic, wait_until, write_table

SETTINGS = ("--train", 200, "--window", 100, "--hop", 20, "--nodes", 3)
SLOTS, STEP = 3000, 5
# aiokafka alone waits 40 s for a hung broker, so this tells the two apart on any machine.
RECOVERY_SECONDS = 35


@pytest.fixture(scope="module")
def trio(java_and_maven, tmp_path_factory):
    """`SESSION_MS=9000` gives Kafka's own default for how long a broker may be silent."""
    session = {"broker.session.timeout.ms": os.environ.get("SESSION_MS", "4000")}
    with ReplicatedBrokers(tmp_path_factory.mktemp("brokers"), session) as brokers:
        asyncio.run(until_all_have_joined(brokers))
        yield brokers


async def until_all_have_joined(trio):
    async with clients.admin(clients.Broker(trio.address)) as admin:
        while len((await admin.describe_cluster())["brokers"]) < 3:  # noqa: ASYNC110
            await asyncio.sleep(0.2)


async def partitions(trio, prefix):
    async with clients.admin(clients.Broker(trio.address)) as admin:
        return {t["topic"]: t["partitions"][0] for t in await admin.describe_topics() if t["topic"].startswith(prefix)}


@contextmanager
def frozen(broker):
    os.kill(broker.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(broker.pid, signal.SIGCONT)


class Traffic:
    """Feeds a cluster 20 slots a second, and notes when its verdicts come."""

    def __init__(self, cluster, data):
        self.fed, self.judged, self._arrivals = 240, -1, []
        self._cluster, self._data, self._broker = cluster, data, clients.Broker(cluster.broker)

    async def feed(self):
        async with clients.producer(self._broker) as producer:
            while True:
                receipts = [await clients.send(producer, self._record(node)) for node in self._cluster.owners]
                await asyncio.gather(*receipts)
                self.fed += STEP
                await asyncio.sleep(0.25)

    def _record(self, node):
        rows = self._data[self.fed : self.fed + STEP]
        values = {feature: rows[:, int(feature[1:])].tolist() for feature in self._cluster.owners[node]}
        record = {"schema": 1, "slot": self.fed, "values": values}
        return Outgoing(f"{self._cluster.name}.features.{node}", json.dumps(record).encode())

    async def watch(self):
        async with clients.consumer(self._broker, [f"{self._cluster.name}.verdicts"]) as consumer:
            while True:
                for record in await clients.fetch(consumer):
                    if (verdict := json.loads(record.value))["type"] == "scores":
                        self.judged = max(self.judged, *verdict["slot"])
                        self._arrivals.append(time.monotonic())

    async def is_judged_after(self, fault, since):
        """Waits for 40 more slots, which hold a flood."""
        wanted = self.fed + 40
        async with asyncio.timeout(RECOVERY_SECONDS):
            while self.judged < wanted:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        times = [since, *(arrival for arrival in self._arrivals if arrival > since)]
        print(f"{fault}: no verdict for {max(b - a for a, b in itertools.pairwise(times)):.1f} s")


async def disturb_leaders(trio, cluster, flow):
    async def leader():
        """That of the roll call, once every replica has caught up. It leads other topics too."""
        while True:
            found = await partitions(trio, cluster.name)
            assert {len(partition["replicas"]) for partition in found.values()} == {3}
            if all(len(partition["isr"]) == 3 for partition in found.values()):
                return trio.brokers[found[f"{cluster.name}.members"]["leader"]]
            await asyncio.sleep(0.5)

    await flow.is_judged_after("no fault", time.monotonic())
    with frozen(await leader()):
        since = time.monotonic()
        assert await partitions(trio, cluster.name)  # a client starts while the cluster still lists the hung broker
        await flow.is_judged_after("frozen", since)

    (victim := await leader()).kill()
    await flow.is_judged_after("killed", time.monotonic())
    await asyncio.to_thread(victim.start)

    victim, since = await leader(), time.monotonic()
    await asyncio.to_thread(victim.stop)
    await asyncio.to_thread(victim.start)
    await flow.is_judged_after("rolled", since)


def test_no_alert_is_lost_when_the_leader_hangs_dies_or_restarts(trio, tmp_path):
    data = traffic(slots=SLOTS, flood=slice(0))
    for number, start in enumerate(range(260, SLOTS, 40)):
        data[start : start + 3, number % 6] += 60
    features = ("--features", "f0,f1,f2,f3,f4,f5")
    with LiveCluster(trio.address, tmp_path, *features, *SETTINGS, "--node-timeout", "10s") as cluster:
        workers = [cluster.start("node", "--shard", f"{shard}/2") for shard in range(2)]
        wait_until(lambda: [status["members"] for status in cluster.statuses().values()] == [3] * 3)
        cluster.feed(data, 0, 240)
        flow = Traffic(cluster, data)
        asyncio.run(tasks.unless_failing(disturb_leaders(trio, cluster, flow), flow.feed(), flow.watch()))
        stop = flow.fed + 2 * STEP
        cluster.feed(data, flow.fed, stop)
        cluster.end(stop)

        trace = write_table(tmp_path / "trace.csv", data[:stop])
        expected = run(trace, tmp_path / "central", "--central", *SETTINGS).alerts
        assert len(expected) >= 24
        assert cluster.final_alerts() == sorted(expected, key=lambda alert: alert["id"])
        assert [worker.poll() for worker in workers] == [None, None]


@pytest.mark.skipif(sys.platform != "linux", reason="the example reads Linux's counters")
def test_records_outlast_a_leader_that_is_away_for_longer_than_any_timeout(trio):
    """These topics have one replica, so they have no leader while it is stopped, as with a single broker."""
    broker, home = clients.Broker(trio.address), trio.brokers[1]
    values = [b"%05d" % number * 200 for number in range(100)]  # several batches
    script = Path(__file__).parents[2] / "examples" / "collector.py"

    async def create():
        async with clients.admin(broker) as admin:
            await admin.create_topics([NewTopic(f"lone.{name}", -1, -1, {0: [1]}) for name in ("own", "example")])
        async with clients.consumer(broker, []) as consumer:
            await clients.end_offsets(consumer, ["lone.own", "lone.example"])

    async def read(topic, is_enough):
        found = []
        async with asyncio.timeout(60), clients.consumer(broker, [topic]) as consumer:
            while not is_enough(found):
                found += [record.value for record in await clients.fetch(consumer)]
        return found

    async def write_through_outage():
        async with clients.producer(broker, ["lone.own"], request_timeout_ms=2000) as producer:

            async def write(some):
                await asyncio.gather(*[await clients.send(producer, Outgoing("lone.own", value)) for value in some])

            await write(values[:10])
            await asyncio.to_thread(home.stop)
            writing = asyncio.ensure_future(write(values[10:]))
            await asyncio.sleep(4)  # with the restart, longer than the example's timeout too
            await asyncio.to_thread(home.start)
            await writing

    def slots(records):
        return [json.loads(record)["slot"] for record in records]

    asyncio.run(create())
    with subprocess.Popen([sys.executable, script, trio.address, "lone.example", "0.1", "rx_bytes"]) as example:
        try:
            asyncio.run(read("lone.example", bool))
            asyncio.run(write_through_outage())
            now = int(time.time() / 0.1)
            sent = slots(asyncio.run(read("lone.example", lambda found: max(slots(found), default=0) >= now)))
        finally:
            example.kill()
    assert list(dict.fromkeys(sent)) == list(range(sent[0], max(sent) + 1))
    assert asyncio.run(read("lone.own", lambda found: values[-1] in found)) == values
