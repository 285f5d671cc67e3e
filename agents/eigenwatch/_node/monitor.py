"""The detector's whole course, as every node runs it: learn the baseline, then go hop by hop."""

import numpy as np

from eigenwatch._arrays import Array
from eigenwatch._cluster import Owners
from eigenwatch._node.batch import Batch
from eigenwatch._node.detectors import ResidualModel
from eigenwatch._node.events import Emit, Scores, Window
from eigenwatch._node.feed import Feed, Terms
from eigenwatch._node.incidents import Incidents
from eigenwatch._node.lanes import Lane, alongside, lane_of
from eigenwatch._settings import Settings
from eigenwatch._subspace.angles import Separation, separate
from eigenwatch._subspace.esd import make_solver, until_stop
from eigenwatch._subspace.exchange import Exchange, counted


class Monitor:
    """`owners` are the nodes that it speaks for: one, or in a central run all of them."""

    def __init__(self, settings: Settings, owners: Owners, all_features: int, feed: Feed, emit: Emit) -> None:
        self._settings = settings
        self._owners = owners
        self._limit = min(settings.max_dimension, all_features - 1)
        self._feed = feed
        self._emit = emit
        self._incidents = Incidents(owners, emit)
        self._history = Batch.empty(sum(map(len, owners.values())))
        self._unanalysed = 0
        self._separation = Separation(0, 0.0, ())

    def run(self) -> Lane[None]:
        baseline, _ = yield from self._collect(self._settings.train, lambda batch: np.zeros((len(batch), 0)))
        if self._feed.finished:
            return
        self._model = yield from lane_of(ResidualModel.fit(baseline.values, self._settings, self._limit))
        self._solver = make_solver(self._settings.solver, self._model.rows[:, : self._limit])
        self._history = baseline[-self._settings.window :]
        while not self._feed.finished or self._unanalysed:
            if self._settings.detector == "esd":
                batch, sums = yield from self._collect(self._settings.hop, self._model.terms)
                self._remember(batch)
                self._separation = yield from lane_of(self._analyse())
                yield from self._judge(batch, sums, self._separation.esd)
            else:
                batch, self._separation = yield from alongside(self._judge_hop(), self._analyse())
                self._remember(batch)

    def _agree(self, most: int, terms: Terms) -> Lane[tuple[Batch, Array]]:
        """The first sum for each slot counts its missing values."""
        return self._feed.agree(most, lambda new: np.column_stack([np.isnan(new.values).sum(axis=1), terms(new)]))

    def _collect(self, count: int, terms: Terms) -> Lane[tuple[Batch, Array]]:
        batches, sums = [], []
        while count and not self._feed.finished:
            batch, total = yield from self._agree(count, terms)
            batches.append(batch)
            sums.append(total)
            count -= len(batch)
        return Batch.join(batches), np.concatenate(sums)

    def _judge_hop(self) -> Lane[Batch]:
        batches, count = [self._history[:0]], self._settings.hop
        while count and not self._feed.finished:
            batch, sums = yield from self._agree(count, self._model.terms)
            yield from self._judge(batch, sums, self._model.variance_dimension)
            batches.append(batch)
            count -= len(batch)
        return Batch.join(batches)

    def _judge(self, batch: Batch, sums: Array, dimension: int) -> Lane[None]:
        if not len(batch):
            return
        verdicts = yield from lane_of(self._model.judge(batch, sums[:, 1:], dimension))
        filled = np.rint(sums[:, 0]).astype(np.int64)
        self._emit(
            Scores(
                batch.slots,
                batch.times,
                np.full(len(batch), dimension),
                verdicts.residual,
                verdicts.score,
                filled,
            )
        )
        self._incidents.update(verdicts, self._separation)

    def _remember(self, batch: Batch) -> None:
        self._history = Batch.join([self._history, batch])[-self._settings.window :]
        self._unanalysed = len(batch)

    def _analyse(self) -> Exchange[Separation]:
        if not self._unanalysed:
            return self._separation
        reference = self._model.rows[:, : self._limit]
        needed = until_stop(reference.shape[1], self._settings.epsilon)
        data = self._model.scaler.apply(self._history.values)
        spectrum, all_reduces = yield from counted(self._solver.solve(data, reference, needed, self._unanalysed))
        self._unanalysed = 0
        separation, _ = separate(spectrum.overlaps, self._settings.epsilon)
        start, end = int(self._history.slots[0]), int(self._history.slots[-1]) + 1
        for node in self._owners:
            self._emit(Window(node, start, end, separation.esd, separation.theta_max, all_reduces))
        return separation
