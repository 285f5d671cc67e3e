"""One process: a source, and an outbox and a sender for each node that it feeds."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from eigenwatch._kafka.clients import Broker
from eigenwatch_tools.collect.model import Kind, Request, log
from eigenwatch_tools.collect.outbox import Outbox
from eigenwatch_tools.collect.reader import Reader
from eigenwatch_tools.collect.reporting import reporting
from eigenwatch_tools.collect.sender import Sender
from eigenwatch_tools.tasks import unless_failing

_FIRST_ATTEMPT_SECONDS = 2.0
_LAST_SEND_SECONDS = 2.0


async def collect(
    cluster: str,
    broker: Broker,
    outboxes: Sequence[Outbox],
    kind: Kind,
    request: Request,
    address: tuple[str, int] | None,
) -> None:
    """Until the source has ended and the broker has all of it, or until cancelled."""
    reader, senders = Reader(kind, request, outboxes), {outbox.node: Sender(outbox, broker) for outbox in outboxes}

    async def feed() -> None:
        # The topic may know better than the state folder where to go on, but a live source cannot wait long for it.
        with suppress(TimeoutError):
            async with asyncio.timeout(None if kind.can_wait else _FIRST_ATTEMPT_SECONDS):
                for sender in senders.values():
                    await (sender.resumed if kind.can_wait else sender.tried).wait()
        await reader.run(lambda node: senders[node].filled.set())
        for sender in senders.values():
            await sender.emptied()

    sending = [asyncio.ensure_future(sender.run()) for sender in senders.values()]
    try:
        async with reporting(cluster, outboxes, reader, address):
            await unless_failing(feed(), *map(asyncio.shield, sending))
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_SEND_SECONDS):
                for outbox, task in zip(outboxes, sending, strict=True):
                    if outbox.counters.connected and not task.done():
                        await senders[outbox.node].emptied()
        for task in sending:
            task.cancel()
        await asyncio.gather(*sending, return_exceptions=True)
        for outbox in outboxes:
            if (counters := outbox.counters).slots or counters.spool_slots or reader.ended:
                sent, left = counters.sent_slots, counters.spool_slots
                log.info("%s: slots sent: %d; left in the spool for the next start: %d", outbox.node, sent, left)
