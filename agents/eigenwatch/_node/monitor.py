"""The detector's whole course, as every node runs it: learn the baseline, then go hop by hop.

During a hop, new slots are judged as they come, while the last window is analysed and any refit is done. Neither
side sees the other's results before the hop ends. So nothing depends on timing, and between hops all that a
monitor knows is the plain data in its `Knowledge`.
"""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._arrays import Array, Flags
from eigenwatch._cluster import Owners
from eigenwatch._detect.adaptive import MEMORY
from eigenwatch._detect.batch import Batch
from eigenwatch._detect.model import Model, calibrate, fit_model, largest_dimension
from eigenwatch._detect.verdicts import Judge, Verdicts
from eigenwatch._node.baseline import Baseline
from eigenwatch._node.events import Emit, Scores, Window
from eigenwatch._node.feed import Feed, Terms
from eigenwatch._node.incidents import Announcer, SlotIncidents
from eigenwatch._node.lanes import Lane, alongside, lane_of
from eigenwatch._node.windows import Windows
from eigenwatch._settings import Settings
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange

_BLATANT = 1.5  # fainter slots are learnt even in an incident, or slow drift would alarm until it was accepted

Judged = list[tuple[Verdicts, Flags]]  # each batch, and which of its slots fell in an incident


@dataclass
class Knowledge:
    baseline: Baseline
    model: Model
    distances: Array  # of the latest slots taken as normal, each from a model that had not seen it
    windows: Windows
    history: Batch  # the latest slots
    calm: Flags  # which of them did not alarm as part of an incident
    unanalysed: int = 0  # how many of them no window has covered
    separation: Separation = field(default_factory=lambda: Separation(0, 0.0, ()))
    incidents: SlotIncidents = field(default_factory=SlotIncidents)


