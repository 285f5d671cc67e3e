"""One Faust agent for each node. The agents are the same on Kafka and on in-memory channels; the bus differs."""

import asyncio
import logging
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any, Protocol

import faust
from faust.app.base import BootStrategy
from faust.types import ChannelT, StreamT
from mode import ServiceT

from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._node.node import Node
from eigenwatch._values.status import Status
from eigenwatch._wire.records import BadRecord, Outgoing, Record

log = logging.getLogger("eigenwatch")

_TICK = 0.25  # seconds
_STATUS_EVERY = 10.0


class Bus(Protocol):
    """Carries records between topics and agents."""

    def channel(self, app: faust.App, node: Node) -> ChannelT[Any]:
        """Everything that the node reads, as `Record`s."""

    async def pump(self, app: faust.App) -> None:
        """Fill the channels, until cancelled."""

    async def send(self, record: Outgoing) -> Awaitable[object] | None:
        """Queue a record. Gives what to await to know that it is stored."""

    def report_log_end(self, node: Node) -> None:
        """Tell the node how far its feature topic reaches. This is called on every tick."""

    def pause_or_resume(self, node: Node) -> None:
        """Pause or resume the node's input, as it now needs. This is called after each of its steps."""


class _AgentsOnly(BootStrategy):
    """No consumer group, tables or web server: nodes keep their own positions and state."""

    def server(self) -> Iterable[ServiceT]:
        return self.agents()


class _App(faust.App):
    BootStrategy = _AgentsOnly
    logger = logging.getLogger("faust")

    async def on_started(self) -> None:
        """Faust would wait here for tables to recover."""


class _NodeAgent:
    def __init__(self, node: Node, bus: Bus, skips: SkipLog, failure: asyncio.Future[None]) -> None:
        self.node = node
        self._bus = bus
        self._skips = skips
        self._failure = failure
        self._status_at = time.monotonic()
        self._outbox: asyncio.Queue[list[Outgoing]] = asyncio.Queue()
        self._urgent: asyncio.Queue[Outgoing] = asyncio.Queue()

    async def consume(self, stream: StreamT[Record]) -> None:
        try:
            async for record in stream:
                try:
                    self._post(self.node.receive(record, time.monotonic()))
                except BadRecord as cause:
                    self._skips.note(record, cause)
        except Exception as error:
            # Faust would restart the agent and go on, with the node in an unknown state.
            if not self._failure.done():
                self._failure.set_exception(error)

    def tick(self) -> None:
        now = time.monotonic()
        self._bus.report_log_end(self.node)
        self._post(self.node.tick(now))
        # Queue a status only when nothing else waits, or statuses would pile up while the broker is down.
        if now - self._status_at >= _STATUS_EVERY and self._outbox.empty():
            self._status_at = now
            self._post([self.node.status_record()])

    def _post(self, records: list[Outgoing]) -> None:
        if any(record.urgent for record in records):
            for record in records:
                if record.urgent:
                    self._urgent.put_nowait(record)
            records = [record for record in records if not record.urgent]
        if records:
            self._outbox.put_nowait(records)
        self._bus.pause_or_resume(self.node)

    async def deliver_urgent(self) -> None:
        while True:
            if (stored := await self._bus.send(await self._urgent.get())) is not None:
                await stored

    async def drain(self) -> None:
        """Wait until all that the node has said is stored."""
        self._post([replace(self.node.status_record(), barrier=True)])
        await self._outbox.join()

    async def deliver(self) -> None:
        """Send the node's records in order. Wait for storage before and after each barrier."""
        unstored: dict[str, asyncio.Future[object]] = {}  # each topic's last record; topics keep their order
        while True:
            for record in await self._outbox.get():
                if record.barrier:
                    await asyncio.gather(*unstored.values())
                    unstored.clear()
                if (stored := await self._bus.send(record)) is None:
                    continue
                if (earlier := unstored.get(record.topic)) is not None and earlier.done():
                    earlier.result()  # raises if the broker refused the earlier record
                unstored[record.topic] = asyncio.ensure_future(stored)
                if record.barrier:
                    await stored
            self._outbox.task_done()


@asynccontextmanager
async def hosting(nodes: Sequence[Node], bus: Bus) -> AsyncIterator[asyncio.Future[None]]:
    """Run the nodes' agents while the block lasts.

    Gives a future that fails if the worker does, and is done once a new configuration has superseded the nodes.
    """
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    skips = SkipLog()
    agents = [_NodeAgent(node, bus, skips, failure) for node in nodes]
    # Faust insists on a folder for tables, of which there are none.
    with tempfile.TemporaryDirectory(prefix="eigenwatch-") as folder:
        # With no `env`, variables of other programs, such as BROKER_URL, would override its settings.
        app = _App("eigenwatch", datadir=folder, web_enabled=False, env={}, loop=asyncio.get_running_loop())
        for agent in agents:
            app.agent(bus.channel(app, agent.node), name=agent.node.name)(agent.consume)
        app.flow_control.resume()
        await app.start()
    loops = [bus.pump(app), _tick(agents, failure)]
    loops += [loop for agent in agents for loop in (agent.deliver(), agent.deliver_urgent())]
    tasks = [asyncio.ensure_future(loop) for loop in loops]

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


async def _tick(agents: Sequence[_NodeAgent], end: asyncio.Future[None]) -> None:
    shown: set[str] = set()
    while not all(agent.node.superseded for agent in agents):
        for agent in agents:
            agent.tick()
        _log_changes(agents, shown)
        await asyncio.sleep(_TICK)
    await asyncio.gather(*(agent.drain() for agent in agents))
    if not end.done():
        end.set_result(None)


def _log_changes(agents: Sequence[_NodeAgent], shown: set[str]) -> None:
    """Log each new state once for the whole worker, since its nodes usually change together."""
    lines = {_state_line(agent.node.status) for agent in agents}
    for line in sorted(lines - shown):
        log.info(line)
    shown.clear()
    shown.update(lines)


def _state_line(status: Status) -> str:
    if status.state == "waiting":
        return f"waiting: {status.waiting_for}" if status.waiting_for else "waiting for a roll call to end"
    return f"{status.state} in epoch {status.epoch}, among {status.members} nodes"
