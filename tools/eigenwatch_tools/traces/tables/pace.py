"""How fast a counter has been climbing, which tells a wrap from a restart."""

import math
from dataclasses import dataclass
from statistics import median

from eigenwatch._values.arrays import Array

RATES_BEFORE, RATES_AFTER = 32, 4  # how many of a counter's rates on either side of a reading make its pace


@dataclass(frozen=True)
class Pace:
    """Both are NaN where no rate is known, and then nothing is believed."""

    usual: float
    peak: float

    @classmethod
    def around(cls, rates: Array, row: int) -> "Pace":
        """`rates` are one counter's, with NaN where there is none."""
        before, after = rates[:row], rates[row + 1 :]
        near = [*before[before >= 0][-RATES_BEFORE:].tolist(), *after[after >= 0][:RATES_AFTER].tolist()]
        return cls(median(near), max(near)) if near else cls(math.nan, math.nan)

    def allows_wrap(self, rate: float, rows: float) -> bool:
        """A true rate may lie beyond those seen: further if the counter is bursty, less as the mean of many rows."""
        return 0 <= rate <= self.peak + max(self.peak, 4 * (self.peak - self.usual)) / rows

    def restart_rate(self, reading: float, *spans: float) -> float:
        """The likeliest rate of a counter that started from 0 one of these spans ago; NaN if each would be a spike."""
        rates = [reading / span for span in spans if span > 0 and 0 <= reading / span <= 1.25 * self.peak]
        return min(rates, key=lambda rate: abs(rate - self.usual), default=math.nan)

    def hidden_turns(self, increase: float, elapsed: float, modulus: float) -> int:
        """How many more times a counter probably wrapped while it was not read."""
        turns = (self.usual * elapsed - increase) / modulus
        return round(turns) if 0 < turns < modulus else 0
