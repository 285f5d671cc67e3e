"""Missing values: what stands in for them, and the `degraded` incident that says so."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._detect.detector import Detector, Model
from eigenwatch._detect.verdicts import Explanation, Judge
from eigenwatch._intake.feed import Terms
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.slots import Batch

_WHOLE_SLOTS = 50  # in a row, before the incident resolves


@dataclass(frozen=True)
class CompleteSlots:
    batch: Batch  # as they came
    completed: Batch  # with missing values filled in
    filled: Integers  # how many those are in each slot, over all nodes
    sums: Array  # of the judge's terms


def with_missing_count(terms: Callable[[Array], Array]) -> Terms:
    """Put each slot's count of missing values before its terms, so that all nodes learn of them from the sum."""
    return lambda batch: np.column_stack([np.isnan(batch.values).sum(axis=1), terms(batch.values)])


def complete(batch: Batch, sums: Array, detector: Detector, model: Model, judge: Judge) -> Exchange[CompleteSlots]:
    """Where values are missing, fill them in and sum the judge's terms again."""
    filled = np.rint(sums[:, 0]).astype(np.int64)
    if not filled.any():
        return CompleteSlots(batch, batch, filled, sums[:, 1:])
    values = yield from _impute(batch.values, filled > 0, model, detector.imputation_weights(model))
    sums = yield judge.terms(values, np.isnan(batch.values))
    return CompleteSlots(batch, replace(batch, values=values), filled, sums)


def _impute(values: Array, incomplete: Flags, model: Model, weights: Array) -> Exchange[Array]:
    """Give each missing value what the slot's other features imply, so that it is no anomaly by itself.

    `incomplete` marks the slots in which any node misses a value. Their coordinates are fitted to the known values.
    """
    rows, missing = model.rows[:, : len(weights)], np.isnan(values[incomplete])
    seen, unseen = yield from sum_all(
        model.scaler.apply(values[incomplete]) @ rows, np.einsum("sf,fi,fj->sij", missing, rows, rows)
    )
    coordinates = np.linalg.solve(np.eye(len(weights)) - unseen @ weights, seen[:, :, None])[:, :, 0] @ weights
    completed = values.copy()
    completed[incomplete] = np.where(missing, model.scaler.invert(coordinates @ rows.T), values[incomplete])
    return completed


@dataclass
class MissingData:
    next_slot: int
    open: Incident | None = None

    def update(self, slots: CompleteSlots, window: Separation, reporter: Reporter) -> None:
        batch, completed, filled = slots.batch, slots.completed.values, slots.filled
        expected, self.next_slot = self.next_slot, int(batch.slots[-1]) + 1
        if self.open is None and self.next_slot == expected + len(batch) and not filled.any():
            return
        skipped = np.diff(batch.slots, prepend=expected - 1) - 1
        for row, slot in enumerate(batch.slots.tolist()):
            if skipped[row] or filled[row]:
                if self.open is None:
                    self.open = Incident(slot - int(skipped[row]), slot)
                    shares = np.isnan(batch.values[row]) / max(filled[row], 1)
                    explanation = Explanation(0.0, 1.0, shares, batch.values[row], completed[row])
                    gap = f"no node has data for {skipped[row]} slots, which are skipped"
                    self.open.detail = gap if skipped[row] else "missing values are being filled in"
                    reporter.note(self.open, "degraded", batch.times[row], explanation, window)
                self.open.last = slot if filled[row] else slot - 1
            elif self.open is not None and slot - self.open.last >= _WHOLE_SLOTS:
                reporter.resolve(self.open, batch.times[row])
                self.open = None
