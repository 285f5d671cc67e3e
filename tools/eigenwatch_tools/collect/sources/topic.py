"""Another collector's flow records, from a topic of the cluster's own broker.

It needs no consumer group. A record is written after the traffic that it reports, so after a restart all that is
still wanted lies after the time of the first slot that is.
"""

import asyncio
import re
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import ExitStack, closing

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from eigenwatch._config.options import Option
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site, log
from eigenwatch_tools.collect.sources import exporters
from eigenwatch_tools.collect.sources.flow_site import FlowSite
from eigenwatch_tools.traces.flows.logs import MessageReader
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import address_keys, address_text

_FIRST_START_SECONDS = 3600  # how far back a first start reads: more than a default baseline
_CLOCK_MARGIN = 60  # seconds by which the writer's clock may be behind the exporter's
_REQUEST_SECONDS = 10.0
_RETRY_SECONDS = 1.0
_BATCH = 20_000


def _parse_topic(value: object) -> str:
    if not re.fullmatch(r"[\w.-]{1,249}", str(value), re.ASCII):
        raise ValueError("it must be a topic's name, of letters, digits, '.', '_' and '-'")
    return str(value)


class _Topic:
    def __init__(self, broker: kafka.Broker, name: str, since: float) -> None:
        self._broker, self._name, self._since = broker, name, since
        self._offsets: dict[TopicPartition, int] = {}

    async def batches(self) -> AsyncGenerator[tuple[list[bytes], bool], None]:
        """Values, and whether the topic has been read to its end. While the broker is away, it has not."""
        failing = False
        while True:
            try:
                async with kafka.consumer(self._broker, []) as consumer:
                    while True:
                        async with asyncio.timeout(_REQUEST_SECONDS):
                            batch = await self._fetch(consumer)
                        failing = False
                        yield batch
            except (kafka.BrokerUnreachable, KafkaError, OSError) as error:
                if not failing:
                    log.warning("cannot read topic %s for now: %s", self._name, str(error) or "there is no answer")
                failing = True
                yield [], False
                await asyncio.sleep(_RETRY_SECONDS)

    async def _fetch(self, consumer: AIOKafkaConsumer) -> tuple[list[bytes], bool]:
        if (
            len(consumer.partitions_for_topic(self._name) or ()) > len(consumer.assignment())
            or not consumer.assignment()
        ):
            await self._assign(consumer)
        ends = await consumer.end_offsets(list(self._offsets))
        fetched = await consumer.getmany(timeout_ms=200, max_records=_BATCH)
        # Positions pass the markers of transactions too. Nothing may fail between moving on and giving the values.
        self._offsets = {place: await consumer.position(place) for place in self._offsets}
        values = [record.value for records in fetched.values() for record in records if record.value]
        return values, all(self._offsets[place] >= end for place, end in ends.items())

    async def _assign(self, consumer: AIOKafkaConsumer) -> None:
        if self._name not in await consumer.topics():
            cause = f"the broker at {self._broker.address} has no topic {self._name}, or does not let this user see it"
            raise KafkaError(cause) if self._offsets else InputError(f"--from-topic: {cause}")
        await consumer._client.add_topic(self._name)  # aiokafka has no public way to learn a topic's partitions
        places = [TopicPartition(self._name, number) for number in consumer.partitions_for_topic(self._name) or ()]
        if new := [place for place in places if place not in self._offsets]:
            ends = await consumer.end_offsets(new)
            found = await consumer.offsets_for_times(dict.fromkeys(new, max(int(1000 * self._since), 0)))
            self._offsets |= {place: first.offset if first else ends[place] for place, first in found.items()}
        consumer.assign(list(self._offsets))
        for place, offset in self._offsets.items():
            consumer.seek(place, offset)


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    assert request.broker
    allowed = exporters.Exporters(request.options.get("exporter", ()), [site.node for site in sites])
    since = min(site.resume * site.slot or time.time() - _FIRST_START_SECONDS for site in sites) - _CLOCK_MARGIN
    name = f"topic {request.options['from_topic']}"
    batches = _Topic(request.broker, request.options["from_topic"], since).batches()
    with ExitStack() as held, asyncio.Runner() as runner:
        nodes = {site.node: held.enter_context(closing(FlowSite(site, request, lasting=True))) for site in sites}
        reader = MessageReader(name, request.reading, nodes[sites[0].node].files.skipped, sites[0].note)

        async def fetch() -> tuple[list[bytes], bool]:
            return await anext(batches)

        while True:
            values, is_at_end = runner.run(fetch())
            for node, flows in _by_node(reader.read(values), allowed):
                if node is None:
                    sites[0].counters.refused_records += len(flows)
                else:
                    nodes[node].add(name, flows)
            for one in nodes.values():
                yield from one.given(one.live.by_clock() if is_at_end else ())
            yield None


def _by_node(flows: Flows, allowed: exporters.Exporters) -> list[tuple[str | None, Flows]]:
    _, examples, groups = np.unique(address_keys(flows["exporter"]), return_index=True, return_inverse=True)
    nodes = [allowed.node_of(address_text(exporter)) for exporter in flows["exporter"][examples]]
    return [(node, flows[np.array([one == node for one in nodes])[groups]]) for node in set(nodes)]


KIND = Kind(
    "--from-topic TOPIC",
    lambda request: "from_topic" in request.options,
    _read,
    {
        "from_topic": Option(_parse_topic, "TOPIC", "Read goflow2's or pmacct's records from this topic."),
        "exporter": exporters.OPTION,
    },
    takes_paths=False,
    many_sites=True,
    can_wait=True,
)
