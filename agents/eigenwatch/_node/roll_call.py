"""Who takes part. Kafka orders the members topic, so nodes need no election: they all read the same outcome.

1. A node that starts, or has waited too long for a neighbour, says Present for the next epoch.
2. A node that reads a Present for a later epoch than it knew stops its work, and says Present too.
3. The roll call ends when every node has answered, or at the first Close. Any node that has answered says Close
   once those that it still expects have been silent for the node timeout. Silence counts only while the broker
   is known to work, so a node that hears nothing repeats its Present, and discounts the time that this takes.
4. Those that answered before the end are the epoch's view. A node that finds itself left out begins again at 1.
5. So does a node that reads a Present from outside its view, since the sender may not know that its epoch is past.
6. So does a node that reads an operator's order. A view holds the orders that came before its roll call ended.

A Present waits until the node's earlier records are stored. Meanwhile the node says Busy, so that one slow broker
does not have it left out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from eigenwatch._config.cluster import Cluster
from eigenwatch._values.orders import Order
from eigenwatch._wire.members import PROTOCOL, Busy, CheckpointId, Close, Message, Present
from eigenwatch._wire.records import BadRecord
from eigenwatch.errors import RunError


@dataclass(frozen=True)
class View:
    epoch: int
    present: Mapping[str, Present]
    orders: tuple[Order, ...]

    def includes(self, node: str, incarnation: int) -> bool:
        return node in self.present and self.present[node].incarnation == incarnation


class RollCall:
    def __init__(
        self,
        cluster: Cluster,
        name: str,
        epoch: int,
        nonce: int,
        progress: Callable[[], tuple[tuple[CheckpointId, ...], int]],
        send: Callable[[Message], None],
        orders: Mapping[bytes | None, Order],
        first_timeout: float,
    ) -> None:
        """`progress` gives the node's checkpoints, and the furthest slot that it has judged to."""
        self.view: View | None = None  # None while a roll call is asked for or under way
        self._cluster = cluster
        self._name = name
        self._progress = progress
        self._orders = dict(orders)
        self._timeout = first_timeout
        self._busy_at = 0.0
        self._send = send
        self._incarnation = (epoch << 20) + nonce % (1 << 20)
        self._epoch = epoch  # the latest that the topic has shown
        self._answered = epoch
        self._unheard_since: float | None = None  # when it sent a Present that has not come back yet
        self._heard_at = 0.0
        self._present: dict[str, Present] | None = None  # the answers so far, while a roll call is open
        self._silent_since: dict[str, float] | None = None  # when each awaited node was last known alive
        self._earliest_close: float | None = None

    def call(self, now: float, all_alive_at: float) -> None:
        """`all_alive_at` is the latest moment at which every node of the view may still have been working."""
        self._answer(self._epoch + 1, now, all_alive_at)

    def receive_order(self, key: bytes | None, order: Order, now: float, all_alive_at: float) -> None:
        self._orders[key] = order
        if self.view is not None:
            self.call(now, all_alive_at)

    def receive(self, message: Message, now: float, all_alive_at: float) -> None:
        if message.fingerprint != self._cluster.fingerprint and self._cluster.revision.number:
            return  # its sender has yet to read the configuration that was applied
        if message.node not in self._cluster.owners:
            raise BadRecord(f"the cluster has no node {message.node!r:.80}")
        if message.fingerprint != self._cluster.fingerprint:
            raise BadRecord(f"node {message.node} runs with another configuration")
        self._heard_at = now
        if isinstance(message, Busy):
            if self._silent_since is not None and message.node in self._silent_since:
                self._silent_since[message.node] = now
            return
        if isinstance(message, Close):
            if message.epoch == self._epoch and self._present is not None:
                self._close(self._present, now)
            return
        if message.node == self._name and message.incarnation > self._incarnation:
            raise RunError(f"another worker has started node {self._name}: each node needs exactly one")
        if message.epoch > self._epoch:
            self._open(message.epoch, now, all_alive_at)
        if message.epoch == self._epoch and self._present is not None:
            self._note(self._present, message, now)
        elif self.view is not None and not self.view.includes(message.node, message.incarnation):
            self.call(now, all_alive_at)
            assert self._silent_since is not None
            self._silent_since[message.node] = now

    def tick(self, now: float) -> None:
        settings = self._cluster.settings
        timeout = settings.node_timeout
        if (since := self._unheard_since) is not None:
            if max(since, self._busy_at) + timeout / 5 <= now < since + settings.start_timeout:
                self._busy_at = now
                self._send(Busy(self._answered, self._name, self._cluster.fingerprint))
            return
        if self._present is None or self._earliest_close is None:
            return
        due = max([self._earliest_close, *(since + self._timeout for since in (self._silent_since or {}).values())])
        # Any record shows that the broker works, so the first node repeats sooner and the rest need not repeat.
        repeat_after = timeout / (16 if next(iter(self._present)) == self._name else 8)
        if self._heard_at >= due:
            self._earliest_close = None
            self._send(Close(self._epoch, self._name, self._cluster.fingerprint))
        elif now >= min(due, self._heard_at + repeat_after):
            self._say_present(now)

    def _answer(self, epoch: int, now: float, all_alive_at: float) -> None:
        if self._silent_since is None:
            expected = self.view.present if self.view else self._cluster.nodes
            self._silent_since = dict.fromkeys(expected, min(all_alive_at, now))
        self.view = None
        if epoch > self._answered:
            self._answered = epoch
            self._say_present(now)

    def _say_present(self, now: float) -> None:
        if self._unheard_since is None:
            self._unheard_since = now
        fingerprint, (checkpoints, slot) = self._cluster.fingerprint, self._progress()
        self._send(Present(self._answered, self._name, fingerprint, self._incarnation, checkpoints, slot=slot))

    def _open(self, epoch: int, now: float, all_alive_at: float) -> None:
        self._answer(epoch, now, all_alive_at)
        assert self._silent_since is not None
        self._silent_since |= dict.fromkeys(self._present or (), now)
        self._epoch, self._present, self._earliest_close = epoch, {}, None

    def _note(self, present: dict[str, Present], message: Present, now: float) -> None:
        assert self._silent_since is not None
        own = message.node == self._name and message.incarnation == self._incarnation
        if own and self._unheard_since is not None:
            delay, self._unheard_since = now - self._unheard_since, None
            self._silent_since = {node: min(since + delay, now) for node, since in self._silent_since.items()}
        if message.node in present and present[message.node].incarnation >= message.incarnation:
            return
        present[message.node] = message
        self._silent_since.pop(message.node, None)
        if own:
            self._earliest_close = now + self._cluster.settings.node_timeout / 16
        if len(present) == len(self._cluster.nodes):
            self._close(present, now)

    def _close(self, present: dict[str, Present], now: float) -> None:
        self.view = View(self._epoch, present, tuple(sorted(self._orders.values(), key=lambda order: order.number)))
        if all(answer.protocol == PROTOCOL for answer in present.values()):  # or an upgrade has more workers to start
            self._timeout = self._cluster.settings.node_timeout
        self._present = self._silent_since = self._earliest_close = self._unheard_since = None
        if not self.view.includes(self._name, self._incarnation) or self._answered > self._epoch:
            self.call(now, now)