class Monitor:
    """`owners` are the nodes that it speaks for: one, or in a central run all. `features` counts everyone's."""

    def __init__(self, settings: Settings, owners: Owners, features: int, feed: Feed, emit: Emit) -> None:
        self._settings = settings
        self._owners = owners
        self._features = features
        self._feed = feed
        self._emit = emit
        self._announcer = Announcer(owners, emit)

    def run(self) -> Lane[None]:
        known = yield from self.learn()
        while known is not None and (known.unanalysed or not self._feed.finished):
            yield from self.hop(known)

    def learn(self) -> Lane[Knowledge | None]:
        """None if the trace ends first."""
        settings = self._settings
        slots, _ = yield from self._collect(settings.train, lambda batch: np.zeros((len(batch), 0)))
        if self._feed.finished:
            return None
        model = yield from lane_of(fit_model(slots.values, settings, self._features))
        distances = yield from lane_of(calibrate(model, slots.values, settings, self._features))
        history = slots[:0] if settings.baseline_from else slots[-max(settings.window, MEMORY) :]
        baseline = Baseline(slots, slots[:0], settings.accept_after)
        return Knowledge(
            baseline, model, distances, Windows.against(model, settings), history, np.ones(len(history), bool)
        )

    def hop(self, known: Knowledge) -> Lane[None]:
        judge = known.model.judge(known.history.values[-MEMORY:], known.distances, self._settings.false_alarm_rate)
        if self._settings.detector == "esd":
            judged = yield from self._judge_after_window(known, judge)
            refit = yield from lane_of(self._refit(known))
        else:
            judged, (known.separation, refit) = yield from alongside(
                self._judge_at_once(known, judge), self._study(known)
            )
            for verdicts, inside in judged:
                self._remember(known, verdicts.batch, ~inside | (verdicts.score <= 1))
        if judged and self._settings.baseline == "rolling":
            self._roll(known, judged)
        if refit is not None:
            known.model, distances = refit
            known.distances = known.distances if distances is None else distances
            at_once = distances is not None or known.model.structure is None
            known.windows.succeed(known.model, self._settings, at_once=at_once)

    def _judge_at_once(self, known: Knowledge, judge: Judge) -> Lane[Judged]:
        judged, count = [], self._settings.hop
        while count and not self._feed.finished:
            batch, sums = yield from self._agree(count, lambda new: judge.terms(known.model.scaler.apply(new.values)))
            if len(batch):
                judged.append((yield from lane_of(self._judge(known, judge, batch, sums))))
                count -= len(batch)
        return judged

    def _judge_after_window(self, known: Knowledge, judge: Judge) -> Lane[Judged]:
        """The paper's way: a slot's dimension is the ESD of the window that it completes."""
        batch, sums = yield from self._collect(
            self._settings.hop, lambda new: judge.terms(known.model.scaler.apply(new.values))
        )
        if not len(batch):
            return []
        self._remember(known, batch, np.ones(len(batch), bool))
        known.separation = yield from lane_of(self._analyse(known))
        return [(yield from lane_of(self._judge(known, judge, batch, sums)))]

    def _agree(self, most: int, terms: Terms) -> Lane[tuple[Batch, Array]]:
        """The first sum for each slot counts its missing values."""
        return self._feed.agree(most, lambda new: np.column_stack([np.isnan(new.values).sum(axis=1), terms(new)]))

    def _collect(self, count: int, terms: Terms) -> Lane[tuple[Batch, Array]]:
        batches: list[Batch] = []
        sums = []
        while count and not self._feed.finished:
            batch, total = yield from self._agree(count, terms)
            if len(batch) or not batches:
                batches.append(batch)
                sums.append(total)
                count -= len(batch)
        return Batch.join(batches), np.concatenate(sums)

    def _judge(self, known: Knowledge, judge: Judge, batch: Batch, sums: Array) -> Exchange[tuple[Verdicts, Flags]]:
        filled = np.rint(sums[:, 0]).astype(np.int64)
        verdicts = yield from judge.judge(
            batch, known.model.scaler.apply(batch.values), sums[:, 1:], known.separation.esd
        )
        dimensions = np.full(len(batch), verdicts.dimension)
        self._emit(Scores(batch.slots, batch.times, dimensions, verdicts.residual, verdicts.score, filled))
        return verdicts, known.incidents.update(verdicts, known.separation, self._announcer)

    def _remember(self, known: Knowledge, batch: Batch, calm: Flags) -> None:
        kept = max(self._settings.window, MEMORY)
        known.history, known.calm = Batch.join([known.history, batch])[-kept:], np.append(known.calm, calm)[-kept:]
        known.unanalysed += len(batch)

    def _study(self, known: Knowledge) -> Exchange[tuple[Separation, tuple[Model, Array | None] | None]]:
        return (yield from self._analyse(known)), (yield from self._refit(known))

    def _analyse(self, known: Knowledge) -> Exchange[Separation]:
        if not known.unanalysed:
            return known.separation
        settings, rows = self._settings, slice(-self._settings.window, None)
        window, limit = known.history[rows], largest_dimension(settings, self._features)
        separation, all_reduces = yield from known.windows.analyse(
            window, known.calm[rows], known.unanalysed, limit, settings, self._announcer
        )
        known.unanalysed = 0
        start, end = int(window.slots[0]), int(window.slots[-1]) + 1
        for node in self._owners:
            self._emit(Window(node, start, end, separation.esd, separation.theta_max, all_reduces))
        return separation

    def _refit(self, known: Knowledge) -> Exchange[tuple[Model, Array | None] | None]:
        """A new model if one is due, and new distances too after a lasting change."""
        baseline, distances = known.baseline, None
        if not baseline.needs_refit(self._settings):
            return None
        model = yield from fit_model(baseline.slots.values, self._settings, self._features, known.model)
        if baseline.changed:
            distances = yield from calibrate(model, baseline.slots.values, self._settings, self._features)
        baseline.unfitted, baseline.changed = 0, False
        return model, distances

    def _roll(self, known: Knowledge, judged: Judged) -> None:
        suspect = np.concatenate([inside & (verdicts.taint >= _BLATANT) for verdicts, inside in judged])
        if known.model.metric is not None:
            distances = np.concatenate([verdicts.distances for verdicts, _ in judged])[~suspect]
            known.distances = np.concatenate([known.distances, distances])[-self._settings.train :]
        batch = Batch.join([verdicts.batch for verdicts, _ in judged])
        known.baseline.offer(batch, suspect, known.incidents.open is not None, self._settings)
