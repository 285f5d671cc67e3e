"""Keeps read positions as a consumer group's offsets. Nobody joins the group, so a restart needs no rebalance."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CommitFailedError, GroupAuthorizationFailedError

from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError

Offsets = dict[str, int]  # by topic: the next record to read

_RENEW_SECONDS = 3600.0  # Kafka forgets a memberless group's offsets some days after their last commit


class GroupOffsets:
    """Without a group it finds the starting point and saves nothing."""

    def __init__(self, consumer: AIOKafkaConsumer, topics: Sequence[str], group: str | None) -> None:
        self._consumer, self._places, self._group = consumer, kafka.partitions(topics), group
        self._saved: Offsets = {}
        self._renew_at = 0.0

    async def starts(self, from_start: bool) -> Offsets:
        firsts = await self._consumer.beginning_offsets(self._places)
        ends = await self._consumer.end_offsets(self._places)
        starts = {}
        for place in self._places:
            saved = await self._consumer.committed(place) if self._group else None
            if saved is None:
                starts[place.topic] = firsts[place] if from_start else ends[place]
            else:  # out of range once records have expired, or the topic has been made anew
                starts[place.topic] = saved if firsts[place] <= saved <= ends[place] else firsts[place]
        return starts

    async def save(self, offsets: Mapping[str, int]) -> None:
        if self._group and (offsets != self._saved or time.monotonic() >= self._renew_at):
            await self._consumer.commit({TopicPartition(topic, 0): offset for topic, offset in offsets.items()})
            self._saved, self._renew_at = dict(offsets), time.monotonic() + _RENEW_SECONDS

    async def keep_saving(self, offsets: Callable[[], Offsets]) -> None:
        while True:
            await asyncio.sleep(0.5)
            await self.save(offsets())


@asynccontextmanager
async def group_offsets(broker: kafka.Broker, topics: Sequence[str], group: str | None) -> AsyncIterator[GroupOffsets]:
    try:
        async with kafka.consumer(broker, topics, group_id=group) as consumer:
            consumer.pause(*kafka.partitions(topics))
            yield GroupOffsets(consumer, topics, group)
    except GroupAuthorizationFailedError:
        raise InputError(
            f"this client is not authorized to use group {group} at {broker.address}: "
            f"`eigenwatch acls --role alerts --group {group}` prints the ACLs to add"
        ) from None
    except CommitFailedError:
        raise InputError(f"other consumers have joined group {group}: give --group a name of its own") from None
