"""Features whose collector started late.

One that covers half of the baseline is judged at once, and its own values stand in for those that it lacks. A later
one counts as missing until it has sent that many slots, while the others are judged as usual.
"""

from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.slots import Batch

_SHORT_DELAY = 0.02  # of the baseline: a later start than this would make the feature look steadier than it is


@dataclass
class Joining:
    features: Flags  # those that are not judged yet
    slots: Batch  # the latest, as they came; none once all have joined

    @staticmethod
    def split(baseline: Batch) -> tuple["Joining", Batch]:
        """Also gives the baseline without those features, and with the start of the other late ones filled in."""
        delays = _delays(baseline.values)
        joining = Joining(2 * delays > len(baseline), baseline[:0])
        if delays.max() <= _SHORT_DELAY * len(baseline):
            return joining, baseline
        values = np.where(joining.features, np.nan, baseline.values)
        for column in np.flatnonzero(~joining.features & (delays > _SHORT_DELAY * len(baseline))):
            delay = delays[column]
            values[:delay, column] = values[delay:, column][:delay][::-1]  # mirrored, so that there is no step
        joining.keep(baseline, len(baseline))
        return joining, replace(baseline, values=values)

    def hidden(self, batch: Batch) -> Batch:
        if not self.features.any():
            return batch
        return replace(batch, values=np.where(self.features, np.nan, batch.values))

    def keep(self, batch: Batch, capacity: int) -> None:
        if self.features.any():
            self.slots = Batch.join([self.slots, batch])[-capacity:]

    def forget(self, start: int, stop: int) -> None:
        """An anomaly's slots say nothing of what is normal."""
        self.slots = self.slots[(self.slots.slots < start) | (stop <= self.slots.slots)]

    def ready(self, train: int) -> Flags:
        return self.features & (2 * (len(self.slots) - _delays(self.slots.values)) >= train)

    def progress(self, train: int) -> float:
        """How much the slowest feature has sent of what it takes to be judged."""
        if not self.features.any():
            return 1.0
        return min(2 * float((len(self.slots) - _delays(self.slots.values))[self.features].min()) / train, 1.0)

    def admit(self, ready: Flags, *batches: Batch) -> list[Batch]:
        """The batches with those features filled in: by the same slot's value, or else by any that it has sent."""
        filled = [replace(batch, values=batch.values.copy()) for batch in batches]
        for column in np.flatnonzero(ready):
            sent = self.slots[~np.isnan(self.slots.values[:, column])]
            for batch in filled:
                batch.values[:, column] = np.resize(sent.values[:, column], len(batch))
                _, rows, places = np.intersect1d(batch.slots, sent.slots, return_indices=True)
                batch.values[rows, column] = sent.values[places, column]
        self.features = self.features & ~ready
        if not self.features.any():
            self.slots = self.slots[:0]
        return filled


def _delays(values: Array) -> Integers:
    """For each feature, the slots before its first value."""
    return np.vstack([~np.isnan(values), np.ones(values.shape[1], bool)]).argmax(axis=0)
