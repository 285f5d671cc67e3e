"""What every detector says of a batch of slots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch

# Thresholds sit this far above their quantile, so that rounding cannot decide a tie.
TIE_MARGIN = 1 + 1e-9


@dataclass(frozen=True)
class Evidence:
    """Why a slot or a window alarmed. The arrays have an entry for each of this node's features."""

    residual: float
    threshold: float
    shares: Array
    observed: Array
    expected: Array
    averages: Array | None = None  # where it is a recent average that is unusual, more than the slot itself

    @property
    def score(self) -> float:
        return self.residual / self.threshold


@dataclass(frozen=True)
class Verdicts:
    batch: Batch
    dimension: int
    residual: Array
    score: Array
    distances: Array  # slots × time scales, for thresholds that follow the traffic
    uncapped_score: Array  # also counts what a moving average still holds of an event that is over
    explain: Callable[[int], Evidence]


class Judge(Protocol):
    """Judges one hop's slots, in order."""

    def terms(self, values: Array) -> Array:
        """This node's terms for the slots that come next, a row for each. They may be offered again."""

    def judge(self, batch: Batch, values: Array, sums: Array, esd: int) -> Exchange[Verdicts]:
        """Takes the slots, given their values with none missing and the sums of their terms."""
