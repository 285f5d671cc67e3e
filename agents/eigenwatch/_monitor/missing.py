"""Missing values: what stands in for them, and the `degraded` incident that says so."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.adaptive import DIMENSION
from eigenwatch._detect.model import Model
from eigenwatch._detect.verdicts import Evidence
from eigenwatch._monitor.incidents import Announcer, Incident
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange, sum_all
from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.slots import Batch

_WHOLE_SLOTS = 50  # in a row, before the incident resolves
_SHRINK = 0.02  # pulls towards the mean what the other features say little about


def fill_in(values: Array, holed: Flags, model: Model) -> Exchange[Array]:
    """Give each missing value what the slot's other features imply, so that it is no anomaly by itself.

    `holed` marks the slots in which any node misses a value. Their coordinates are fitted to the known values.
    """
    rows, missing = model.rows[:, :DIMENSION], np.isnan(values[holed])
    seen, unseen = yield from sum_all(
        model.scaler.apply(values[holed]) @ rows, np.einsum("sf,fi,fj->sij", missing, rows, rows)
    )
    identity = np.eye(rows.shape[1])
    if model.metric is None:
        trust = identity / (1 + _SHRINK)
    else:  # the values that bring the slot nearest to normal, by the detector's own measure
        trust = identity - model.metric.outside[0] * np.linalg.inv(model.metric.covariances[0])
    coordinates = np.linalg.solve(identity - unseen @ trust, seen[:, :, None])[:, :, 0] @ trust
    completed = values.copy()
    completed[holed] = np.where(missing, model.scaler.invert(coordinates @ rows.T), values[holed])
    return completed


@dataclass
class MissingData:
    next_slot: int
    open: Incident | None = None

    def update(
        self, batch: Batch, completed: Array, filled: Integers, window: Separation, announcer: Announcer
    ) -> None:
        """`filled` counts each slot's missing values over all nodes."""
        expected, self.next_slot = self.next_slot, int(batch.slots[-1]) + 1
        if self.open is None and self.next_slot == expected + len(batch) and not filled.any():
            return
        skipped = np.diff(batch.slots, prepend=expected - 1) - 1
        for row, slot in enumerate(batch.slots.tolist()):
            if skipped[row] or filled[row]:
                if self.open is None:
                    self.open = Incident(slot - int(skipped[row]), slot)
                    shares = np.isnan(batch.values[row]) / max(filled[row], 1)
                    evidence = Evidence(0.0, 1.0, shares, batch.values[row], completed[row])
                    gap = f"no node has data for {skipped[row]} slots, which are skipped"
                    detail = gap if skipped[row] else "missing values are being filled in"
                    announcer.note(self.open, "degraded", batch.times[row], evidence, window, detail=detail)
                self.open.last = slot if filled[row] else slot - 1
            elif self.open is not None and slot - self.open.last >= _WHOLE_SLOTS:
                announcer.resolve(self.open, batch.times[row])
                self.open = None
