"""Silent hosts, transactions and topics of the wrong shape, on a real broker."""

import asyncio
import secrets
import socket
from contextlib import ExitStack, contextmanager

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.errors import UnknownTopicOrPartitionError

from eigenwatch._kafka import clients
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError
from live import LiveCluster
from support import eigenwatch, refusal, traffic, wait_until, write_table


@contextmanager
def silent_host(*, drops=False):
    """Linux accepts connections for it until its queue is full, and then drops their packets."""
    with socket.create_server(("127.0.0.1", 0), backlog=0 if drops else 100) as server, ExitStack() as held:
        if drops:
            held.enter_context(socket.create_connection(server.getsockname()))
        yield server, f"127.0.0.1:{server.getsockname()[1]}"


def connections_made(server):
    server.setblocking(False)
    count = 0
    while True:
        try:
            server.accept()[0].close()
        except BlockingIOError:
            return count
        count += 1


async def new_topic(broker, partitions=1):
    async with clients.admin(broker) as admin:
        await admin.create_topics([NewTopic(topic := f"t{secrets.token_hex(4)}", partitions, 1)])
    async with clients.consumer(broker, []) as consumer:
        await clients.end_offsets(consumer, [topic])
    return topic


async def transact(address, topic, *, committed=(), aborted=()):
    async with AIOKafkaProducer(bootstrap_servers=address, transactional_id=secrets.token_hex(4)) as producer:
        for values, finish in ((committed, producer.commit_transaction), (aborted, producer.abort_transaction)):
            if values:
                await producer.begin_transaction()
                for value in values:
                    await producer.send_and_wait(topic, value)
                await finish()
    async with clients.consumer(clients.Broker(address), [topic]) as consumer:  # the markers are written later
        count = sum(len(values) + 1 for values in (committed, aborted) if values)
        while (await clients.end_offsets(consumer, [topic]))[topic] < count:  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("drops", [False, True])
@pytest.mark.parametrize("order", ["{silent},{real}", "{real},{silent}"])
def test_every_kind_of_client_starts_beside_a_silent_host(kafka, order, drops, monkeypatch):
    monkeypatch.setattr("eigenwatch._kafka.connections._answered_at", {})

    async def write_and_read(broker):
        topic = await new_topic(broker)
        async with clients.producer(broker, [topic]) as producer, clients.consumer(broker, [topic]) as consumer:
            await (await clients.send(producer, Outgoing(topic, b"through")))
            return [record.value async for record in clients.read_up_to(consumer, {topic: 1})]

    with silent_host(drops=drops) as (_, silent):
        assert asyncio.run(write_and_read(clients.Broker(order.format(silent=silent, real=kafka)))) == [b"through"]


def test_a_worker_waits_for_a_silent_host_only_once(kafka, tmp_path):
    with silent_host() as (server, silent), LiveCluster(kafka, tmp_path, "--features", "f0,f1") as cluster:
        worker = cluster.start("node", "--broker", f"{silent},{kafka}")
        wait_until(lambda: "hosting" in cluster.log(worker) or worker.poll())
        assert worker.poll() is None
        assert connections_made(server) == 1


def test_only_committed_records_are_read_and_markers_hold_nothing_up(kafka):
    async def read():
        topic = await new_topic(broker := clients.Broker(kafka))
        await transact(kafka, topic, committed=[b"a", b"b"], aborted=[b"never"] * 40)
        async with clients.consumer(broker, [topic]) as consumer:
            ends = await clients.end_offsets(consumer, [topic])
            values = [record.value async for record in clients.read_up_to(consumer, ends)]
            return values, (await clients.last_record(consumer, topic, ends[topic])).value

    assert asyncio.run(read()) == ([b"a", b"b"], b"b")


def test_replay_takes_a_cluster_that_holds_only_aborted_records(kafka, tmp_path):
    trace = write_table(tmp_path / "trace.csv", traffic())
    with LiveCluster(kafka, tmp_path, trace, "--train", 200, "--window", 100, "--hop", 20, "--nodes", 1) as cluster:
        asyncio.run(transact(kafka, f"{cluster.name}.features.n0", aborted=[b"never"]))
        eigenwatch("replay", trace, "--config", cluster.config, "--speed", "max")
        assert "has already been fed" in refusal("replay", trace, "--config", cluster.config, "--speed", "max")


@pytest.mark.parametrize("client", [clients.consumer, clients.producer])
def test_a_topic_with_several_partitions_is_refused(kafka, client):
    async def start():
        async with client(broker := clients.Broker(kafka), [await new_topic(broker, 3)]):
            pass

    with pytest.raises(InputError, match=r"has 3 partitions, but it must have one.*delete it"):
        asyncio.run(start())


def test_partitions_that_are_added_later_are_noticed(kafka, monkeypatch):
    monkeypatch.setattr("eigenwatch._kafka.connections._REFRESH_SECONDS", 0.2)

    async def until_refused(step):
        with pytest.raises(InputError, match="has 2 partitions"):
            async with asyncio.timeout(30):
                while True:
                    await step()
                    await asyncio.sleep(0.05)

    async def grow():
        topic = await new_topic(broker := clients.Broker(kafka))
        async with clients.consumer(broker, [topic]) as consumer, clients.producer(broker, [topic]) as producer:
            async with clients.admin(broker) as admin:
                await admin.create_partitions({topic: NewPartitions(2)})
            await until_refused(lambda: clients.fetch(consumer, 0))
            await until_refused(lambda: clients.send(producer, Outgoing(topic, b"x")))

    asyncio.run(grow())


def test_a_producer_does_not_wait_for_ever_for_a_deleted_topic(kafka):
    async def write():
        topic = await new_topic(broker := clients.Broker(kafka))
        async with clients.producer(broker, [topic], request_timeout_ms=2000) as producer, asyncio.timeout(30):
            async with clients.admin(broker) as admin:
                await admin.delete_topics([topic])
            while True:
                await (await clients.send(producer, Outgoing(topic, b"x")))

    with pytest.raises(UnknownTopicOrPartitionError):
        asyncio.run(write())
