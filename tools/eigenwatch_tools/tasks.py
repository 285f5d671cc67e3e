"""Running asynchronous work from a command."""

import asyncio
import signal
from collections.abc import Awaitable, Coroutine
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

from eigenwatch.errors import RunError

T = TypeVar("T")


def run(work: Coroutine[Any, Any, T]) -> T:
    """SIGINT and SIGTERM cancel the work, so that it cleans up, and then raise KeyboardInterrupt."""

    async def main() -> T:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        return await task

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    except KafkaError as error:
        raise RunError(f"Kafka refused or lost a request: {error}") from error


async def unless_failing(goal: Awaitable[T], *others: Awaitable[object]) -> T:
    """The goal's result, or the first error of any. Whatever is still running is then cancelled."""
    main = asyncio.ensure_future(goal)
    pending: set[asyncio.Future[Any]] = {main, *map(asyncio.ensure_future, others)}
    try:
        while not main.done():
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        return main.result()
    finally:
        for task in pending:
            task.cancel()
        await asyncio.gather(*pending, return_exceptions=True)
