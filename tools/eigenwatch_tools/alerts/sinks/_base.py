"""What every destination of alerts does, and how one that is down is tried again."""

import asyncio
import logging
import os
import random
import ssl
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from typing import ClassVar

from eigenwatch._config.options import Option
from eigenwatch_tools.records import Document

log = logging.getLogger("eigenwatch")

_ATTEMPT_SECONDS = 15.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_FAILURES_PER_LINE = 16


class NotTaken(Exception):
    """The destination refused the alerts. The message is logged, so it must not quote a URL or a reply."""


class Sink:
    """A sink in the table is made with the cluster's name, and then the value of each of its options in order."""

    options: ClassVar[Mapping[str, Option]] = {}
    recalls = False  # whether `recall` is to be given the records from before the starting point
    takes_silenced = False  # whether it is given the records of silenced incidents

    def begin(self, nodes: int) -> None:
        """Called first, with the number of nodes whose records will come."""

    def recall(self, alert: Document) -> None:
        """Learn of a record that is not to be delivered."""

    async def take(self, alerts: Sequence[Document]) -> None:
        """Returns when the destination has them, unless the sink is then `holding`."""
        raise NotImplementedError

    async def tick(self) -> None:
        """Called after each read of the topics, with or without records."""

    @property
    def holding(self) -> bool:
        """Some records are taken and not passed on yet, so their offsets must not be committed."""
        return False

    def flush(self) -> None:
        """Pass on what is held, now or in the last `tick`, which follows: no more will come."""

    async def close(self) -> None:
        """Release connections."""


async def retry(destination: str, attempt: Callable[[], Awaitable[None]]) -> None:
    """Repeat the attempt until it succeeds."""
    for failures, pause in enumerate(pauses()):
        try:
            async with asyncio.timeout(_ATTEMPT_SECONDS):
                await attempt()
        except (NotTaken, OSError) as error:
            if failures % _FAILURES_PER_LINE == 0:
                log.warning("%s is not taking alerts (%s); trying again until it does", destination, _cause(error))
        else:
            if failures:
                log.warning("%s is taking alerts again", destination)
            return
        await asyncio.sleep(pause)


def pauses() -> Iterator[float]:
    """The seconds to wait after each failure in a row. They never run out."""
    pause = _FIRST_PAUSE
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _cause(error: NotTaken | OSError) -> str:
    """Our own words for the error, since a library's message may quote the URL."""
    if isinstance(error, NotTaken):
        return str(error)
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ssl.SSLError):
        return "TLS failed: check its certificate"
    if error.errno is None:
        return type(error).__name__
    return os.strerror(error.errno) if error.errno > 0 else "its name is not found"
