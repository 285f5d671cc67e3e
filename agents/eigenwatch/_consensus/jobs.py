"""Two jobs share each all-reduce: judging new slots (fast) and finding eigenvectors (slow).

A job is a generator that yields a payload and is sent the cluster's total. It may also yield IDLE, to say that
it has nothing new. It is then sent None to look again, or ROUND_DUE when a round must start anyway. PENDING says the
same, but that the slow job has a sum waiting for the next round.
"""

import enum
from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eigenwatch._consensus.payload import Payload
from eigenwatch._subspace.exchange import Exchange, Rounded
from eigenwatch._values.arrays import Array

T = TypeVar("T")
U = TypeVar("U")

# Send the slow job's large sums in chunks, so that a verdict never waits behind one.
_CHUNK = 12_000
_MOST_CHUNKS = 14  # a larger sum gets larger chunks, so that it still ends within the hop


class Signal(enum.Enum):
    IDLE = enum.auto()
    PENDING = enum.auto()
    ROUND_DUE = enum.auto()


Job: TypeAlias = Generator[Payload | Signal, Any, T]


def job_of(exchange: Exchange[T]) -> Job[T]:
    try:
        term = next(exchange)
        while True:
            if isinstance(term, Rounded):
                term = exchange.send((yield Payload(bulk=term.values, bulk_bits=term.bits)).bulk)
            else:
                term = exchange.send((yield Payload(sums=term.ravel())).sums.reshape(term.shape))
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

    Live, the slow job's sums ride in the rounds that new slots bring, so that a slot seldom finds a round under way. A
    cluster that is `behind` sends sums whole and at once, to catch up. All nodes must agree on `behind`.
    """
    first, second = _Runner(fast), _Runner(job_of(slow))
    summed: list[Array] = []  # the totals so far of the chunks of the slow job's current sum
    while isinstance(second.offer, Payload):
        if isinstance(first.offer, Signal):
            first.resume(Signal.ROUND_DUE if behind else (yield Signal.PENDING))
            continue
        whole = second.offer.bulk if second.offer.bulk_bits else second.offer.sums
        done, size = sum(map(len, summed)), max(_CHUNK, len(whole) // _MOST_CHUNKS + 1)
        chunk = whole[done : None if behind or first.offer is None else done + size]
        offer = first.offer or Payload()  # the fast job has no bulk of its own
        total = yield Payload(offer.sums, offer.rows, offer.least, chunk, bulk_bits=second.offer.bulk_bits)
        if first.offer is not None:
            first.resume(total)
        summed.append(total.bulk)
        if done + len(chunk) == len(whole):
            result = summed[0] if len(summed) == 1 else np.concatenate(summed)
            second.resume(Payload(sums=result, bulk=result))
            summed = []
    return (yield from first.finish()), second.result
