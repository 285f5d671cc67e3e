"""The detector's whole course, as every node runs it: learn the baseline, then go hop by hop.

During a hop, new slots are judged as they come, while the last window is analysed and any refit is done. Neither
side sees the other's results before the hop ends. So nothing depends on timing, and between hops all that a
monitor knows is the plain data in its `MonitorState`.
"""

from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from eigenwatch._config.cluster import Owners
from eigenwatch._config.settings import Settings
from eigenwatch._consensus.jobs import Job, alongside, job_of
from eigenwatch._detect.adaptive import MEMORY
from eigenwatch._detect.model import Model, calibrate, fit_model, largest_dimension
from eigenwatch._detect.verdicts import Evidence, Judge, Verdicts
from eigenwatch._intake.feed import Feed, Terms
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.incidents import Announcer, Incident, SlotIncidents
from eigenwatch._monitor.missing import MissingData, fill_in
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch._values.events import Emit, Scores, Window
from eigenwatch._values.slots import Batch

_BLATANT = 1.5  # fainter slots are learnt even in an incident, or slow drift would alarm until it was accepted


@dataclass
class MonitorState:
    baseline: Baseline
    model: Model
    distances: Array  # of the latest slots taken as normal, each from a model that had not seen it
    windows: Windows
    history: Batch  # the latest slots
    calm: Flags  # which of them did not alarm as part of an incident
    missing: MissingData
    unanalysed: int = 0  # how many of the latest slots no window has covered
    separation: Separation = field(default_factory=lambda: Separation(0, 0.0, ()))
    incidents: SlotIncidents = field(default_factory=SlotIncidents)

    def open_incidents(self) -> list[Incident]:
        return [incident for incident in (self.incidents.open, self.windows.open, self.missing.open) if incident]


@dataclass(frozen=True)
class _Arrived:
    """Slots that all nodes have."""

    batch: Batch
    completed: Batch  # with missing values filled in
    filled: Integers  # how many those are in each slot, over all nodes
    sums: Array


@dataclass(frozen=True)
class _Judged:
    arrived: _Arrived
    verdicts: Verdicts
    inside: Flags  # an incident


