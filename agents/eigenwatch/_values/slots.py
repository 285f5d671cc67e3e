"""Slots of one node's features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.evidence import Findings

_LARGEST_VALUE = 1e100  # squares must stay finite
LAST_TIME = 253402300799.0  # the end of the year 9999


@dataclass(frozen=True, slots=True)
class Batch:
    slots: Integers
    times: Array  # NaN where unknown
    values: Array  # slots × own features; NaN where missing

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        return Batch(
            np.concatenate([batch.slots for batch in batches]),
            np.concatenate([batch.times for batch in batches]),
            np.concatenate([batch.values for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: slice | Flags | Integers) -> "Batch":
        return Batch(self.slots[rows], self.times[rows], self.values[rows])


@dataclass(frozen=True, slots=True)
class Run:
    """Consecutive slots from `first`. NaN stands for a missing value or time."""

    first: int
    values: Array
    times: Array
    findings: Findings | None = None

    @staticmethod
    def of(first: int, values: Array, times: Array | None = None, findings: Findings | None = None) -> "Run":
        return Run(first, values, np.full(len(values), np.nan) if times is None else times, findings)

    @property
    def stop(self) -> int:
        return self.first + len(self.values)

    def between(self, start: int, stop: int) -> "Run":
        rows = slice(start - self.first, stop - self.first)
        return Run(start, self.values[rows], self.times[rows], None if self.findings is None else self.findings[rows])


@dataclass(frozen=True, slots=True)
class End:
    stop: int  # one past the trace's last slot


def usable(values: Array) -> Array:
    """Infinite and absurd values count as missing."""
    return np.where(np.abs(values) <= _LARGEST_VALUE, values, np.nan)
