"""What one all-reduce carries, and the turns in which neighbours pass it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from eigenwatch._values.arrays import Array

_NOTHING = np.zeros(0)


def _nothing() -> Array:
    return _NOTHING


@dataclass(frozen=True, slots=True)
class Payload:
    """Four flat arrays, each reduced in its own way. The numbers of bits are not sent, since every node knows them."""

    sums: Array = field(default_factory=_nothing)  # added
    rows: Array = field(default_factory=_nothing)  # added, and cut to the shortest: the slots that all nodes have
    least: Array = field(default_factory=_nothing)  # the smallest of each entry
    bulk: Array = field(default_factory=_nothing)  # added, and rounded
    row_bits: int | None = None
    bulk_bits: int | None = None

    def fits(self, other: "Payload") -> bool:
        return (len(self.sums), len(self.least), len(self.bulk)) == (len(other.sums), len(other.least), len(other.bulk))

    def scaled(self, factor: float) -> "Payload":
        return Payload(self.sums * factor, self.rows * factor, self.least, self.bulk * factor)

    def rounded_as(self, own: "Payload") -> "Payload":
        return Payload(self.sums, _round(self.rows, own.row_bits), self.least, _round(self.bulk, own.bulk_bits))


def _round(values: Array, bits: int | None) -> Array:
    """Each number by itself, so that no result depends on how slots fall into rounds. The range stays a double's."""
    if bits is None or not len(values):
        return values
    last = 1 << (53 - bits)
    patterns = np.ascontiguousarray(values).view(np.int64) + last // 2
    patterns &= -last
    return patterns.view(np.float64)


def combine(payloads: Sequence[Payload], operation: np.ufunc = np.add) -> Payload:
    """Reduce in the order given, so that the result does not depend on who answered first."""
    first, length = payloads[0], min(len(payload.rows) for payload in payloads)
    sums, rows, least, bulk = first.sums, first.rows[:length], first.least, first.bulk
    for payload in payloads[1:]:
        sums = operation(sums, payload.sums)
        rows = operation(rows, payload.rows[:length])
        least = np.minimum(least, payload.least)
        bulk = operation(bulk, payload.bulk)
    return Payload(sums, rows, least, bulk)


@dataclass(frozen=True, slots=True)
class Turn:
    """Send `payload` to some neighbours, then wait for the next payload from each of some."""

    payload: Payload
    to: tuple[str, ...]
    awaiting: tuple[str, ...]


Turns: TypeAlias = Generator[Turn, list[Payload], Payload]


class Consensus(Protocol):
    """One node's role in the all-reduce."""

    @property
    def peers(self) -> tuple[str, ...]:
        """The neighbours that it hears from."""

    @property
    def depth(self) -> int:
        """The messages by which it has a total later than the first node."""

    def all_reduce(self, own: Payload) -> Turns: ...
