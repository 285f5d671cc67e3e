"""What a node does in one epoch: go back to the agreed checkpoint, carry out new orders, and judge hop by hop."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.jobs import Job, Signal
from eigenwatch._consensus.payload import Payload, Turn
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.acceptance import accept_incident
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._monitor.silences import Silences
from eigenwatch._monitor.state import MonitorState
from eigenwatch._node.conditions import Conditions
from eigenwatch._node.regroup import regroup, share_standing
from eigenwatch._node.roll_call import View
from eigenwatch._node.sent_alerts import SentAlerts
from eigenwatch._state.checkpoints import Checkpoints, choose
from eigenwatch._values.events import Alert, Event, Scores
from eigenwatch._values.orders import Order, Standing
from eigenwatch._values.status import Status
from eigenwatch._wire import results
from eigenwatch._wire.members import CheckpointId
from eigenwatch._wire.records import Outgoing

_SLOTS_BETWEEN_SAVES = 5_000  # this bounds memory, as a node keeps all input since its older checkpoint
_RIDE_SECONDS = 0.5  # for which the slow job's sums wait for a round that new slots bring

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
        conditions: Conditions,
        status: Status,
        send: Callable[[Iterable[Outgoing]], None],
    ) -> None:
        self._cluster, self._name, self._view = cluster, name, view
        self._feed, self._checkpoints, self._sent_alerts = feed, checkpoints, sent_alerts
        self._conditions, self._status, self._send = conditions, status, send
        self._parts = topology.connected_parts(tuple(sorted(view.present)), cluster.edges)
        self.part = next(part for part in self._parts if name in part)
        roles = topology.roles(cluster.settings.consensus, self.part, cluster.edges)
        self.role = roles[name]
        # All nodes score alike, so only one sends the scores: the one that has each total first.
        self._sends_scores = self.part == self._parts[0] and name == min(self.part, key=lambda node: roles[node].depth)
        features = sum(len(cluster.owners[node]) for node in self.part)
        self._monitor = Monitor(cluster, {name: cluster.owners[name]}, features, feed, self._emit)
        self._state: MonitorState | None = None
        self._standing = Standing()
        self.saves = 0
        self._saved_at, self._saved_cursor, self._save_agreed = feed.now, feed.cursor, False

    @property
    def own_warm_up(self) -> float:
        """Under 1 while some of this node's features are still being learnt, and the rest are judged."""
        return self._state.joining.progress(self._cluster.settings.train) if self._state else 1.0

    def steps(self) -> Steps:
        """Turns each of the job's payloads into an all-reduce, to which it adds this node's vote on saving."""
        job, last_round = self._job(), self._feed.now
        reply: Payload | Signal | None = None
        while True:
            try:
                offer = job.send(reply)
            except StopIteration:
                return self._after_round()
            if isinstance(reply, Payload):
                self._after_round()
            if isinstance(offer, Signal):
                yield offer
                # A round now and then, even with no data, is how the nodes notice that one is gone.
                pause = self._cluster.settings.heartbeat
                if offer is Signal.PENDING:  # once slots have stopped coming, the slow job goes on by itself
                    pause = min(pause, _RIDE_SECONDS) * (self._feed.stalled_seconds < _RIDE_SECONDS)
                reply = Signal.ROUND_DUE if self._feed.now - last_round >= pause else None
                continue
            least = np.concatenate([offer.least, [not self._wants_to_save()]])
            own = Payload(offer.sums, offer.rows, least, offer.bulk, self._monitor.detector.bits, offer.bulk_bits)
            total = yield from self.role.all_reduce(own)
            self._save_agreed |= not total.least[-1]
            self._status.rounds += 1
            reply, last_round = Payload(total.sums, total.rows, total.least[:-1], total.bulk), self._feed.now

    def _after_round(self) -> None:
        self._conditions.check()
        for incident in self._state.open_incidents() if self._state else ():
            if incident.silenced:
                self._sent_alerts.follow(incident)

    def _job(self) -> Job[None]:
        state, unsaved = yield from self._resume()
        if orders := [order for order in self._view.orders if order.number > self._standing.done]:
            state = yield from self._carry_out(orders, state)
        if unsaved or orders:
            self._save(state)
        self._state, self._status.state = state, "judging" if state else "learning"
        self._status.orders, self._status.changed_at = self._standing.done, self._standing.changed_at
        self._save_agreed |= state is None  # every node saves as soon as training ends, with no vote
        if state and self._feed.finished:
            self._withdraw_stale_alerts(state)
        yield from self._monitor.run(state, self._between_hops)

    def _resume(self) -> Job[tuple[MonitorState | None, bool]]:
        """The state at the checkpoint that the part goes on from, and whether it had to be fitted again."""
        cluster, feed = self._cluster, self._feed
        start, holders = choose(cluster, {node: self._view.present[node] for node in self.part})
        checkpoint = self._checkpoints.go_on_from(start)
        state = checkpoint.state()
        self._stand_by(checkpoint.standing)
        feed.restart(start.cursor, len(self.part), finished=start.finished)
        if state:
            feed.note_time(state.history)
        self._saved_cursor = start.cursor
        self._conditions.note_members(self.part, len(self._parts), self._view.epoch)
        if not start.epoch:
            self._stand_by(Standing(done=cluster.revision.number))
            return None, False
        if len(holders) == len(self.part) and start.members == cluster.mask(self.part):
            return state, False
        self._status.state = "regrouping"
        holder, sender = self._name in holders, self._name == holders[0]
        standing, learnt = yield from share_standing(self._standing, learnt=state is not None, sender=sender)
        self._stand_by(standing)
        if not learnt:
            return None, True
        return (yield from regroup(self._monitor, feed, state, self._sent_alerts, holder=holder, sender=sender)), True

    def _carry_out(self, orders: Sequence[Order], state: MonitorState | None) -> Job[MonitorState | None]:
        """They take effect where the cluster had got to, so that nothing already judged is judged otherwise.

        Nothing is saved on the way there. After a crash the next epoch finds them undone, and does them again.
        """
        feed, silences = self._feed, self._monitor.silences
        reached = (self._view.present[node].slot for node in self.part)
        slot = max(feed.cursor, *reached, *(order.slot for order in orders))
        for order in orders:
            if order.kind == "silence":
                silences = silences.with_order(order, slot, self._cluster.settings)
        self._stand_by(Standing(orders[-1].number, slot, silences.entries))
        if any(order.kind == "retrain" for order in orders) and not feed.finished:
            self._sent_alerts.accept_all(slot, feed.last_time)
            feed.restart(slot, len(self.part), finished=False)
            return None
        if state and any(order.kind != "silence" for order in orders):
            yield from self._monitor.run(state, lambda _: None, until=slot)
            for order in orders:
                if order.kind == "accept":
                    accept_incident(state, order.subject or "", self._monitor.reporter)
        return state

    def _stand_by(self, standing: Standing) -> None:
        self._standing = standing
        self._monitor.silences = self._sent_alerts.silences = Silences(standing.silences, self._name)

    def _between_hops(self, state: MonitorState) -> None:
        self._state, self._status.state = state, "judging"
        self._withdraw_stale_alerts(state)
        if self._save_agreed or self._is_done(state):
            self._save(state)

    def _is_done(self, state: MonitorState) -> bool:
        return self._feed.finished and not state.unanalysed

    def _wants_to_save(self) -> bool:
        return (
            self._feed.now - self._saved_at >= self._cluster.settings.save_interval
            or self._feed.cursor - self._saved_cursor >= max(_SLOTS_BETWEEN_SAVES, self._cluster.settings.train)
        )

    def _save(self, state: MonitorState | None) -> None:
        feed, done = self._feed, state is not None and self._is_done(state)
        checkpoint = CheckpointId(feed.cursor, self._view.epoch, self._cluster.mask(self.part), done)
        if checkpoint not in self._checkpoints.ids:
            self._send(self._checkpoints.save(checkpoint, feed.resume_offset, state, self._standing))
            feed.keep_from(self._checkpoints.first_slot_needed)
        self._saved_at, self._saved_cursor, self._save_agreed = feed.now, feed.cursor, False
        self.saves += 1

    def _withdraw_stale_alerts(self, state: MonitorState) -> None:
        settled = math.inf if self._is_done(state) else self._feed.cursor - state.unanalysed
        self._sent_alerts.reconcile(state.open_incidents(), settled, self._feed.cursor, self._feed.last_time)

    def _emit(self, event: Event) -> None:
        self._status.note(event)
        if isinstance(event, Alert):
            self._sent_alerts.publish(event)
        elif not isinstance(event, Scores) or self._sends_scores:
            self._send(results.encode(event, self._cluster.topics))
