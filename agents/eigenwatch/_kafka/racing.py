"""Asks several hosts the same question, so that a silent one costs a moment and not a timeout."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from aiokafka.errors import IncompatibleBrokerVersion, KafkaConnectionError, KafkaError

Host = TypeVar("Host")
Answer = TypeVar("Answer")

_HEAD_START_SECONDS = 0.25


async def first_answer(
    hosts: Iterable[Host], ask: Callable[[Host], Awaitable[Answer]], *, ask_again: bool = False
) -> tuple[Host, Answer]:
    """Each host has a head start on the next, and stays in the race however slow it is.

    With `ask_again`, those that failed are asked again for as long as another keeps silent.
    """
    unasked, failed = deque(hosts), deque[Host]()
    asked: dict[asyncio.Future[Answer], Host] = {}
    try:
        while unasked or asked:
            if unasked:
                host = unasked.popleft()
                asked[asyncio.ensure_future(ask(host))] = host
            done, _ = await asyncio.wait(asked, timeout=_HEAD_START_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            for attempt in done:
                host = asked.pop(attempt)
                try:
                    return host, attempt.result()
                except IncompatibleBrokerVersion:  # that is an answer too
                    raise
                except (KafkaError, OSError):
                    failed.append(host)
            if ask_again and failed and not done:
                unasked.append(failed.popleft())
        raise KafkaConnectionError("no broker answers")
    finally:
        for attempt in asked:
            abandon(attempt)


def abandon(attempt: asyncio.Future[Answer]) -> None:
    """Cancels it. If it has failed already, asyncio does not log the error."""
    attempt.cancel()
    attempt.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
