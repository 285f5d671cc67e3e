"""What every detector says of a batch of slots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch

# Thresholds sit this far above their quantile, so that rounding cannot decide a tie.
TIE_MARGIN = 1 + 1e-9
LEVELS = 3  # of each slot


@dataclass(frozen=True)
class Explanation:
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
    size: Array  # the score that each slot would reach if it lasted, which does not build up as averages do
    # For the incidents' triggers: how unusual the slot is alone, with both averages, and with only the faster one.
    # Like the score they alarm above 1, but they grow only as the logarithm of a large anomaly.
    levels: Array
    distances: Array  # slots × the detector's tests, for thresholds that follow the traffic
    outage: Flags  # next to no traffic has come for a while
    explain: Callable[[int], Explanation]


class Judge(Protocol):
    """Judges one hop's slots, in order."""

    averages: dict[str, Array]  # what the next hop's judge goes on from

    def terms(self, values: Array, filled_in: Flags | None = None) -> Array:
        """This node's terms for the next slots, a row for each. They may be offered again, with values `filled_in`."""

    def judge(self, batch: Batch, values: Array, sums: Array, window: Separation) -> Exchange[Verdicts]:
        """Takes the slots, given their values with none missing and the sums of their terms."""

    def level_of(self, scaled: Array) -> Exchange[Array]:
        """The level that each of these rows of scaled values would have as a slot alone."""
