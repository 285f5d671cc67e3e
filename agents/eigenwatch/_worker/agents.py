"""One Faust agent for each node. The agents are the same on Kafka and on in-memory channels; the bus differs."""

import asyncio
import logging
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any, Protocol

import faust
from faust.app.base import BootStrategy
from faust.types import ChannelT, StreamT
from mode import ServiceT

from eigenwatch._node.node import Node
from eigenwatch._wire.records import BadRecord, Outgoing, Record

log = logging.getLogger("eigenwatch")

_TICK = 0.2  # seconds


class Bus(Protocol):
    """Carries records between topics and agents."""

    def channel(self, app: faust.App, node: Node) -> ChannelT[Any]:
        """Everything that the node reads, as `Record`s."""

    async def pump(self, app: faust.App) -> None:
        """Fill the channels, until cancelled."""

    async def send(self, record: Outgoing) -> Awaitable[object] | None:
        """Queue a record. Gives what to await to know that it is stored."""

    def adjust(self, node: Node) -> None:
        """The node has taken a step, and may want more or less input."""


class _AgentsOnly(BootStrategy):
    """No consumer group, tables or web server: nodes keep their own positions and state."""

    def server(self) -> Iterable[ServiceT]:
        return self.agents()


class _App(faust.App):
    BootStrategy = _AgentsOnly

    async def on_started(self) -> None:
        """Faust would wait here for tables to recover."""


class _NodeAgent:
    def __init__(self, node: Node, bus: Bus, failure: asyncio.Future[None]) -> None:
        self.node = node
        self._bus = bus
        self._failure = failure
        self._outbox: asyncio.Queue[list[Outgoing]] = asyncio.Queue()

    async def consume(self, stream: StreamT[Record]) -> None:
        try:
            async for record in stream:
                try:
                    self._post(self.node.receive(record, time.monotonic()))
                except BadRecord as cause:
                    log.warning("%s skipped offset %d of %s: %s", self.node.name, record.offset, record.topic, cause)
        except Exception as error:
            # Faust would restart the agent and go on, with the node in an unknown state.
            if not self._failure.done():
                self._failure.set_exception(error)

    def tick(self) -> None:
        self._post(self.node.tick(time.monotonic()))

    def _post(self, records: list[Outgoing]) -> None:
        if records:
            self._outbox.put_nowait(records)
        self._bus.adjust(self.node)

    async def deliver(self) -> None:
        """Send the node's records in order, honouring barriers."""
        unstored: dict[str, Awaitable[object]] = {}  # a topic keeps its order, so its last record speaks for all
        while True:
            for record in await self._outbox.get():
                if record.barrier:
                    await asyncio.gather(*unstored.values())
                    unstored.clear()
                if (stored := await self._bus.send(record)) is not None:
                    unstored[record.topic] = stored
                    if record.barrier:
                        await stored


@asynccontextmanager
async def hosting(nodes: Sequence[Node], bus: Bus) -> AsyncIterator[asyncio.Future[None]]:
    """Run the nodes' agents while the block lasts. Gives a future that fails if the worker does."""
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    agents = [_NodeAgent(node, bus, failure) for node in nodes]
    # Faust insists on a folder for tables, of which there are none.
    with tempfile.TemporaryDirectory(prefix="eigenwatch-") as folder:
        app = _App("eigenwatch", datadir=folder, web_enabled=False, loop=asyncio.get_running_loop())
        for agent in agents:
            app.agent(bus.channel(app, agent.node), name=agent.node.name)(agent.consume)
        app.flow_control.resume()
        await app.start()
    chores = [bus.pump(app), _tick(agents), *(agent.deliver() for agent in agents)]
    tasks = [asyncio.ensure_future(chore) for chore in chores]

    def report(task: asyncio.Future[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not failure.done():
            failure.set_exception(error)

    for task in tasks:
        task.add_done_callback(report)
    try:
        yield failure
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await app.stop()


async def _tick(agents: Sequence[_NodeAgent]) -> None:
    while True:
        for agent in agents:
            agent.tick()
        await asyncio.sleep(_TICK)
