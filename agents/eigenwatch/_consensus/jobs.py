"""Two jobs share each all-reduce: judging new slots (fast) and finding eigenvectors (slow).

A lane is a generator that yields a payload and is sent the cluster's total. It may also yield IDLE, to say that
it has nothing new. It is then sent None to look again, or HURRY when a round must start all the same.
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

# While new slots wait on rounds, the slow lane adds only a helping of its numbers to each.
_HELPING = 7_000
_MOST_HELPINGS = 14  # for one sum, or it would outlast the hop


class Signal(enum.Enum):
    IDLE = enum.auto()
    HURRY = enum.auto()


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
    """A lane, with what it last yielded or its result."""

    def __init__(self, lane: Job[Any]) -> None:
        self._lane = lane
        self.offer: Payload | Signal | None = None
        self.result: Any = None
        self.resume(None)

    def resume(self, reply: Payload | Signal | None) -> None:
        try:
            self.offer = self._lane.send(reply)
        except StopIteration as stop:
            self.offer, self.result = None, stop.value

    def finish(self) -> Job[Any]:
        while self.offer is not None:
            self.resume((yield self.offer))
        return self.result


def alongside(fast: Job[T], slow: Exchange[U], *, behind: bool) -> Job[tuple[T, U]]:
    """Run both to their ends. Neither waits for the other, and neither's result depends on the other's pace.

    A cluster that is `behind` needs few rounds more than short ones. All nodes must say the same.
    """
    first, second = _Runner(fast), _Runner(job_of(slow))
    summed: list[Array] = []  # the helpings of the slow lane's present offer so far
    while isinstance(second.offer, Payload):
        if isinstance(first.offer, Signal):
            first.resume(Signal.HURRY)
            continue
        done = sum(map(len, summed))
        size = max(_HELPING, len(second.offer.sums) // _MOST_HELPINGS + 1)
        helping = second.offer.sums[done : None if behind or first.offer is None else done + size]
        offer = first.offer or Payload()
        total = yield Payload(np.concatenate([offer.sums, helping]), offer.rows, offer.least)
        if first.offer is not None:
            first.resume(Payload(total.sums[: len(offer.sums)], total.rows, total.least))
        summed.append(total.sums[len(offer.sums) :])
        if done + len(helping) == len(second.offer.sums):
            second.resume(Payload(summed[0] if len(summed) == 1 else np.concatenate(summed)))
            summed = []
    return (yield from first.finish()), second.result
