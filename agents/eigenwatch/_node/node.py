"""One node, stepped from outside: a record or a tick goes in, and records come out.

Whoever drives it must:
- give it what its state topic and the members topic hold;
- then feed it the members topic from there on, its links from their ends, and its features from `first_offset`;
- send what comes out in order, and wait for storage before and after each record that is marked as a barrier;
- start it anew, with the configuration that was applied, once it is `superseded`.
"""

import math

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus.jobs import Signal
from eigenwatch._consensus.payload import Turn
from eigenwatch._intake.feed import Feed
from eigenwatch._node.conditions import Conditions
from eigenwatch._node.epoch import Epoch, Steps
from eigenwatch._node.history import History
from eigenwatch._node.links import Links
from eigenwatch._node.roll_call import RollCall, View
from eigenwatch._node.sent_alerts import SentAlerts, listed
from eigenwatch._state.checkpoints import Checkpoints
from eigenwatch._state.pieces import Pieces
from eigenwatch._values.slots import Run
from eigenwatch._values.status import Status
from eigenwatch._wire import features, members, orders
from eigenwatch._wire.records import BadRecord, Outgoing, Record, dump

_MOST_BACKOFF = 16


class Node:
    def __init__(
        self,
        cluster: Cluster,
        name: str,
        now: float,
        saved: Pieces | None = None,
        history: History | None = None,
        nonce: int = 0,
        *,
        switching: bool = False,
    ) -> None:
        """`nonce` tells apart two starts in one epoch. A node that is `switching` to a new configuration need not allow
        the others time to start. Raises InputError if `saved` does not fit the cluster."""
        self.name, self.superseded = name, False
        self.feature_topic = cluster.topics.features(name)
        self._cluster = cluster
        self._columns = {feature: column for column, feature in enumerate(cluster.owners[name])}
        self._outbox: list[Outgoing] = []
        self._checkpoints = Checkpoints(cluster, name, saved or Pieces())
        self._sent_alerts = SentAlerts(cluster, name, saved or Pieces(), self._outbox.extend)
        self.first_offset = self._checkpoints.first_offset_needed
        self._feed = Feed(len(self._columns), cluster.settings, self._checkpoints.first_slot_needed, self.first_offset)
        self._feed.furthest = self._checkpoints.base.id.cursor
        self._retired = cluster.revision.retired | self._checkpoints.saved_features
        self._conditions = Conditions(cluster, name, self._feed, self._sent_alerts)
        if self._checkpoints.void:
            self._sent_alerts.give_up("the slot length has changed", 0, None)
        self._links = Links(cluster, name)
        self._status = Status(name, revision=cluster.revision.number)
        history = history or History(cluster.name)
        epoch = max(history.epoch(cluster), *(checkpoint.epoch for checkpoint in self._checkpoints.ids))
        self._links.begin(epoch + 1)  # skip what neighbours still send in the epoch that this node has left
        timeout = cluster.settings.node_timeout if switching else cluster.settings.start_timeout
        self._roll_call = RollCall(cluster, name, epoch, nonce, self._progress, self._announce, history.orders, timeout)
        self._view: View | None = None  # the latest that this node has worked in
        self._epoch: Epoch | None = None
        self._steps: Steps | None = None
        self._awaited: Turn | Signal = Signal.IDLE
        self._backoff = 1
        self._reported: tuple[object, ...] = ()
        self.progressed_at = self._feed.now = now
        self._roll_call.call(now, now)

    @property
    def topics(self) -> list[str]:
        """The topics that this node reads while it runs."""
        return [self.feature_topic, self._cluster.topics.members, *self._links.topics]

    @property
    def epoch(self) -> int:
        return self._status.epoch

    @property
    def idle_links(self) -> set[str]:
        """The topics of links that this epoch does not use. They need not be fetched."""
        peers = self._epoch.role.peers if self._epoch else ()
        return {topic for topic, peer in self._links.topics.items() if peer not in peers}

    @property
    def full(self) -> bool:
        """It has enough slots waiting, and its feature topic should be paused."""
        return self._feed.full

    @property
    def status(self) -> Status:
        status, feed = self._status, self._feed
        status.slot, status.lag, status.open_incidents = feed.cursor, feed.backlog, len(self._sent_alerts)
        status.late_records, status.filled_values = feed.late_records, feed.filled_values
        status.link_messages, status.link_bytes = self._links.messages_sent, self._links.bytes_sent
        if self._checkpoints.base.document is not None:
            status.warm_up = self._epoch.own_warm_up if self._epoch else 1.0
        else:
            status.warm_up = min(feed.slots_taken / self._cluster.settings.train, 1.0)
        status.time, status.blind = feed.last_time, self._conditions.blind
        age = feed.now - feed.reports.latest_at
        status.last_report_seconds = round(age, 1) if math.isfinite(age) else None
        status.clock_offset_seconds = feed.reports.offset_seconds
        status.silences = tuple(
            {"node": one.node, "until_slot": one.stop, "until": one.until}
            for one in self._sent_alerts.silences.entries
            if one.stop > max(self._conditions.slot_by_now, feed.furthest)
        )
        return status

    def status_record(self) -> Outgoing:
        """A `finished` status is sent as a barrier, because readers take it to mean that all alerts are stored."""
        record = dump({"schema": 1, **vars(self.status)})
        return Outgoing(self._cluster.topics.status, record, self.name.encode(), self._status.state == "finished")

    def expect(self, offset: int) -> None:
        """The feature topic is known to reach this far, so what is not here yet is unread rather than missing."""
        self._feed.log_end = offset

    def begin_at(self, offset: int) -> None:
        """The feature topic holds nothing before this offset. Call it before the first record."""
        newest = self._checkpoints.base
        if offset > newest.offset and newest.id.epoch and not newest.id.finished:
            self._conditions.note_expired(newest.id.cursor)
        self._feed.next_offset = self.first_offset = max(self.first_offset, offset)

    def receive(self, record: Record, now: float) -> list[Outgoing]:
        """Raises BadRecord if the record is skipped."""
        if self.superseded:
            return []
        self._feed.now = now
        try:
            if record.topic == self.feature_topic:
                self._receive_features(record)
            elif record.topic == self._cluster.topics.members:
                self._receive_members(record, now)
            else:
                self._links.receive(record)
        except BadRecord:
            self._status.bad_records += 1
            raise
        return self._advance(now)

    def _receive_features(self, record: Record) -> None:
        feed, former_slot = self._feed, self._cluster.revision.former_slot
        feed.next_offset = max(feed.next_offset, record.offset + 1)
        item = features.decode(record.value, self.name, self._columns, self._cluster.settings.slot, self._retired)
        if isinstance(item, Run):
            if former_slot and item.first and abs(item.first - item.times[0] / former_slot) < 1:
                raise BadRecord(f"its collector still counts slots of {former_slot:g} s: give it the new configuration")
            if feed.reports.latest_at == -math.inf:
                self._conditions.note_first_slot(item.first)
        feed.add(item, record.offset)

    def _receive_members(self, record: Record, now: float) -> None:
        if record.key == orders.APPLIED:
            if self.name not in orders.decode_configuration(record, self._cluster.name).owners:
                self._sent_alerts.give_up("this node has been retired", self._feed.cursor, self._feed.last_time)
            self.superseded, self._roll_call.view = True, None
        elif orders.is_order(record):
            self._roll_call.receive_order(record.key, orders.decode_order(record), now, self._all_alive_at())
        elif record.key != orders.STARTED:
            self._roll_call.receive(members.decode(record.key, record.value), now, self._all_alive_at())

    def tick(self, now: float) -> list[Outgoing]:
        if self.superseded:
            return []
        self._feed.now = now
        self._roll_call.tick(now)
        stalled = now - self.progressed_at >= self._backoff * self._cluster.settings.node_timeout / 2
        in_round = self._steps is not None and isinstance(self._awaited, Turn)
        if stalled and (in_round or (self._status.waiting_for and self._roll_call.view)):
            self._roll_call.call(now, self._all_alive_at())
        return self._advance(now)

    def _all_alive_at(self) -> float:
        """The latest time at which all peers may have been alive. Until a trace ends, each heartbeat has a round."""
        working = self._status.state != "finished"
        return self.progressed_at + self._cluster.settings.heartbeat if working else self._feed.now

    def _advance(self, now: float) -> list[Outgoing]:
        if (view := self._roll_call.view) is not None and view is not self._view:
            self._begin(view, now)
        while self._roll_call.view is not None and self._step(now):
            pass
        if self._roll_call.view is None:
            self._steps, self._status.state = None, "waiting"
        status = self._status
        if self._reported != (news := (status.state, status.epoch, status.orders, len(self._sent_alerts))):
            self._reported = news
            self._outbox.append(self.status_record())
        outgoing = self._outbox.copy()
        self._outbox.clear()
        return outgoing

    def _begin(self, view: View, now: float) -> None:
        # If the same nodes answered and nothing was saved, nobody failed: rounds are slow, so allow them more time.
        alike = self._view is not None and _incarnations(self._view) == _incarnations(view)
        futile = alike and self._epoch is not None and not self._epoch.saves
        self._backoff = min(2 * self._backoff, _MOST_BACKOFF) if futile else 1
        self._view, self.progressed_at = view, now
        self._links.begin(view.epoch)
        self._status.epoch, self._status.members = view.epoch, len(view.present)
        self._status.live_neighbours = sum(peer in view.present for peer in self._cluster.neighbours[self.name])
        self._status.waiting_for = _other_releases(view)
        if self._status.waiting_for:
            self._epoch, self._steps, self._status.state = None, None, "waiting"
            return
        self._epoch = Epoch(
            self._cluster,
            self.name,
            view,
            self._feed,
            self._checkpoints,
            self._sent_alerts,
            self._conditions,
            self._status,
            self._outbox.extend,
        )
        self._steps, self._awaited = self._epoch.steps(), Signal.IDLE

    def _step(self, now: float) -> bool:
        """Take one step, if what it waits for has come. Says whether to try another."""
        if self._steps is None:
            return False
        payloads = None
        if isinstance(turn := self._awaited, Turn):
            if (payloads := self._links.take(turn.awaiting)) is None:
                return False
            if not all(payload.fits(turn.payload) for payload in payloads):
                self._status.bad_records += 1  # the nodes are at different steps, so restart them in a new epoch
                self._roll_call.call(now, now)
                return False
            if turn.awaiting or not turn.to:
                self.progressed_at = now
        try:
            self._awaited = self._steps.send(payloads)
        except StopIteration:
            self._steps, self._status.state = None, "finished"
            return False
        if isinstance(self._awaited, Turn):
            self._outbox += self._links.send(self._awaited.payload, self._awaited.to)
        return isinstance(self._awaited, Turn)

    def _progress(self) -> tuple[tuple[members.CheckpointId, ...], int]:
        return self._checkpoints.ids, self._feed.furthest

    def _announce(self, message: members.Message) -> None:
        """A Present is a barrier, because other nodes rely on the checkpoints that it lists being stored."""
        topic, busy = self._cluster.topics.members, isinstance(message, members.Busy)
        self._outbox.append(Outgoing(topic, members.encode(message), self.name.encode(), barrier=not busy, urgent=busy))


def _other_releases(view: View) -> str | None:
    """Why this view cannot work, if it mixes protocols. Waiting nodes still answer roll calls, so none is dropped."""
    others = sorted(node for node, present in view.present.items() if present.protocol != members.PROTOCOL)
    if not others:
        return None
    return (
        f"the worker of {listed(others)} runs another release (protocol {view.present[others[0]].protocol}; this one "
        f"speaks {members.PROTOCOL}). Nothing is judged or lost until all workers run the same"
    )


def _incarnations(view: View) -> dict[str, int]:
    return {node: present.incarnation for node, present in view.present.items()}
