"""Moves one node's spool into its feature topic, through any outage of the broker."""

import asyncio
from contextlib import suppress

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from eigenwatch._kafka import clients as kafka
from eigenwatch._values.slots import End, Run
from eigenwatch._wire.records import BadRecord, Outgoing
from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import log
from eigenwatch_tools.collect.outbox import Outbox
from eigenwatch_tools.collect.spool import Spooled

# After an outage the nodes wait only `lateness` for the slowest collector, so retries do not back off.
_RETRY_SECONDS = 0.5
_REQUEST_SECONDS = 5.0
# A producer retries by itself, with no duplicates. But only a new one finds out that the topic was made anew.
_GIVE_UP_SECONDS = 60.0
_SECONDS_BETWEEN_SENDS = 0.02
_FIRST_SENDS, _MOST_FOREIGN = 8, 4


class _SecondCollector(InputError):
    pass


class Sender:
    def __init__(self, outbox: Outbox, broker: kafka.Broker) -> None:
        self.filled = asyncio.Event()  # set it when the spool gains a record
        self.tried = asyncio.Event()  # the first attempt to connect has ended
        self.resumed = asyncio.Event()  # the outbox knows what the topic holds
        self._settled = asyncio.Event()
        self._outbox, self._counters, self._broker = outbox, outbox.counters, broker
        self._stored_before = 0  # the topic held the slots before this one when the connection was made
        self._next_offset: int | None = None
        self._sends = 0
        self._fault = ""

    async def run(self) -> None:
        while True:
            try:
                await self._connect_and_send()
            except (kafka.BrokerUnreachable, KafkaError, OSError) as error:
                self._note_fault(str(error) or "the broker does not answer")
            except InputError as error:
                # At the start a refusal is a mistake in the settings. Later it may pass, and the spool can wait.
                if isinstance(error, _SecondCollector) or not self.resumed.is_set():
                    raise
                self._note_fault(str(error))
            self.tried.set()
            await asyncio.sleep(_RETRY_SECONDS)

    async def emptied(self) -> None:
        while self._counters.spool_slots:
            self._settled.clear()
            await self._settled.wait()

    async def _connect_and_send(self) -> None:
        self._stored_before, self._next_offset = await self._read_topic(), None
        self._outbox.skip_to(self._stored_before)
        timeout = int(1000 * _REQUEST_SECONDS)
        async with kafka.producer(self._broker, [self._outbox.topic], request_timeout_ms=timeout) as producer:
            try:
                self._note_connected()
                while True:
                    self.filled.clear()
                    if batch := self._outbox.spool.lend():
                        await self._send(producer, batch)
                        await asyncio.sleep(_SECONDS_BETWEEN_SENDS)
                    else:
                        await self.filled.wait()
            finally:
                # Otherwise it would go on retrying what it holds, which the next producer sends too.
                producer._sender.sender_task.cancel()

    async def _read_topic(self) -> int:
        """Where the slots in the topic end, or 0 if that cannot be known."""
        topic = self._outbox.topic
        async with (
            asyncio.timeout(3 * _REQUEST_SECONDS),
            kafka.consumer(self._broker, [topic], fetch_max_wait_ms=50) as consumer,
        ):
            end = (await kafka.end_offsets(consumer, [topic]))[topic]
            if not end:
                self._outbox.start_over()
            with suppress(InputError, BadRecord):  # with a Write-only ACL, the state folder alone says where to go on
                if record := await kafka.last_record(consumer, topic, end):
                    if isinstance(last := self._outbox.decode(record.value), End):
                        log.warning("%s ends with the end mark of a replay: its nodes may have finished", topic)
                    return self._outbox.trusted(last.stop)
        return 0

    async def _send(self, producer: AIOKafkaProducer, batch: list[Spooled]) -> None:
        fresh = [self._without_stored(record) for record in batch if record.stop > self._stored_before]
        warning = asyncio.get_running_loop().call_later(
            _REQUEST_SECONDS / 2, self._note_fault, f"the broker at {self._broker.address} does not answer"
        )
        try:
            async with asyncio.timeout(_GIVE_UP_SECONDS):
                receipts = [await kafka.send(producer, Outgoing(self._outbox.topic, one.value)) for one in fresh]
                stored = await asyncio.gather(*receipts)
        finally:
            warning.cancel()
        self._outbox.spool.settle()
        self._settled.set()
        self._counters.sent_slots += sum(one.stop - one.first for one in fresh)
        self._note_connected()
        if stored:
            self._check_alone([receipt.offset for receipt in stored])  # type: ignore[attr-defined]

    def _without_stored(self, record: Spooled) -> Spooled:
        if record.first >= self._stored_before:
            return record
        run = self._outbox.decode(record.value)
        assert isinstance(run, Run)
        rest = run.between(self._stored_before, run.stop)
        return record._replace(first=rest.first, value=self._outbox.encode(rest))

    def _check_alone(self, offsets: list[int]) -> None:
        """Offsets that this collector did not get show another writer. The newcomer stops, and the other goes on."""
        if self._next_offset is not None and offsets[0] >= 0:  # a broker may give -1 for a retry that it had stored
            self._counters.foreign_records += max(offsets[0] - self._next_offset, 0)
        self._next_offset = offsets[-1] + 1 if offsets[0] >= 0 else None
        self._sends += 1
        if self._sends <= _FIRST_SENDS and self._counters.foreign_records >= _MOST_FOREIGN:
            raise _SecondCollector(
                f"another collector is feeding node {self._outbox.node}, as its records keep coming into topic "
                f"{self._outbox.topic}: run one collector for each site"
            )

    def _note_connected(self) -> None:
        if not self._counters.connected:
            waiting = self._counters.spool_slots
            log.info("%s: sending to %s; slots in the spool: %d", self._outbox.node, self._broker.address, waiting)
        self._counters.connected, self._fault = 1, ""
        self.resumed.set()
        self.tried.set()

    def _note_fault(self, fault: str) -> None:
        if fault != self._fault:
            log.warning("%s: %s; slots wait in the spool, and it keeps trying", self._outbox.node, fault)
        self._counters.connected, self._fault = 0, fault
