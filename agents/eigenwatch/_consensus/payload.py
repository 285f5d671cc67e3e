"""What one all-reduce carries, and the turns in which neighbours pass it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from eigenwatch._values.arrays import Array


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, slots=True)
class Payload:
    """Three flat arrays, each reduced in its own way."""

    sums: Array = field(default_factory=_nothing)  # added
    rows: Array = field(default_factory=_nothing)  # added, and cut to the shortest: the slots that all nodes have
    least: Array = field(default_factory=_nothing)  # the smallest of each entry

    def fits(self, other: "Payload") -> bool:
        return len(self.sums) == len(other.sums) and len(self.least) == len(other.least)

    def scaled(self, factor: float) -> "Payload":
        return Payload(self.sums * factor, self.rows * factor, self.least)


def combine(payloads: Sequence[Payload], operation: np.ufunc = np.add) -> Payload:
    """Reduce in the order given, so that the result does not depend on who answered first."""
    first, length = payloads[0], min(len(payload.rows) for payload in payloads)
    sums, rows, least = first.sums, first.rows[:length], first.least
    for payload in payloads[1:]:
        sums = operation(sums, payload.sums)
        rows = operation(rows, payload.rows[:length])
        least = np.minimum(least, payload.least)
    return Payload(sums, rows, least)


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

    def all_reduce(self, own: Payload) -> Turns: ...
