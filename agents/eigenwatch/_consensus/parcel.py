"""What one all-reduce carries, and the turns in which neighbours pass it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from eigenwatch._arrays import Array


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, slots=True)
class Parcel:
    """Three flat arrays, each reduced in its own way."""

    sums: Array = field(default_factory=_nothing)  # added
    rows: Array = field(default_factory=_nothing)  # added, and cut to the shortest: the slots that all nodes have
    least: Array = field(default_factory=_nothing)  # the smallest of each entry

    def fits(self, other: "Parcel") -> bool:
        return len(self.sums) == len(other.sums) and len(self.least) == len(other.least)

    def scaled(self, factor: float) -> "Parcel":
        return Parcel(self.sums * factor, self.rows * factor, self.least)


def combine(parcels: Sequence[Parcel], operation: np.ufunc = np.add) -> Parcel:
    """Reduce in the order given, so that the result does not depend on who answered first."""
    first, length = parcels[0], min(len(parcel.rows) for parcel in parcels)
    sums, rows, least = first.sums, first.rows[:length], first.least
    for parcel in parcels[1:]:
        sums = operation(sums, parcel.sums)
        rows = operation(rows, parcel.rows[:length])
        least = np.minimum(least, parcel.least)
    return Parcel(sums, rows, least)


@dataclass(frozen=True, slots=True)
class Turn:
    """Send `parcel` to some neighbours, then wait for the next parcel from each of some."""

    parcel: Parcel
    to: tuple[str, ...]
    awaiting: tuple[str, ...]


Turns: TypeAlias = Generator[Turn, list[Parcel], Parcel]


class Consensus(Protocol):
    """One node's role in the all-reduce."""

    @property
    def peers(self) -> tuple[str, ...]:
        """The neighbours that it hears from."""

    def all_reduce(self, own: Parcel) -> Turns: ...
