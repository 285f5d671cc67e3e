"""Which slots define normal.

A rolling baseline is the latest `train` slots that were taken as normal. Clearly unusual slots of an open incident are
held back, and forgotten when it resolves. If enough of them gather in one incident, it is a lasting change and
not an attack: they join the baseline, and the thresholds are set afresh.
"""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._values.arrays import Flags
from eigenwatch._values.slots import Batch

_REFIT_SECONDS = 60.0  # a refit costs many hops' traffic, and nothing faster than this is drift


@dataclass
class Baseline:
    slots: Batch  # without `newer`: read it through `whole`
    held: Batch
    until_accepted: int  # how many more slots may be held back
    unfitted: int = 0  # slots taken in since the model was fitted
    changed: bool = False  # a lasting change has been accepted since then
    newer: list[Batch] = field(default_factory=list)  # joined late, so that a hop need not copy the baseline

    def whole(self) -> Batch:
        """Joins the newer slots to the rest, and forgets those that they push out."""
        if self.newer:
            joined = Batch.join([self.slots, *self.newer])
            if (np.diff(joined.slots) < 0).any():
                joined = joined[np.argsort(joined.slots, kind="stable")]
            self.slots, self.newer = joined[-len(self.slots) :], []
        return self.slots

    def patched(self, batch: Batch) -> Batch:
        """A missing value inherits that of the slot it would push out, so a silent feature keeps its range."""
        if not (missing := np.isnan(batch.values)).any():
            return batch
        leaving = self.whole().values[np.arange(len(batch)) % len(self.slots)]
        return Batch(batch.slots, batch.times, np.where(missing, leaving, batch.values))

    def offer(self, batch: Batch, suspect: Flags, incident_open: bool, settings: Settings) -> None:
        """Take in a hop's slots. `incident_open` says whether an incident is still open after them."""
        self._take(batch[~suspect])
        self.held = Batch.join([self.held, batch[suspect]])[-settings.train :]
        self.until_accepted -= int(suspect.sum())
        if not incident_open:
            self.held, self.until_accepted = self.held[:0], settings.accept_after
        elif self.until_accepted <= 0:
            self._take(self.held)
            # The incident may go on because these slots were too few, so accept the next ones sooner.
            self.held, self.until_accepted, self.changed = self.held[:0], max(settings.accept_after // 4, 1), True

    def needs_refit(self, settings: Settings) -> bool:
        quickest = min(settings.train, _REFIT_SECONDS / settings.slot) if settings.slot else 0
        return self.changed or self.unfitted >= max(settings.train / 4, quickest)

    def _take(self, batch: Batch) -> None:
        if len(batch):
            batch = self.patched(batch)  # first, because this may replace the list `newer`
            self.newer.append(batch)
            self.unfitted += len(batch)
