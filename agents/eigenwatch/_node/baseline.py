"""Which slots define normal.

A rolling baseline is the latest `train` slots that were taken as normal. Blatant slots of an open incident are
held back, and forgotten when it resolves. If enough of them gather in one incident, it is a lasting change and
not an attack: they join the baseline, and the thresholds are set afresh.
"""

from dataclasses import dataclass

import numpy as np

from eigenwatch._arrays import Flags
from eigenwatch._detect.batch import Batch
from eigenwatch._settings import Settings

_REFIT_SECONDS = 60.0  # a refit costs many hops' traffic, and nothing faster than this is drift


@dataclass
class Baseline:
    slots: Batch
    held: Batch
    patience: int  # how many more slots may be held back
    unfitted: int = 0  # slots taken in since the model was fitted
    changed: bool = False  # a lasting change has been accepted since then

    def offer(self, batch: Batch, suspect: Flags, troubled: bool, settings: Settings) -> None:
        """Take in a hop's slots. `troubled` says whether an incident is still open after them."""
        self._take(batch[~suspect], settings)
        self.held = Batch.join([self.held, batch[suspect]])[-settings.train :]
        self.patience -= int(suspect.sum())
        if not troubled:
            self.held, self.patience = self.held[:0], settings.accept_after
        elif self.patience <= 0:
            self._take(self.held, settings)
            # If one helping does not settle it, the next need not wait as long.
            self.held, self.patience, self.changed = self.held[:0], max(settings.accept_after // 4, 1), True

    def needs_refit(self, settings: Settings) -> bool:
        quickest = min(settings.train, _REFIT_SECONDS / settings.slot) if settings.slot else 0
        return self.changed or self.unfitted >= max(settings.train / 4, quickest)

    def _take(self, batch: Batch, settings: Settings) -> None:
        # A missing value inherits that of the slot it pushes out, so a silent feature keeps its range.
        leaving = self.slots.values[np.arange(len(batch)) % len(self.slots)]
        batch = Batch(batch.slots, batch.times, np.where(np.isnan(batch.values), leaving, batch.values))
        joined = Batch.join([self.slots, batch])
        if len(batch) and batch.slots[0] < self.slots.slots[-1]:
            joined = joined[np.argsort(joined.slots, kind="stable")]
        self.slots = joined[-settings.train :]
        self.unfitted += len(batch)
