"""One node, stepped from outside: a record or a tick goes in, and records come out."""

from collections.abc import Generator

from eigenwatch._cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.parcel import Parcel, Turn
from eigenwatch._node.events import Event, Scores
from eigenwatch._node.feed import Feed
from eigenwatch._node.lanes import Signal
from eigenwatch._node.links import Links
from eigenwatch._node.monitor import Monitor
from eigenwatch._wire import features, results
from eigenwatch._wire.records import Outgoing, Record, dump


class Node:
    def __init__(self, cluster: Cluster, name: str, now: float) -> None:
        self.name = name
        self.feature_topic = cluster.topics.features(name)
        self._cluster = cluster
        self._columns = {feature: column for column, feature in enumerate(cluster.owners[name])}
        self._feed = Feed(len(self._columns), cluster.settings.lateness, cluster.settings.first_slot)
        self._feed.members = len(cluster.nodes)
        self._feed.now = self._last_round = now
        self._links = Links(cluster, name)
        self._outbox: list[Outgoing] = []
        self._report("starting")
        self._program = self._run()
        self._awaited: Turn | Signal | None = next(self._program)

    @property
    def topics(self) -> list[str]:
        """All that it reads."""
        return [self.feature_topic, *self._links.topics]

    @property
    def full(self) -> bool:
        return self._feed.full

    def receive(self, record: Record, now: float) -> list[Outgoing]:
        """Raises BadRecord, with nothing changed, if the record cannot be used."""
        self._feed.now = now
        if record.topic == self.feature_topic:
            item = features.decode(record.value, self.name, self._columns, self._cluster.settings.slot)
            self._feed.add(item, record.offset)
        else:
            self._links.receive(record)
        return self.tick(now)

    def tick(self, now: float) -> list[Outgoing]:
        self._feed.now = now
        while self._resume():
            pass
        outgoing, self._outbox = self._outbox, []
        return outgoing

    def _resume(self) -> bool:
        """Take one step, if what the program waits for has come. Says whether to try another."""
        awaited = self._awaited
        reply = self._links.take(awaited.awaiting) if isinstance(awaited, Turn) else None
        if awaited is None or (isinstance(awaited, Turn) and reply is None):
            return False
        try:
            self._awaited = self._program.send(reply)
        except StopIteration:
            self._awaited = None
        if isinstance(self._awaited, Turn):
            self._outbox += self._links.send(self._awaited.parcel, self._awaited.to)
        return isinstance(self._awaited, Turn)

    def _run(self) -> Generator[Turn | Signal, list[Parcel] | None, None]:
        cluster = self._cluster
        role = topology.roles(cluster.settings.consensus, cluster.nodes, cluster.edges)[self.name]
        owners = {self.name: cluster.owners[self.name]}
        lane = Monitor(cluster.settings, owners, len(cluster.features), self._feed, self._emit).run()
        reply: Parcel | Signal | None = None
        while True:
            try:
                offer = lane.send(reply)
            except StopIteration:
                break
            if isinstance(offer, Parcel):
                reply = yield from role.all_reduce(offer)
                self._last_round = self._feed.now
            else:
                yield offer
                overdue = self._feed.now - self._last_round >= cluster.settings.node_timeout / 8
                reply = Signal.HURRY if overdue else None
        self._report("finished")

    def _report(self, state: str) -> None:
        status = {"schema": 1, "node": self.name, "state": state, "slot": self._feed.cursor}
        status |= {"link_messages": self._links.messages_sent, "link_bytes": self._links.bytes_sent}
        self._outbox.append(Outgoing(self._cluster.topics.status, dump(status), self.name.encode(), barrier=True))

    def _emit(self, event: Event) -> None:
        # Scores are the same at every node, so one of them writes them down.
        if not isinstance(event, Scores) or self.name == self._cluster.nodes[0]:
            self._outbox += results.encode(event, self._cluster.topics)
