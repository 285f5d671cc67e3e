"""Two jobs share each all-reduce: judging new slots (fast) and finding eigenvectors (slow).

A lane is a generator that yields a parcel and is sent the cluster's total. It may also yield IDLE, to say that
it has nothing new. It is then sent None to look again, or HURRY when a round must start all the same.
"""

import enum
from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eigenwatch._arrays import Array
from eigenwatch._consensus.parcel import Parcel
from eigenwatch._subspace.exchange import Exchange

T = TypeVar("T")
U = TypeVar("U")

# While new slots wait on rounds, the slow lane adds only a helping of its numbers to each.
_HELPING = 7_000
_MOST_HELPINGS = 14  # for one sum, or it would outlast the hop


class Signal(enum.Enum):
    IDLE = enum.auto()
    HURRY = enum.auto()


Lane: TypeAlias = Generator[Parcel | Signal, Any, T]


def lane_of(exchange: Exchange[T]) -> Lane[T]:
    try:
        term = next(exchange)
        while True:
            total = yield Parcel(sums=term.ravel())
            term = exchange.send(total.sums.reshape(term.shape))
    except StopIteration as stop:
        result: T = stop.value
        return result


class _Runner:
    """A lane, with what it last yielded or its result."""

    def __init__(self, lane: Lane[Any]) -> None:
        self._lane = lane
        self.offer: Parcel | Signal | None = None
        self.result: Any = None
        self.resume(None)

    def resume(self, reply: Parcel | Signal | None) -> None:
        try:
            self.offer = self._lane.send(reply)
        except StopIteration as stop:
            self.offer, self.result = None, stop.value

    def finish(self) -> Lane[Any]:
        while self.offer is not None:
            self.resume((yield self.offer))
        return self.result


def alongside(fast: Lane[T], slow: Exchange[U], *, behind: bool) -> Lane[tuple[T, U]]:
    """Run both to their ends. Neither waits for the other, and neither's result depends on the other's pace.

    A cluster that is `behind` needs few rounds more than short ones. All nodes must say the same.
    """
    first, second = _Runner(fast), _Runner(lane_of(slow))
    summed: list[Array] = []  # the helpings of the slow lane's present offer so far
    while isinstance(second.offer, Parcel):
        if isinstance(first.offer, Signal):
            first.resume(Signal.HURRY)
            continue
        done = sum(map(len, summed))
        size = max(_HELPING, len(second.offer.sums) // _MOST_HELPINGS + 1)
        helping = second.offer.sums[done : None if behind or first.offer is None else done + size]
        offer = first.offer or Parcel()
        total = yield Parcel(np.concatenate([offer.sums, helping]), offer.rows, offer.least)
        if first.offer is not None:
            first.resume(Parcel(total.sums[: len(offer.sums)], total.rows, total.least))
        summed.append(total.sums[len(offer.sums) :])
        if done + len(helping) == len(second.offer.sums):
            second.resume(Parcel(summed[0] if len(summed) == 1 else np.concatenate(summed)))
            summed = []
    return (yield from first.finish()), second.result
