"""Two jobs share each all-reduce: judging new slots (fast) and finding eigenvectors (slow).

A job is a generator that yields a payload and is sent the cluster's total. It may also yield IDLE, to say that
it has nothing new. It is then sent None to look again, or ROUND_DUE when a round must start anyway.
"""

import enum
from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eigenwatch._consensus.payload import Payload
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array

T = TypeVar("T")
U = TypeVar("U")

# Send the slow job's large sums in chunks, so that a verdict never waits behind one.
_CHUNK = 7_000
_MOST_CHUNKS = 14  # a larger sum gets larger chunks, so that it still ends within the hop


class Signal(enum.Enum):
    IDLE = enum.auto()
    ROUND_DUE = enum.auto()


Job: TypeAlias = Generator[Payload | Signal, Any, T]


def job_of(exchange: Exchange[T]) -> Job[T]:
    try:
        term = next(exchange)
        while True:
            total = yield Payload(sums=term.ravel())
            term = exchange.send(total.sums.reshape(term.shape))
    except StopIteration as stop:
        result: T = stop.value
        return result


class _Runner:
    """A job, with what it last yielded or its result."""

    def __init__(self, job: Job[Any]) -> None:
        self._job = job
        self.offer: Payload | Signal | None = None
        self.result: Any = None
        self.resume(None)

    def resume(self, reply: Payload | Signal | None) -> None:
        try:
            self.offer = self._job.send(reply)
        except StopIteration as stop:
            self.offer, self.result = None, stop.value

    def finish(self) -> Job[Any]:
        while self.offer is not None:
            self.resume((yield self.offer))
        return self.result


def alongside(fast: Job[T], slow: Exchange[U], *, behind: bool) -> Job[tuple[T, U]]:
    """Run both to their ends. Neither waits for the other, and neither's result depends on the other's pace.

    A cluster that is `behind` sends sums whole, since fewer rounds catch up faster. All nodes must agree on `behind`.
    """
    first, second = _Runner(fast), _Runner(job_of(slow))
    summed: list[Array] = []  # the totals so far of the chunks of the slow job's current sum
    while isinstance(second.offer, Payload):
        if isinstance(first.offer, Signal):
            first.resume(Signal.ROUND_DUE)
            continue
        done = sum(map(len, summed))
        size = max(_CHUNK, len(second.offer.sums) // _MOST_CHUNKS + 1)
        chunk = second.offer.sums[done : None if behind or first.offer is None else done + size]
        offer = first.offer or Payload()
        total = yield Payload(np.concatenate([offer.sums, chunk]), offer.rows, offer.least)
        if first.offer is not None:
            first.resume(Payload(total.sums[: len(offer.sums)], total.rows, total.least))
        summed.append(total.sums[len(offer.sums) :])
        if done + len(chunk) == len(second.offer.sums):
            second.resume(Payload(summed[0] if len(summed) == 1 else np.concatenate(summed)))
            summed = []
    return (yield from first.finish()), second.result
