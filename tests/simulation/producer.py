"""A node's way to the broker. Each topic keeps its order, and only barriers order one topic against another."""

from collections import defaultdict, deque


class Producer:
    def __init__(self, network, connected, on_stored):
        self._network, self._connected, self._on_stored = network, connected, on_stored
        self._waiting = deque()
        self._in_flight = defaultdict(deque)
        self._unstored = 0
        self._behind_barrier = False

    def __len__(self):
        return len(self._waiting) + self._unstored

    def send(self, records):
        self._waiting.extend(record for record in records if not record.urgent)
        for record in records:
            if record.urgent and self._connected():
                self._network.clock.after(self._network.delay(), self._store_urgent, record)
        while self._waiting and not (self._unstored and (self._behind_barrier or self._waiting[0].barrier)):
            record = self._waiting.popleft()
            self._in_flight[record.topic].append(record)
            self._unstored += 1
            self._behind_barrier = record.barrier
            self._store_soon(record.topic)

    def reconnect(self):
        for topic, records in self._in_flight.items():
            for _ in records:
                self._store_soon(topic)

    def die(self):
        """Of what was on its way, each topic gets some first few."""
        for topic, records in self._in_flight.items():
            for record in list(records)[: self._network.rng.randint(0, len(records)) * self._connected()]:
                self._network.append(topic, record.value, record.key)
            records.clear()
        self._waiting.clear()

    def _store_urgent(self, record):
        if self._connected():
            self._network.append(record.topic, record.value, record.key)

    def _store_soon(self, topic):
        network = self._network
        network.clock.after(network.delay() + network.slow_topics.get(topic, 0), self._store, topic)

    def _store(self, topic):
        if not self._in_flight[topic] or not self._connected():
            return
        record = self._in_flight[topic].popleft()
        self._unstored -= 1
        for _ in range(1 + self._network.misbehaves()):
            self._network.append(topic, record.value, record.key)
        self.send(())
        self._on_stored(record)
