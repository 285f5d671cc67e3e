"""Learning normal: from a first baseline, from the slots that have been judged, and after a lasting change."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.detector import RECENT_SLOTS, Detector, Model, Parameters
from eigenwatch._detect.verdicts import Judge, Verdicts
from eigenwatch._monitor import rhythm
from eigenwatch._monitor.acceptance import change_baseline
from eigenwatch._monitor.baseline import Baseline, without
from eigenwatch._monitor.incidents import IncidentTracker, SlotIncidents
from eigenwatch._monitor.joining import Joining
from eigenwatch._monitor.missing import CompleteSlots, MissingData
from eigenwatch._monitor.silences import Silences
from eigenwatch._monitor.state import MonitorState
from eigenwatch._monitor.triggers import Triggers, no_levels
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Flags, Integers
from eigenwatch._values.slots import Batch


@dataclass(frozen=True)
class Judged:
    slots: CompleteSlots
    verdicts: Verdicts


def learn_first(detector: Detector, slots: Batch, history: Batch, cursor: int) -> Exchange[MonitorState]:
    episodes: list[rhythm.Episode] = []
    joining, slots = Joining.split(slots)
    history = slots[len(slots) - len(history) :]
    if detector.learns_more:
        slots, episodes = yield from rhythm.take_out_of(slots, detector.settings)
    state = yield from learn(detector, slots, history, cursor)
    state.incidents.episodes, state.joining = episodes, joining
    if episodes:
        state.quiet = np.isin(history.slots, slots.slots)
        state.averages = yield from _averages(detector, state)
    return state


def learn(detector: Detector, slots: Batch, history: Batch, cursor: int) -> Exchange[MonitorState]:
    """From these baseline `slots`, with nothing remembered from before."""
    settings = detector.settings
    model = yield from detector.fit(slots.values)
    calibration = yield from detector.calibrate(model, slots.values)
    return MonitorState(
        baseline=Baseline(slots, slots[:0], max(settings.train, detector.least_baseline)),
        model=model,
        distances=Batch(slots.slots, slots.times, calibration.distances),
        averages=(yield from detector.averages_after(model, history.values[-RECENT_SLOTS:])),
        incidents=SlotIncidents(Triggers.learnt(slots.slots, calibration.levels, settings), []),
        windows=Windows.against(model, settings),
        history=history,
        quiet=np.ones(len(history), bool),
        missing=MissingData(cursor),
        joining=Joining(np.zeros(slots.values.shape[1], bool), slots[:0]),
    )


def renew(detector: Detector, state: MonitorState) -> Exchange[None]:
    """Fit all again, for another release's detector or for more features. The baseline and open incidents stay."""
    new = yield from learn(detector, state.baseline.whole(), state.history[:0], 0)
    state.model, state.distances = new.model, new.distances
    state.averages = yield from _averages(detector, state)
    state.incidents.triggers, state.baseline.capacity = new.incidents.triggers, new.baseline.capacity
    state.windows.change_reference(new.model, detector.settings, at_once=state.windows.open is None)
    state.outdated = False


def refit_if_due(detector: Detector, state: MonitorState) -> Exchange[Model | None]:
    baseline, basis = state.baseline, state.windows.basis
    if not baseline.needs_refit(detector.settings):
        return None
    baseline.unfitted = 0
    # A basis that spans nearly everything gives the answer in one all-reduce, where growing one takes several.
    warm = basis if basis.shape[1] >= 0.75 * detector.features and detector.solver != "sketch" else state.model.rows
    return (yield from detector.fit(baseline.whole().values, warm))


def end_hop(
    detector: Detector,
    state: MonitorState,
    judge: Judge,
    tracker: IncidentTracker,
    judged: list[Judged],
    refit: Model | None,
    silences: Silences,
) -> Exchange[None]:
    """Learn from the hop's slots, and switch to a new model if there is one."""
    settings, state.averages = detector.settings, judge.averages
    if judged:
        _learn_slots(detector, state, tracker, judged, silences)
        outage = bool(judged[-1].verdicts.outage[-1])
        if _may_change(state, settings) and (yield from change_baseline(state, settings, outage=outage)):
            yield from _start_afresh(detector, state, tracker)
            return
        if state.windows.is_accepted_and_whole(settings):
            state.baseline.replace_with(state.history[-settings.window :])
            state.windows.open = None
            yield from renew(detector, state)
            return
        if judged[-1].slots.filled[-1] and not tracker.spans and (yield from _admit_joining(detector, state)):
            return
    if refit is not None:
        state.model = refit
        state.windows.change_reference(refit, settings, at_once=refit.structure is None)
    if refit is not None or (tracker.spans and state.incidents.open is None):
        state.averages = yield from _averages(detector, state)


