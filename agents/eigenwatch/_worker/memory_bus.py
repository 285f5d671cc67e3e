"""Topics as Faust's in-memory channels, for runs with no broker."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import faust
from faust.types import ChannelT

from eigenwatch._node.node import Node
from eigenwatch._wire.records import Outgoing, Record


class MemoryBus:
    """`output` gets the records of topics that no node reads."""

    def __init__(self, output: Callable[[Record], None]) -> None:
        self._output = output
        self._readers: dict[str, list[ChannelT[Any]]] = defaultdict(list)
        self._has_room: dict[str, asyncio.Event] = {}
        self._offsets: Counter[str] = Counter()

    def channel(self, app: faust.App, node: Node) -> ChannelT[Any]:
        channel = app.channel()
        for topic in node.topics:
            self._readers[topic].append(channel)
        self._has_room[node.feature_topic] = asyncio.Event()
        return channel

    async def pump(self, app: faust.App) -> None:
        """Senders fill the channels themselves."""

    async def send(self, record: Outgoing) -> None:
        if record.topic in self._has_room:
            await self._has_room[record.topic].wait()
            await asyncio.sleep(0)  # let the agent run, so that a full node pauses the sender before the next record
        stored = Record(record.topic, self._offsets[record.topic], record.value, record.key)
        self._offsets[record.topic] += 1
        if record.topic not in self._readers:
            self._output(stored)
        for channel in self._readers.get(record.topic, ()):
            await channel.put(stored)  # type: ignore[arg-type]

    def report_log_end(self, node: Node) -> None:
        node.expect(self._offsets[node.feature_topic])

    def pause_or_resume(self, node: Node) -> None:
        room = self._has_room[node.feature_topic]
        if node.full:
            room.clear()
        else:
            room.set()
