"""One 79-node all-reduce on real Kafka: through Faust agents, and the same messages through bare aiokafka."""

import asyncio
import multiprocessing
import secrets
import statistics
import time
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from typing import cast

import numpy as np
from aiokafka import AIOKafkaConsumer

from benchmarks.speed.figures import Figure
from eigenwatch._config import node_topics
from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.payload import Payload, Turn
from eigenwatch._kafka import clients as kafka
from eigenwatch._node.links import Links
from eigenwatch._node.node import Node
from eigenwatch._values.status import Status
from eigenwatch._wire.records import Outgoing, Record
from eigenwatch._worker.agents import hosting
from eigenwatch._worker.kafka_bus import KafkaBus
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.topic_setup import create_topics
from eigenwatch_tools.logs import start_logging

_NUMBERS = 3840  # a hop of 240 slots by 16 vectors
_WARM_UP = 5


class _Summer:
    """Has what an agent needs of a node, and only sums, again and again."""

    full, superseded, epoch, first_offset = False, False, 0, 0

    def __init__(self, cluster: Cluster, name: str, rounds: int) -> None:
        self.name, self.status, self.feature_topic = name, Status(name), cluster.topics.features(name)
        self._role = topology.roles("tree", cluster.nodes, cluster.edges)[name]
        self._links, self._status = Links(cluster, name), cluster.topics.status
        self.topics = [self.feature_topic, *(t for t, peer in self._links.topics.items() if peer in self._role.peers)]
        self.idle_links: set[str] = set()
        self.ends: list[float] = []
        self._turns = self._sum(rounds)
        self._turn: Turn | None = next(self._turns)

    def _sum(self, rounds: int) -> Generator[Turn, list[Payload], None]:
        for _ in range(rounds):
            yield from self._role.all_reduce(Payload(np.ones(_NUMBERS)))
            self.ends.append(time.monotonic())

    def receive(self, record: Record, now: float) -> list[Outgoing]:
        self._links.receive(record)
        return self.tick(now)

    def tick(self, now: float) -> list[Outgoing]:
        records = []
        while self._turn and (payloads := self._links.take(self._turn.awaiting)) is not None:
            try:
                self._turn = self._turns.send(payloads)
                records += self._links.send(self._turn.payload, self._turn.to)
            except StopIteration:
                self._turn = None
        return records

    def expect(self, offset: int) -> None:
        """It reads no features."""

    def status_record(self) -> Outgoing:
        return Outgoing(self._status, b"{}", self.name.encode())


async def _host(cluster: Cluster, address: str, shard: int, rounds: int, through_faust: bool) -> float:
    nodes = [_Summer(cluster, name, rounds) for name in cluster.nodes[shard::2]]
    readers, broker = {topic: node for node in nodes for topic in node.topics}, kafka.Broker(address)
    groups = [readers.keys() & group for group in node_topics.read_together(cluster, cluster.nodes[shard::2])]

    async def send(records: list[Outgoing]) -> None:
        for record in records:
            await producer.send(record.topic, record.value, partition=0)

    async def relay(consumer: AIOKafkaConsumer) -> None:
        while any(len(node.ends) < rounds for node in nodes):
            await send([out for got in await kafka.fetch(consumer) for out in readers[got.topic].receive(got, 0)])

    async with kafka.consumers(broker, filter(None, groups)) as consumers, kafka.producer(broker) as producer:
        if through_faust:
            async with hosting(cast(list[Node], nodes), KafkaBus(consumers, producer)) as failure:
                while any(len(node.ends) < rounds for node in nodes) and not failure.done():  # noqa: ASYNC110
                    await asyncio.sleep(0.2)
                await asyncio.sleep(0.5)
        else:
            await send([record for node in nodes for record in node.tick(0)])
            await asyncio.gather(*map(relay, consumers))
        await producer.flush()
    return statistics.median(np.diff(nodes[0].ends)[_WARM_UP:].tolist())


def _worker(cluster: Cluster, address: str, shard: int, rounds: int, through_faust: bool) -> float:
    start_logging()
    return asyncio.run(_host(cluster, address, shard, rounds, through_faust))


def measure(address: str, quick: bool) -> list[Figure]:
    """The two ways take turns, so that a busy moment of the machine hits both."""
    seconds: dict[bool, list[float]] = {True: [], False: []}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for through_faust in (False, True) * (1 if quick else 2):
            cluster = plan(f"sums-{secrets.token_hex(4)}", [f"f{n}" for n in range(79)], {})
            asyncio.run(create_topics(cluster, kafka.Broker(address)))
            jobs = [pool.submit(_worker, cluster, address, shard, 30, through_faust) for shard in range(2)]
            seconds[through_faust].append(statistics.mean(job.result(300) for job in jobs))
    own, bare = statistics.mean(seconds[True]), statistics.mean(seconds[False])
    work = f"one 79-node all-reduce of {_NUMBERS:,} numbers through Faust"
    return [
        Figure(
            work, f"{own * 1e3:.0f} ms", f"bare aiokafka: {bare * 1e3:.0f} ms", own / bare, "≤ 1.5", own <= 1.5 * bare
        )
    ]
