"""How one node centres and scales its own features."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._arrays import Array

_LARGEST = 1e30  # the solver takes fourth powers


@dataclass(frozen=True)
class Scaler:
    mean: Array
    scale: Array

    @staticmethod
    def fit(kind: str, baseline: Array) -> "Scaler":
        known = np.ma.masked_invalid(baseline)
        constant = (known.max(axis=0) == known.min(axis=0)).filled(True)
        mean = np.where(constant, known.max(axis=0).filled(0.0), known.mean(axis=0).filled(0.0))
        deviation = known.std(axis=0).filled(0.0)
        return Scaler(mean, np.where(constant | (deviation == 0) | (kind == "none"), 1.0, deviation))

    def apply(self, values: Array) -> Array:
        """A missing value stands at the baseline's mean."""
        scaled = np.clip((values - self.mean) / self.scale, -_LARGEST, _LARGEST)
        return np.where(np.isnan(scaled), 0.0, scaled)

    def invert(self, scaled: Array) -> Array:
        return self.mean + scaled * self.scale
