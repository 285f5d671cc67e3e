"""Which slots define normal.

A rolling baseline is the latest slots that lay outside every incident. Those of the open incident are held back. If
it ends they are dropped. If it lasts, they replace the baseline, which is kept in case the traffic goes back to it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.scaling import Scaler
from eigenwatch._values.slots import Batch

_REFIT_SECONDS = 60.0  # a refit costs many hops' traffic, and nothing faster than this is drift
_CHANGED = 3.0  # spreads by which a feature has moved


@dataclass
class Baseline:
    slots: Batch  # without `newer`: read it through `whole`
    held: Batch
    capacity: int
    unfitted: int = 0  # slots taken in since the model was fitted
    former: list[Batch] = field(default_factory=list)  # before the first accepted change, and before the latest
    newer: list[Batch] = field(default_factory=list)  # joined late, so that a hop need not copy the baseline

    def whole(self) -> Batch:
        """Joins the newer slots to the rest, and forgets those that they push out."""
        if self.newer:
            self.slots, self.newer = Batch.join([self.slots, *self.newer])[-self.capacity :], []
        return self.slots

    def patched(self, batch: Batch) -> Batch:
        """A missing value inherits that of the slot it would push out, so a silent feature keeps its range."""
        if not (missing := np.isnan(batch.values)).any():
            return batch
        leaving = self.whole().values[np.arange(len(batch)) % len(self.slots)]
        return Batch(batch.slots, batch.times, np.where(missing, leaving, batch.values))

    def add(self, batch: Batch) -> None:
        if len(batch):
            batch = self.patched(batch)  # first, because this may replace the list `newer`
            self.newer.append(batch)
            self.unfitted += len(batch)

    def hold(self, batch: Batch, since: int | None) -> None:
        """Keep the slots of the anomaly that opened at `since`, or none if no anomaly is open."""
        held = Batch.join([self.held, batch])
        self.held = held[:0] if since is None else held[held.slots >= since][-self.capacity :]

    def forget(self, start: int, stop: int) -> None:
        self.slots = without(self.whole(), start, stop)

    def needs_refit(self, settings: Settings) -> bool:
        quickest = min(settings.train, _REFIT_SECONDS / settings.slot) if settings.slot else 0
        return self.unfitted >= max(settings.train / 4, quickest)

    def accept_held(self, scaler: Scaler, slots_per_day: float, *, keep_former: bool) -> None:
        # The first quarter is left out, since the change may still have been building up in it.
        accepted, before = self.patched(self.held[len(self.held) // 4 :]), self.whole()
        if keep_former:
            self.former = [*self.former[:1], before]
        if len(accepted) < slots_per_day <= 2 * len(before):
            # Too short to show the daily swing, so the features that have not changed keep their past.
            changed = np.abs(scaler.apply(accepted.values).mean(axis=0)) > _CHANGED * scaler.unit
            past = np.where(changed, accepted.values[np.arange(len(before)) % len(accepted)], before.values)
            accepted = Batch.join([replace(before, values=past), accepted])[-self.capacity :]
        self.replace_with(accepted)

    def go_back_to(self, former: int) -> None:
        self.replace_with(self.former[former])
        self.former = self.former[:former]

    def replace_with(self, slots: Batch) -> None:
        self.slots, self.held, self.newer, self.unfitted = slots, slots[:0], [], 0


def without(batch: Batch, start: int, stop: int) -> Batch:
    """Unchanged if that would leave too little to learn from."""
    kept = (batch.slots < start) | (stop <= batch.slots)
    return batch[kept] if kept.sum() >= max(len(batch) / 2, 2) else batch
