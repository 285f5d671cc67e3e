"""Lets a reader keep up with the configuration that is applied, as the workers do."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.configuration import next_applied, read_history
from eigenwatch._node.history import History
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks

log = logging.getLogger("eigenwatch")

_LAST_WORDS_SECONDS = 3.0  # in which a retired node resolves its incidents


class _Changed(Exception):
    pass


async def in_force(cluster: Cluster, broker: kafka.Broker) -> Cluster:
    history = await _history(cluster, broker)
    return (history and history.applied) or cluster


async def following(cluster: Cluster, broker: kafka.Broker, work: Callable[[Cluster], Awaitable[object]]) -> None:
    """Does the work for the configuration in force, and starts it again whenever another is applied."""
    if (history := await _history(cluster, broker)) is None:
        await work(cluster)
        return

    async def watch() -> None:
        await next_applied(cluster, broker, history)
        await asyncio.sleep(_LAST_WORDS_SECONDS)
        raise _Changed

    while True:
        with suppress(_Changed):
            await tasks.unless_failing(work(history.applied or cluster), watch())
            return
        log.info("switching to the configuration that was applied")


async def _history(cluster: Cluster, broker: kafka.Broker) -> History | None:
    """None if this client may not read the members topic. Any other refusal comes again, and is reported then."""
    try:
        return await read_history(cluster, broker)
    except kafka.BrokerUnreachable:
        raise
    except InputError:
        return None
