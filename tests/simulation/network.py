"""A virtual clock, and topics kept as lists."""

import heapq
import itertools
from collections import defaultdict

from eigenwatch._wire.records import Record


class Clock:
    def __init__(self):
        self.now = 0.0
        self._agenda = []
        self._order = itertools.count()

    def at(self, moment, action, *arguments):
        heapq.heappush(self._agenda, (max(moment, self.now), next(self._order), action, arguments))

    def after(self, delay, action, *arguments):
        self.at(self.now + delay, action, *arguments)

    def step(self):
        self.now, _, action, arguments = heapq.heappop(self._agenda)
        action(*arguments)


class Network:
    """`mischief` is the chance that a record is held up, or repeated, or overtaken."""

    def __init__(self, rng, latency, mischief):
        self.clock, self.rng = Clock(), rng
        self.logs = defaultdict(list)
        self.readers = defaultdict(list)
        self.expired = defaultdict(int)  # each topic's first offset that is still kept
        self.junk = set()  # topic and offset
        self.outages = 0
        self.slow_topics = {}  # the seconds that a write to each takes on top
        self._latency, self._mischief = latency, mischief

    def misbehaves(self):
        return self.rng.random() < self._mischief

    def delay(self):
        return self.rng.random() * self._latency * (10 if self.misbehaves() else 1)

    def append(self, topic, value, key=None):
        log = self.logs[topic]
        log.append(Record(topic, len(log), value, key))
        for reader in self.readers[topic]:
            reader.fetch_soon(topic)

    def end(self, topic):
        return len(self.logs[topic])

    def expire(self, topic):
        """Retention takes all that it holds now. The checks still see it."""
        self.expired[topic] = self.end(topic)

    def append_junk(self, topic, value, key=None):
        self.junk.add((topic, len(self.logs[topic])))
        self.append(topic, value, key)

    def is_junk(self, record):
        return (record.topic, record.offset) in self.junk

    def compacted(self, topic):
        """Up to some point, only the latest record of each key is left."""
        log = self.logs[topic]
        cleaned = self.rng.randint(0, len(log))
        latest = {record.key: record.offset for record in log[:cleaned]}
        return [record for record in log if record.offset >= latest.get(record.key, 0)]
