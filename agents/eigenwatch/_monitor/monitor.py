"""The paper's loop, as every node runs it: learn, take slots, judge them, solve the window, report.

During a hop, new slots are judged as they come, while the last window is solved and any refit is done. Neither job
sees the other's results before the hop ends, so no result depends on timing.
"""

import math
from collections.abc import Callable

import numpy as np

from eigenwatch._config.cluster import Cluster, Owners
from eigenwatch._consensus.jobs import Job, alongside, job_of
from eigenwatch._detect.detector import RECENT_SLOTS, Model
from eigenwatch._detect.detectors import make_detector
from eigenwatch._detect.verdicts import Judge
from eigenwatch._intake.feed import Feed, Terms
from eigenwatch._monitor import learning
from eigenwatch._monitor.incidents import Hop, IncidentTracker
from eigenwatch._monitor.learning import Judged
from eigenwatch._monitor.missing import CompleteSlots, complete, with_missing_count
from eigenwatch._monitor.reporter import Reporter
from eigenwatch._monitor.silences import Silences
from eigenwatch._monitor.state import MonitorState, history_length
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array
from eigenwatch._values.events import Emit
from eigenwatch._values.slots import Batch


class Monitor:
    """`owners` are the nodes that it speaks for: one, or in a central run all. `features` counts everyone's."""

    def __init__(self, cluster: Cluster, owners: Owners, features: int, feed: Feed, emit: Emit) -> None:
        settings = cluster.settings
        self.detector = make_detector(settings, features, cluster.site_width)
        self.reporter = Reporter(owners, settings.nodes, feed.findings_at, emit)
        self.silences = Silences()
        self._settings, self._feed = settings, feed

    def run(
        self, state: MonitorState | None, between_hops: Callable[[MonitorState], None], until: float = math.inf
    ) -> Job[None]:
        """Go on from `state`, or learn one first. It ends when a trace does, or with a short hop at slot `until`."""
        settings, detector, feed = self._settings, self.detector, self._feed
        if state is None:
            slots, _ = yield from feed.collect(settings.train, with_missing_count(lambda values: values[:, :0]))
            if feed.finished:
                return
            history = slots[:0] if settings.baseline_from else slots[-history_length(settings) :]
            state = yield from job_of(learning.learn_first(detector, slots, history, feed.cursor))
            between_hops(state)
        elif state.outdated:
            yield from job_of(learning.renew(detector, state))
        judged: list[Judged] = []
        while (state.unanalysed or not feed.finished) and feed.cursor < until:
            judge, tracker = self._begin_hop(state)
            count = int(min(settings.hop, until - feed.cursor))
            if detector.waits_for_window:
                judged = yield from self._judge_after_window(state, judge, tracker, count)
                refit = yield from job_of(learning.refit_if_due(detector, state))
            else:
                behind = len(judged) == 1  # the last hop's slots were all there at once
                judged, (state.separation, refit) = yield from alongside(
                    self._judge_as_they_come(state, judge, tracker, count), self._solve_and_refit(state), behind=behind
                )
                if judged:
                    state.remember(Batch.join([part.slots.completed for part in judged]), settings)
            yield from job_of(learning.end_hop(detector, state, judge, tracker, judged, refit, self.silences))
            between_hops(state)

    def _begin_hop(self, state: MonitorState) -> tuple[Judge, IncidentTracker]:
        settled, distances, rotated = state.settled, state.distances, state.windows.open is not None
        settled_distances = distances.values[: np.searchsorted(distances.slots, settled)]
        judge = self.detector.judge(state.model, settled_distances, state.averages, rotated)
        limits = state.incidents.triggers.limits(settled, self._settings)
        hop = Hop(
            state.history[-RECENT_SLOTS:], state.baseline.former, state.model.scaler, judge, limits, self.silences
        )
        return judge, IncidentTracker(state.incidents, hop, self._settings, self.reporter)

    def _judge_as_they_come(
        self, state: MonitorState, judge: Judge, tracker: IncidentTracker, count: int
    ) -> Job[list[Judged]]:
        judged = []
        while count and not self._feed.finished:
            batch, sums = yield from self._feed.agree(count, _terms(state, judge))
            if len(batch):
                slots = yield from job_of(self._complete(state, judge, batch, sums))
                judged.append((yield from job_of(self._judge(state, judge, tracker, slots))))
                count -= len(batch)
        return judged

    def _judge_after_window(
        self, state: MonitorState, judge: Judge, tracker: IncidentTracker, count: int
    ) -> Job[list[Judged]]:
        """The paper's order: a slot's dimension is the ESD of the window that it completes."""
        batch, sums = yield from self._feed.collect(count, _terms(state, judge))
        if not len(batch):
            return []
        slots = yield from job_of(self._complete(state, judge, batch, sums))
        state.remember(slots.completed, self._settings)
        state.separation = yield from job_of(self._solve_window(state))
        return [(yield from job_of(self._judge(state, judge, tracker, slots)))]

    def _complete(self, state: MonitorState, judge: Judge, batch: Batch, sums: Array) -> Exchange[CompleteSlots]:
        state.joining.keep(batch, self._settings.train)
        return complete(state.joining.hidden(batch), sums, self.detector, state.model, judge)

    def _judge(
        self, state: MonitorState, judge: Judge, tracker: IncidentTracker, slots: CompleteSlots
    ) -> Exchange[Judged]:
        verdicts = yield from judge.judge(slots.batch, slots.completed.values, slots.sums, state.separation)
        self.reporter.scores(verdicts, slots.filled)
        yield from state.missing.update(slots, state.separation, self.reporter, self.silences)
        yield from tracker.update(slots.completed, verdicts, state.separation)
        return Judged(slots, verdicts)

    def _solve_and_refit(self, state: MonitorState) -> Exchange[tuple[Separation, Model | None]]:
        return (yield from self._solve_window(state)), (yield from learning.refit_if_due(self.detector, state))

    def _solve_window(self, state: MonitorState) -> Exchange[Separation]:
        if not state.unanalysed:
            return state.separation
        window, quiet = state.history[-self._settings.window :], state.quiet[-self._settings.window :]
        separation, all_reduces = yield from state.windows.solve(
            window, quiet, state.unanalysed, self.detector, self.reporter, self.silences
        )
        newest = state.model.scaler.apply(window.values[-state.unanalysed :])
        self.reporter.window(window, separation, all_reduces, newest.mean(axis=0))
        state.unanalysed = 0
        return separation


def _terms(state: MonitorState, judge: Judge) -> Terms:
    terms = with_missing_count(judge.terms)
    return lambda batch: terms(state.joining.hidden(batch))