def _may_change(state: MonitorState, settings: Settings) -> bool:
    """A fixed baseline changes only on an operator's word."""
    anomaly = state.incidents.open
    return settings.baseline == "rolling" or (anomaly is not None and anomaly.episode.accepted)


def _admit_joining(detector: Detector, state: MonitorState) -> Exchange[bool]:
    """Says whether any node's late features are judged from now on."""
    ready = state.joining.ready(detector.settings.train)
    if (yield np.array(float(ready.any()))) < 0.5:
        return False
    baseline = state.baseline
    baseline.slots, state.history, *baseline.former = state.joining.admit(
        ready, baseline.whole(), state.history, *baseline.former
    )
    yield from renew(detector, state)
    return True


def _start_afresh(detector: Detector, state: MonitorState, tracker: IncidentTracker) -> Exchange[None]:
    """On another baseline, against which nothing of the latest slots should count."""
    assert state.incidents.open is not None
    state.incidents.open.incident.last = last = int(state.history.slots[-1])
    state.incidents.open.episode.accepted = False  # it is normal now, and the same step again would be a new change
    tracker.close("accepted", last, state.history.times[-1])
    new = yield from learn(detector, state.baseline.slots, state.history[:0], 0)
    state.model, state.distances, state.averages = new.model, new.distances, new.averages
    state.quiet, state.incidents.triggers.recent = np.zeros(len(state.quiet), bool), no_levels()
    state.windows.change_reference(new.model, detector.settings, at_once=True)


def _averages(detector: Detector, state: MonitorState) -> Exchange[Parameters]:
    """An anomaly that is over is left out of them, or it would linger there for hundreds of slots."""
    since = state.incidents.open.episode.start if state.incidents.open else np.inf
    values = state.history.values[state.quiet | (state.history.slots >= since)]
    return detector.averages_after(state.model, values[-RECENT_SLOTS:])


def _learn_slots(
    detector: Detector, state: MonitorState, tracker: IncidentTracker, judged: list[Judged], silences: Silences
) -> None:
    settings, baseline, anomaly, spans = detector.settings, state.baseline, state.incidents.open, tracker.spans
    batch = Batch.join([part.slots.batch for part in judged])
    # A slot whose values were mostly filled in says nothing of what is normal.
    real = np.concatenate([2 * part.slots.filled <= detector.features for part in judged])
    unplanned = real & ~silences.of(None, batch.slots)
    normal = unplanned & _outside(batch.slots, spans)
    state.quiet = state.quiet & _outside(state.history.slots, spans)
    state.incidents.triggers.end_hop(batch.slots, np.hstack(tracker.sustained), normal, spans, settings)
    since = None
    if anomaly:
        since = silences.until(anomaly.incident.start) if anomaly.incident.silenced else anomaly.incident.start
    for start, stop in spans:
        state.joining.forget(start, stop)
    if settings.baseline != "rolling":
        baseline.hold(batch[real], since if _may_change(state, settings) else None)
        return
    for start, stop in spans:
        if start < batch.slots[0]:  # its first slots were taken as normal before it fired
            baseline.forget(start, stop)
            state.distances = without(state.distances, start, stop)
    if tracker.quiet_spell:  # held back in case the anomaly went on, but normal after all
        start, stop = tracker.quiet_spell
        baseline.add(silences.hidden(baseline.held[baseline.held.slots >= start]))
        baseline.add(silences.hidden(batch[normal | (unplanned & ~_outside(batch.slots, [[start, stop]]))]))
    else:
        baseline.add(silences.hidden(batch[normal]))
    distances = Batch(batch.slots, batch.times, np.concatenate([part.verdicts.distances for part in judged]))
    scores = np.concatenate([part.verdicts.score for part in judged])
    if normal.any() and detector.is_stale(scores[normal], distances.values[normal]):
        baseline.unfitted += 3 * int(normal.sum())
    baseline.hold(batch[real], since)
    # An anomaly lingers in the averages until the hop's end, so the distances after one are too large.
    usable = normal & (batch.slots < min((start for start, _ in spans), default=np.inf))
    state.distances = Batch.join([state.distances, distances[usable]])[-baseline.capacity :]


def _outside(slots: Integers, spans: list[list[int]]) -> Flags:
    outside = np.ones(len(slots), dtype=bool)
    for start, stop in spans:
        outside &= (slots < start) | (stop <= slots)
    return outside
