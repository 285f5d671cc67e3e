"""Plain Kafka clients: one writes as the collectors would, and one reads the results before retention deletes them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.soak.journal import Journal
from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.sites import site_features
from eigenwatch_tools.traces.traffic.features import FEATURES

CLUSTER = "soak"


class Topics:
    def __init__(self, producer: AIOKafkaProducer, consumer: AIOKafkaConsumer, journal: Journal) -> None:
        self.head = 0  # the next slot to send
        self.judged = 0  # one past the furthest slot that has a score
        self.at_work: dict[str, float] = {}  # when each node last said so, in epoch seconds
        self._producer, self._consumer, self._journal = producer, consumer, journal
        self._followed = [TopicPartition(f"{CLUSTER}.{kind}", 0) for kind in ("status", "verdicts")]
        self._positions: dict[TopicPartition, int] = {}

    async def follow(self, sites: list[str]) -> None:
        await self._consumer.topics()  # renews the metadata, in which a new site's topic is missing
        self._followed += [TopicPartition(f"{CLUSTER}.alerts.{site}", 0) for site in sites]
        self._consumer.assign(self._followed)
        for place, position in self._positions.items():
            self._consumer.seek(place, position)

    async def send(self, slot_seconds: float, runs: dict[str, tuple[int, Array]]) -> None:
        """`runs` has each site's first slot and values."""
        sent = []
        for site, (slot, values) in runs.items():
            named = dict(zip(site_features(site, FEATURES), values.T.tolist(), strict=True))
            record = orjson.dumps({"schema": 1, "slot": slot, "time": slot * slot_seconds, "values": named})
            sent.append(await self._producer.send(f"{CLUSTER}.features.{site}", record))
        await asyncio.gather(*sent)

    async def end(self, sites: list[str], slot: int) -> None:
        for site in sites:
            record = orjson.dumps({"schema": 1, "slot": slot, "end": True})
            await self._producer.send_and_wait(f"{CLUSTER}.features.{site}", record)

    async def read(self) -> None:
        for place, records in (await self._consumer.getmany(timeout_ms=100)).items():
            self._positions[place] = records[-1].offset + 1
            for record in records:
                if record.value is not None:
                    self._note(place.topic.split(".")[1], record.value, record.timestamp / 1000)

    async def read_to_end(self) -> None:
        for place, end in (await self._consumer.end_offsets(self._followed)).items():
            while self._positions.get(place, 0) < end:
                await self.read()

    def _note(self, kind: str, value: bytes, written_at: float) -> None:
        document = orjson.loads(value)
        if kind == "alerts":
            self._journal.alerts.append(document | {"read_at": self.head})
        elif kind == "status":
            self._journal.statuses.append(document)
            if document["state"] in ("judging", "learning"):
                self.at_work[document["node"]] = written_at
        elif document["type"] == "scores":
            self._journal.scored.update(document["slot"])
            self.judged = max(self.judged, document["slot"][-1] + 1)


@asynccontextmanager
async def connect(broker: str, journal: Journal) -> AsyncIterator[Topics]:
    async with (
        AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True) as producer,
        AIOKafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest", fetch_max_wait_ms=50) as consumer,
    ):
        yield Topics(producer, consumer, journal)
