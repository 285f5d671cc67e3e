"""What every reader gives: named features, then slots in order, a run at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from eigenwatch._values.arrays import Array

Note = Callable[[str], None]


@dataclass(frozen=True)
class Slots:
    """Consecutive slots."""

    values: Array  # a row per slot, a column per feature; NaN where a value is missing
    times: Array | None = None  # each slot's start, in seconds since the epoch
    labels: Array | None = None  # 0 for a normal slot; for Kyoto, the share of attack connections

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class ReadOptions:
    slot: float | None = None  # seconds; None takes the format's default
    label_column: str | None = None
    time_column: str | None = None
    # Names or shell patterns.
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None


@dataclass(frozen=True)
class Trace:
    """An opened trace. `runs` can be read once, in constant memory."""

    kind: Literal["packets", "kyoto", "table"]
    features: tuple[str, ...]
    slot: float | None  # seconds; None for a table with no times
    runs: Iterator[Slots]
    bytes_read: Callable[[], int]  # of the files as stored, for the progress bar
    total_bytes: int | None


@dataclass(frozen=True)
class Contents:
    """The part of a Trace that depends on its format."""

    features: tuple[str, ...]
    slot: float | None
    runs: Iterator[Slots]


MAX_RUN_SLOTS = 4096
MAX_FEATURES = 100_000
