"""One life of one node: it starts from what the topics hold, as a real worker does, and runs until it is killed."""

from eigenwatch._node.history import History
from eigenwatch._node.node import Node
from eigenwatch._state.pieces import Pieces
from eigenwatch._wire.records import BadRecord
from eigenwatch._worker.assignment import Assignment
from simulation.producer import Producer

TICK = 1.0


def restore(cluster, name, network, *, switching=False):
    """None if the configuration in force has no such node."""
    saved, history = Pieces(), History(cluster.name)
    for record in network.compacted(cluster.topics.state(name)) + network.compacted(cluster.topics.members):
        try:
            (history if record.topic == cluster.topics.members else saved).add(record)
        except BadRecord:
            assert network.is_junk(record), f"{name} cannot read {record}"
    cluster = Assignment(cluster).under(history.applied)
    if name not in cluster.owners:
        return None
    node = Node(cluster, name, network.clock.now, saved, history, network.rng.getrandbits(20), switching=switching)
    node.begin_at(network.expired[node.feature_topic])
    return node


class Worker:
    def __init__(self, node, network, witness, on_superseded):
        self.node, self._on_superseded = node, on_superseded
        self.alive, self.cuts = True, 0
        self.on_stored = lambda record: None
        self.producer = Producer(network, self.connected, lambda record: self.on_stored(record))
        self._network, self._clock, self._witness = network, network.clock, witness
        self._positions = {topic: len(network.logs[topic]) for topic in node.topics}
        self._positions[node.feature_topic] = node.first_offset
        self._ordered = {node.feature_topic, node._cluster.topics.members}
        self._overtaken = []
        self._paused = False
        for topic in node.topics:
            network.readers[topic].append(self)
        self.fetch_soon(node.feature_topic)
        node.expect(network.end(node.feature_topic))
        self._tick()

    def connected(self):
        return self.alive and not self.cuts and not self._network.outages

    def reconnect(self):
        self.producer.reconnect()
        for topic in self._positions:
            self.fetch_soon(topic)
        self._receive_overtaken()

    def kill(self):
        self.producer.die()
        self.alive = False
        for topic in self._positions:
            self._network.readers[topic].remove(self)

    def fetch_soon(self, topic):
        self._clock.after(self._network.delay(), self._fetch, topic)

    def _fetch(self, topic):
        log = self._network.logs[topic]
        self._positions[topic] = max(self._positions[topic], self._network.expired[topic])
        while self._positions[topic] < len(log) and self.connected():
            if topic == self.node.feature_topic and self.node.full:
                self._paused = True
                return
            record = log[self._positions[topic]]
            self._positions[topic] += 1
            if topic not in self._ordered and self._network.misbehaves():
                self._overtaken.append(record)
                self._clock.after(3 * self._network.delay(), self._receive_overtaken)
            else:
                self._receive(record)

    def _receive_overtaken(self):
        while self._overtaken and self.connected():
            self._receive(self._overtaken.pop())

    def _receive(self, record):
        try:
            self._post(self.node.receive(record, self._clock.now))
        except BadRecord as cause:
            assert self._network.is_junk(record), f"{self.node.name} skipped a sound record of {record.topic}: {cause}"
        else:
            ignored = self.node.superseded or (self.node.status.revision and record.topic.endswith(".members"))
            assert ignored or not self._network.is_junk(record), f"{self.node.name} took junk from {record.topic}"

    def _tick(self):
        if not self.alive:
            return
        if self.node.superseded and not len(self.producer) and self.connected():
            self._on_superseded()
            return
        if self.connected():
            self.node.expect(self._network.end(self.node.feature_topic))
        self._post(self.node.tick(self._clock.now))
        self._witness.weigh(self)
        self._clock.after(TICK, self._tick)

    def _post(self, records):
        if records:
            self._witness.hear(self.node, records)
            self.producer.send(records)
        if self._paused and not self.node.full:
            self._paused = False
            self.fetch_soon(self.node.feature_topic)
