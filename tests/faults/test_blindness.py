"""Collectors and workers that fail, at default timeouts, on a real broker."""

import asyncio
import json
import time

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.structs import TopicPartition

from live import LiveCluster
from support import eigenwatch, traffic, wait_until

CLUSTER = ("--features", "f0,f1,f2,f3,f4,f5", "--nodes", 3, "--train", 200, "--window", 100, "--hop", 20)


def named(cluster, prefix):
    return [alert for alert in cluster.alerts() if alert["incident"].startswith(prefix)]


def test_a_fast_clock_is_named_a_dead_worker_is_left_behind_and_the_end_of_all_data_is_an_alert(kafka, tmp_path):
    data = traffic(slots=500, flood=slice(0))
    data[235:240, 1] += 200
    with LiveCluster(kafka, tmp_path, *CLUSTER, "--slot", "200ms") as cluster:
        cluster.start("node", "n0", "n2")
        doomed = cluster.start("node", "n1")
        cluster.feed(data, 0, 210)
        cluster.wait_for_slot(209)
        cluster.feed(data, 210, 360, nodes=["n2"])  # 30 s ahead from now on
        for slot in range(210, 270):
            cluster.feed(data, slot, slot + 1, nodes=["n0", "n1"])
            cluster.feed(data, slot + 150, slot + 151, nodes=["n2"])
            time.sleep(0.2)
        cluster.wait_for_slot(269)
        (clock,) = named(cluster, "degraded-")
        assert "the collector of n2 is 30 s ahead" in clock["detail"]
        assert not any(filled for _, filled in cluster.scores().values())
        assert named(cluster, "residual-235")

        doomed.kill()
        cluster.feed(data, 270, 420, nodes=["n0"])
        cluster.wait_for_slot(419)
        assert named(cluster, "degraded-epoch")[0]["missing_nodes"] == ["n1"]

        wait_until(lambda: len(named(cluster, "degraded-blind-420")) == 2)
        wait_until(lambda: json.loads(eigenwatch("status", "--json", "--config", cluster.config).stdout)["blind"])
        cluster.feed(data, 420, 430)
        wait_until(lambda: [a["state"] for a in named(cluster, "degraded-blind")].count("resolved") == 2)


def test_a_collector_with_transactions_that_goes_silent_stalls_nobody(kafka, tmp_path):
    data = traffic(slots=420, flood=slice(0))
    with LiveCluster(kafka, tmp_path, *CLUSTER, "--lateness", "1s") as cluster:

        async def transact(start, stop, scale, finish):
            values = {name: (scale * data[start:stop, int(name[1:])]).tolist() for name in cluster.owners["n2"]}
            async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=cluster.name) as producer:
                await producer.begin_transaction()
                record = json.dumps({"schema": 1, "slot": start, "values": values}).encode()
                await producer.send_and_wait(f"{cluster.name}.features.n2", record)
                await getattr(producer, finish)()

        cluster.start("node")
        asyncio.run(transact(0, 250, 1, "commit_transaction"))
        cluster.feed(data, 0, 300, nodes=["n0", "n1"])
        cluster.wait_for_slot(299)
        for finish in ("abort_transaction", "flush"):  # the second is left open
            asyncio.run(transact(300, 420, 50, finish))
            cluster.feed(data, 300, stop := 360 if finish == "abort_transaction" else 420, nodes=["n0", "n1"])
            cluster.wait_for_slot(stop - 1)
        assert [slot for slot, (_, filled) in cluster.scores().items() if filled] == list(range(250, 420))
        assert not cluster.alerts(kind="residual")


def test_a_node_says_which_records_expired_and_other_programs_variables_do_not_stop_it(kafka, tmp_path, monkeypatch):
    data = traffic(slots=600, flood=slice(540, 545))

    async def expire(cluster):
        admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
        await admin.start()
        await admin.delete_records({TopicPartition(f"{cluster.name}.features.n1", 0): RecordsToDelete(2)})
        await admin.close()

    with LiveCluster(kafka, tmp_path, *CLUSTER, "--lateness", "1s") as cluster:
        worker = cluster.start("node")
        cluster.feed(data, 0, 240)
        cluster.wait_for_slot(239)
        worker.kill()
        cluster.feed(data, 240, 400)
        asyncio.run(expire(cluster))
        strangers = {"APP_VERSION": "v1.2", "BROKER_URL": "amqp://queue", "FAUST_WEB_PORT": "tcp://192.0.2.1:80"}
        for name, value in strangers.items():
            monkeypatch.setenv(name, value)
        cluster.start("node")
        cluster.wait_for_slot(399)  # though that topic is empty
        cluster.feed(data, 400, 600)
        wait_until(lambda: named(cluster, "residual-540"))
        firing, resolved = named(cluster, "degraded-expired")
        assert (firing["node"], firing["start_slot"], resolved["end_slot"]) == ("n1", 200, 400)