class Monitor:
    """`owners` are the nodes that it speaks for: one, or in a central run all. `features` counts everyone's."""

    def __init__(self, settings: Settings, owners: Owners, features: int, feed: Feed, emit: Emit) -> None:
        self._settings = settings
        self._owners = owners
        self._features = features
        self._feed = feed
        self._emit = emit
        self._announcer = Announcer(owners, emit)
        self._behind = False  # the last hop's slots were all there at once

    def run(self) -> Job[None]:
        known = yield from self.learn()
        while known is not None and (known.unanalysed or not self._feed.finished):
            yield from self.hop(known)

    def learn(self) -> Job[MonitorState | None]:
        """None if the trace ends first."""
        slots, _ = yield from self._collect(self._settings.train, lambda batch: np.zeros((len(batch), 0)))
        if self._feed.finished:
            return None
        history = slots[:0] if self._settings.baseline_from else slots[-max(self._settings.window, MEMORY) :]
        return (yield from job_of(self.learn_from(slots, history)))

    def learn_from(self, slots: Batch, history: Batch) -> Exchange[MonitorState]:
        settings = self._settings
        model, scaled = yield from fit_model(slots.values, settings, self._features)
        distances = yield from calibrate(model, scaled, settings, self._features)
        baseline, windows = Baseline(slots, slots[:0], settings.accept_after), Windows.against(model, settings)
        calm, missing = np.ones(len(history), bool), MissingData(self._feed.cursor)
        return MonitorState(baseline, model, distances, windows, history, calm, missing)

    def adopt_incident(self, known: MonitorState, incident: Incident, score: float, window: Separation) -> None:
        """Carry an incident over a change of members. A node that has just joined has no part in it so far."""
        known.incidents.open = incident
        known.calm = known.history.slots < incident.start
        if not incident.worst:
            nothing = np.full(known.history.values.shape[1], np.nan)
            evidence = Evidence(score, 1.0, np.zeros(len(nothing)), nothing, nothing)
            self._announcer.note(incident, "residual", known.history.times[-1], evidence, window)

    @property
    def memory(self) -> int:
        """How many slots back from the cursor a baseline and window usually reach."""
        return 2 * self._settings.train + max(self._settings.window, MEMORY)

    def hop(self, known: MonitorState) -> Job[None]:
        judge = known.model.judge(known.history.values[-MEMORY:], known.distances, self._settings.false_alarm_rate)
        if self._settings.detector == "esd":
            judged = yield from self._judge_after_window(known, judge)
            refit = yield from job_of(self._refit(known))
        else:
            judged, (known.separation, refit) = yield from alongside(
                self._judge_at_once(known, judge), self._study(known), behind=self._behind
            )
            self._behind = len(judged) == 1
            for part in judged:
                self._remember(known, part.arrived.completed, ~part.inside | (part.verdicts.score <= 1))
        if judged and self._settings.baseline == "rolling":
            self._roll(known, judged)
        if refit is not None:
            known.model, distances = refit
            known.distances = known.distances if distances is None else distances
            at_once = distances is not None or known.model.structure is None
            known.windows.succeed(known.model, self._settings, at_once=at_once)

    def _judge_at_once(self, known: MonitorState, judge: Judge) -> Job[list[_Judged]]:
        judged, count = [], self._settings.hop
        while count and not self._feed.finished:
            batch, sums = yield from self._agree(count, lambda new: judge.terms(new.values))
            if len(batch):
                arrived = yield from job_of(_complete(known.model, judge, batch, sums))
                judged.append((yield from job_of(self._judge(known, judge, arrived))))
                count -= len(batch)
        return judged

    def _judge_after_window(self, known: MonitorState, judge: Judge) -> Job[list[_Judged]]:
        """The paper's way: a slot's dimension is the ESD of the window that it completes."""
        batch, sums = yield from self._collect(self._settings.hop, lambda new: judge.terms(new.values))
        if not len(batch):
            return []
        arrived = yield from job_of(_complete(known.model, judge, batch, sums))
        self._remember(known, arrived.completed, np.ones(len(batch), bool))
        known.separation = yield from job_of(self._analyse(known))
        return [(yield from job_of(self._judge(known, judge, arrived)))]

    def _agree(self, most: int, terms: Terms) -> Job[tuple[Batch, Array]]:
        """The first sum for each slot counts its missing values."""
        return self._feed.agree(most, lambda new: np.column_stack([np.isnan(new.values).sum(axis=1), terms(new)]))

    def _collect(self, count: int, terms: Terms) -> Job[tuple[Batch, Array]]:
        batches: list[Batch] = []
        sums = []
        while count and not self._feed.finished:
            batch, total = yield from self._agree(count, terms)
            if len(batch) or not batches:
                batches.append(batch)
                sums.append(total)
                count -= len(batch)
        return Batch.join(batches), np.concatenate(sums)

    def _judge(self, known: MonitorState, judge: Judge, arrived: _Arrived) -> Exchange[_Judged]:
        batch, values, window = arrived.batch, arrived.completed.values, known.separation
        verdicts = yield from judge.judge(batch, values, arrived.sums, window.esd)
        dimensions = np.full(len(batch), verdicts.dimension)
        self._emit(Scores(batch.slots, batch.times, dimensions, verdicts.residual, verdicts.score, arrived.filled))
        known.missing.update(batch, values, arrived.filled, window, self._announcer)
        return _Judged(arrived, verdicts, known.incidents.update(verdicts, window, self._announcer))

    def _remember(self, known: MonitorState, batch: Batch, calm: Flags) -> None:
        kept = max(self._settings.window, MEMORY)
        known.history, known.calm = Batch.join([known.history, batch])[-kept:], np.append(known.calm, calm)[-kept:]
        known.unanalysed += len(batch)

    def _study(self, known: MonitorState) -> Exchange[tuple[Separation, tuple[Model, Array | None] | None]]:
        return (yield from self._analyse(known)), (yield from self._refit(known))

    def _analyse(self, known: MonitorState) -> Exchange[Separation]:
        if not known.unanalysed:
            return known.separation
        settings, rows = self._settings, slice(-self._settings.window, None)
        window, limit = known.history[rows], largest_dimension(settings, self._features)
        separation, all_reduces = yield from known.windows.analyse(
            window, known.calm[rows], known.unanalysed, limit, settings, self._announcer
        )
        newest = known.model.scaler.apply(window.values[-known.unanalysed :])
        deviations = iter(newest.mean(axis=0).round(2).tolist())
        known.unanalysed = 0
        start, end = int(window.slots[0]), int(window.slots[-1]) + 1
        for node, names in self._owners.items():
            own = list(islice(deviations, len(names)))
            self._emit(Window(node, start, end, separation.esd, separation.theta_max, all_reduces, own))
        return separation

    def _refit(self, known: MonitorState) -> Exchange[tuple[Model, Array | None] | None]:
        """A new model if one is due, and new distances too after a lasting change."""
        baseline, distances = known.baseline, None
        if not baseline.needs_refit(self._settings):
            return None
        # A basis that spans nearly everything gives the answer in one all-reduce, where growing one takes several.
        warm = known.windows.basis if known.windows.basis.shape[1] >= 0.75 * self._features else known.model.rows
        model, scaled = yield from fit_model(baseline.whole().values, self._settings, self._features, warm)
        if baseline.changed:
            distances = yield from calibrate(model, scaled, self._settings, self._features)
        baseline.unfitted, baseline.changed = 0, False
        return model, distances

    def _roll(self, known: MonitorState, judged: list[_Judged]) -> None:
        suspect = np.concatenate([part.inside & (part.verdicts.taint >= _BLATANT) for part in judged])
        # A slot that is mostly made up says nothing of what is normal.
        real = np.concatenate([2 * part.arrived.filled <= self._features for part in judged])
        if known.model.metric is not None:
            distances = np.concatenate([part.verdicts.distances for part in judged])[real & ~suspect]
            known.distances = np.concatenate([known.distances, distances])[-self._settings.train :]
        batch = Batch.join([part.arrived.batch for part in judged])
        known.baseline.offer(batch[real], suspect[real], known.incidents.open is not None, self._settings)


def _complete(model: Model, judge: Judge, batch: Batch, sums: Array) -> Exchange[_Arrived]:
    """Where values are missing, fill them in and sum the judge's terms again."""
    filled = np.rint(sums[:, 0]).astype(np.int64)
    if not filled.any():
        return _Arrived(batch, batch, filled, sums[:, 1:])
    values = yield from fill_in(batch.values, filled > 0, model)
    return _Arrived(batch, replace(batch, values=values), filled, (yield judge.terms(values)))
