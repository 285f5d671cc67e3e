"""Missing values: what stands in for them, and the `degraded` incident that says so."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._detect.detector import Detector, Model
from eigenwatch._detect.verdicts import Explanation, Judge
from eigenwatch._intake.feed import Terms
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._monitor.silences import Silences
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.slots import Batch

_WHOLE_SLOTS = 50  # in a row, before the incident resolves
_WORSE_SLOTS = 10  # in a row with more missing, before a new incident takes over
_FILLING = "missing values are being filled in"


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
    """A second collector that fails must not hide in the incident of the first, so a new one then takes over."""

    next_slot: int
    open: Incident | None = None
    level: int = 0  # how many values a slot the open incident stands for
    trend: int = 0  # the slots in a row with more than that, or with fewer if negative

    def update(
        self, slots: CompleteSlots, window: Separation, reporter: Reporter, silences: Silences
    ) -> Exchange[None]:
        batch, filled = slots.batch, slots.filled
        expected, self.next_slot = self.next_slot, int(batch.slots[-1]) + 1
        if self.open is None and self.next_slot == expected + len(batch) and not filled.any():
            return
        skipped = np.diff(batch.slots, prepend=expected - 1) - 1
        unplanned = yield from silences.unplanned(batch, filled)
        for row, slot in enumerate(batch.slots.tolist()):
            gap, count = int(skipped[row]), int(filled[row])
            if not gap and not count:
                self._follow(0)
                if self.open is not None and slot - self.open.last >= _WHOLE_SLOTS:
                    reporter.resolve(self.open, batch.times[row])
                    self.open = None
                continue
            planned = not unplanned[row] and (not gap or silences.includes(None, slot - 1))
            detail = f"no node has data for {gap} slots, which are skipped" if gap else _FILLING
            if self.open is not None and (self._follow(count) or (self.open.silenced and not planned)):
                reporter.resolve(self.open, batch.times[row], "superseded")
                self.open = None
            if self.open is None:
                self.open = Incident(slot - gap, slot, detail=detail, silenced=planned)
                self.level, self.trend = count, 0
                shares = np.isnan(batch.values[row]) / max(count, 1)
                explanation = Explanation(0.0, 1.0, shares, batch.values[row], slots.completed.values[row])
                reporter.note(self.open, "degraded", batch.times[row], explanation, window)
            self.open.last = slot if count else slot - 1

    def _follow(self, count: int) -> bool:
        """Says whether more has been missing for a while."""
        step = (count > self.level) - (count < self.level)
        self.trend = self.trend + step if self.trend * step > 0 else step
        if self.trend <= -_WHOLE_SLOTS:
            self.level, self.trend = count, 0
        return self.trend >= _WORSE_SLOTS
