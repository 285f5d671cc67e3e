"""Slots of one node's features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenwatch._arrays import Array, Flags, Integers


@dataclass(frozen=True, slots=True)
class Batch:
    slots: Integers
    times: Array  # NaN where unknown
    values: Array  # slots × own features; NaN where missing

    @staticmethod
    def empty(features: int) -> "Batch":
        return Batch(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, features)))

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
