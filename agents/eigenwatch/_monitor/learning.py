"""Learning normal: from a first baseline, and then from the slots that have been judged."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._detect.detector import Detector, Model
from eigenwatch._detect.verdicts import Verdicts
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.missing import CompleteSlots, MissingData
from eigenwatch._monitor.state import MonitorState
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch

# Fainter slots are learnt even in an incident. Otherwise slow drift would alarm until it was accepted.
_HELD_FROM_SCORE = 1.5


@dataclass(frozen=True)
class Judged:
    slots: CompleteSlots
    verdicts: Verdicts
    in_incident: Flags


@dataclass(frozen=True)
class Refit:
    model: Model
    distances: Array | None  # new only after a lasting change


def learn(detector: Detector, slots: Batch, history: Batch, cursor: int) -> Exchange[MonitorState]:
    settings = detector.settings
    model, scaled = yield from detector.fit(slots.values)
    distances = yield from detector.calibrate(model, scaled)
    baseline, windows = Baseline(slots, slots[:0], settings.accept_after), Windows.against(model, settings)
    return MonitorState(baseline, model, distances, windows, history, np.ones(len(history), bool), MissingData(cursor))


def refit_if_due(detector: Detector, state: MonitorState) -> Exchange[Refit | None]:
    baseline, basis = state.baseline, state.windows.basis
    if not baseline.needs_refit(detector.settings):
        return None
    # A basis that spans nearly everything gives the answer in one all-reduce, where growing one takes several.
    warm = basis if basis.shape[1] >= 0.75 * detector.features else state.model.rows
    model, scaled = yield from detector.fit(baseline.whole().values, warm)
    distances = (yield from detector.calibrate(model, scaled)) if baseline.changed else None
    baseline.unfitted, baseline.changed = 0, False
    return Refit(model, distances)


def update(detector: Detector, state: MonitorState, judged: list[Judged], refit: Refit | None) -> None:
    """At a hop's end: add its normal slots to a rolling baseline, and switch to a new model."""
    settings = detector.settings
    if judged and settings.baseline == "rolling":
        suspect = np.concatenate([p.in_incident & (p.verdicts.uncapped_score >= _HELD_FROM_SCORE) for p in judged])
        # A slot whose values were mostly filled in says nothing of what is normal.
        real = np.concatenate([2 * part.slots.filled <= detector.features for part in judged])
        if state.distances.size:
            distances = np.concatenate([part.verdicts.distances for part in judged])[real & ~suspect]
            state.distances = np.concatenate([state.distances, distances])[-settings.train :]
        batch = Batch.join([part.slots.batch for part in judged])
        state.baseline.offer(batch[real], suspect[real], state.incidents.open is not None, settings)
    if refit is not None:
        state.model = refit.model
        state.distances = state.distances if refit.distances is None else refit.distances
        at_once = refit.distances is not None or refit.model.structure is None
        state.windows.change_reference(refit.model, settings, at_once=at_once)
