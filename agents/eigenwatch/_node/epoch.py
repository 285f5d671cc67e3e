"""What a node does in one epoch: go back to the agreed checkpoint, then judge hop by hop, saving as it goes."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.jobs import Job, Signal
from eigenwatch._consensus.payload import Payload, Turn
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._monitor.state import MonitorState
from eigenwatch._node.regroup import regroup
from eigenwatch._node.roll_call import View
from eigenwatch._node.sent_alerts import SentAlerts
from eigenwatch._state.checkpoints import Checkpoints, choose
from eigenwatch._values.events import Alert, Event, Scores
from eigenwatch._values.status import Status
from eigenwatch._wire import results
from eigenwatch._wire.members import CheckpointId
from eigenwatch._wire.records import Outgoing

_SLOTS_BETWEEN_SAVES = 5_000  # this bounds memory, as a node keeps all input since its older checkpoint

Steps = Generator[Turn | Signal, Any, None]


class Epoch:
    def __init__(
        self,
        cluster: Cluster,
        name: str,
        view: View,
        feed: Feed,
        checkpoints: Checkpoints,
        sent_alerts: SentAlerts,
        status: Status,
        send: Callable[[Iterable[Outgoing]], None],
    ) -> None:
        self._cluster, self._name, self._view = cluster, name, view
        self._feed, self._checkpoints, self._sent_alerts = feed, checkpoints, sent_alerts
        self._status, self._send = status, send
        self._parts = topology.connected_parts(tuple(sorted(view.present)), cluster.edges)
        self.part = next(part for part in self._parts if name in part)
        self.role = topology.roles(cluster.settings.consensus, self.part, cluster.edges)[name]
        self.saves = 0
        self._saved_at, self._saved_cursor, self._save_agreed = feed.now, feed.cursor, False

    def steps(self) -> Steps:
        """Turns each of the job's payloads into an all-reduce, to which it adds this node's vote on saving."""
        job, last_round = self._job(), self._feed.now
        reply: Payload | Signal | None = None
        while True:
            try:
                offer = job.send(reply)
            except StopIteration:
                return
            if isinstance(offer, Signal):
                yield offer
                # A round now and then, even with no data, is how the nodes notice that one is gone.
                reply = Signal.ROUND_DUE if self._feed.now - last_round >= self._cluster.settings.heartbeat else None
                continue
            least = np.concatenate([offer.least, [not self._wants_to_save()]])
            total = yield from self.role.all_reduce(Payload(offer.sums, offer.rows, least))
            self._save_agreed |= not total.least[-1]
            self._status.rounds += 1
            reply, last_round = Payload(total.sums, total.rows, total.least[:-1]), self._feed.now

    def _job(self) -> Job[None]:
        cluster, feed = self._cluster, self._feed
        features = sum(len(cluster.owners[node]) for node in self.part)
        monitor = Monitor(cluster, {self._name: cluster.owners[self._name]}, features, feed, self._emit)
        start, holders = choose(cluster, {node: self._view.present[node] for node in self.part})
        state = self._checkpoints.go_on_from(start).state()
        feed.restart(start.cursor, len(self.part), finished=start.finished)
        self._saved_cursor = start.cursor
        self._sent_alerts.note_members(self.part, len(self._parts), self._view.epoch, start.cursor, _last_time(state))
        if not start.epoch:
            state, self._save_agreed = None, True  # every node saves as soon as training ends, with no vote
        elif len(holders) < len(self.part) or start.members != cluster.mask(self.part):
            self._status.state = "regrouping"
            state = yield from regroup(
                monitor, feed, state, self._sent_alerts, holder=self._name in holders, sender=self._name == holders[0]
            )
            self._save(state)
        self._status.state = "judging" if state else "learning"
        if state and feed.finished:
            self._withdraw_stale_alerts(state)
        yield from monitor.run(state, self._between_hops)

    def _between_hops(self, state: MonitorState) -> None:
        self._status.state = "judging"
        self._withdraw_stale_alerts(state)
        if self._save_agreed or self._is_done(state):
            self._save(state)

    def _is_done(self, state: MonitorState) -> bool:
        return self._feed.finished and not state.unanalysed

    def _wants_to_save(self) -> bool:
        return (
            self._feed.now - self._saved_at >= self._cluster.settings.node_timeout / 4
            or self._feed.cursor - self._saved_cursor >= max(_SLOTS_BETWEEN_SAVES, self._cluster.settings.train)
        )

    def _save(self, state: MonitorState) -> None:
        feed = self._feed
        checkpoint = CheckpointId(feed.cursor, self._view.epoch, self._cluster.mask(self.part), self._is_done(state))
        if checkpoint not in self._checkpoints.ids:
            self._send(self._checkpoints.save(checkpoint, feed.resume_offset, state))
            feed.keep_from(self._checkpoints.first_slot_needed)
        self._saved_at, self._saved_cursor, self._save_agreed = feed.now, feed.cursor, False
        self.saves += 1

    def _withdraw_stale_alerts(self, state: MonitorState) -> None:
        settled = math.inf if self._is_done(state) else self._feed.cursor - state.unanalysed
        self._sent_alerts.reconcile(state.open_incidents(), settled, self._feed.cursor, _last_time(state))

    def _emit(self, event: Event) -> None:
        self._status.note(event)
        if isinstance(event, Alert):
            self._sent_alerts.publish(event)
        elif not isinstance(event, Scores) or self._name == self._parts[0][0]:  # all score alike, so one sends
            self._send(results.encode(event, self._cluster.topics))


def _last_time(state: MonitorState | None) -> float | None:
    times = state.history.times[~np.isnan(state.history.times)] if state else np.zeros(0)
    return float(times[-1]) if len(times) else None
