"""A cluster on the modelled network, and the things that can be done to it. Times are virtual seconds."""

import random
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import orjson

from eigenwatch._config.cluster import Cluster, Revision, deal, numbered_nodes
from eigenwatch._config.settings import PINNED, choose_settings
from eigenwatch._consensus import topology
from eigenwatch._values.orders import Order
from eigenwatch._wire import orders
from simulation.network import Network
from simulation.witness import Witness
from simulation.worker import Worker, restore

SLOT = 0.5
TIMEOUT = 16.0
LATENESS = 3.0
_NOTICING = 2.0  # nodes that had finished may yet hear of a roll call
_SETTLING = 20 * TIMEOUT
_MOST_STEPS = 2_000_000

_SMALL = {"slot": SLOT, "train": 60, "window": 40, "hop": 20, "node_timeout": TIMEOUT, "lateness": LATENESS}


def small_cluster(nodes=3, features=5, graph="ring", sites=False, **settings):
    """Sites have two features each, whatever `features` is."""
    names = numbered_nodes(nodes)
    columns = [f"{name}/{one}" for name in names for one in "ab"] if sites else [f"f{i}" for i in range(features)]
    if graph in topology.GENERATED:
        edges = topology.generate(graph, names)
    else:
        edges = topology.canonical([(names[i - 1 if graph == "path" else 0], names[i]) for i in range(1, nodes)])
    given = {name: value for name, value in (_SMALL | {"nodes": nodes} | settings).items() if value is not None}
    chosen = choose_settings(given, len(columns), None)
    local = {name: value for name, value in given.items() if name not in PINNED}
    return Cluster("sim", chosen, deal(columns, names), edges, Revision(local=local))


class World:
    def __init__(self, cluster, seed=0, latency=0.01, mischief=0.0, limits=None):
        """`limits` shrinks constants of the product, by their dotted names, so that small runs reach them."""
        self.cluster = self._file = cluster  # workers keep the file that they first had
        self.network = Network(random.Random(seed), latency, mischief)
        self.clock = self.network.clock
        self.workers = {}
        self._limits = limits or {}
        self._witness = Witness(cluster)
        self._calm_from = 0.0
        for name in cluster.nodes:
            self.at(self.network.rng.random() / 2, self._start, name)

    def at(self, moment, action, *arguments):
        self._calm_from = max(self._calm_from, moment)
        self.clock.at(moment, action, *arguments)

    def crash(self, name, down_for):
        """With `down_for` None, the node never returns."""
        if (worker := self.workers.pop(name, None)) is not None:
            worker.kill()
            if down_for is not None:
                self.at(self.clock.now + down_for, self._start, name)

    def crash_while_writing(self, name, topic_prefix, records, down_for):
        """Crash the moment that this many more of its records are stored on such topics."""
        countdown = iter(range(records - 1, -1, -1))

        def count(record):
            if record.topic.startswith(topic_prefix) and not next(countdown):
                self.crash(name, down_for)

        if name in self.workers:
            self.workers[name].on_stored = count

    def cut_off(self, name, seconds):
        """The node runs on, and what it said meanwhile is stored when it is back."""
        if (worker := self.workers.get(name)) is not None:
            worker.cuts += 1
            self.at(self.clock.now + seconds, self._mend, worker)

    def stop_broker(self, seconds):
        self.network.outages += 1
        self.at(self.clock.now + seconds, self._start_broker)

    def apply(self, cluster, **revision):
        """Workers for its new nodes are started too."""
        if self.network.outages:
            self.at(self.clock.now + 0.5, lambda: self.apply(cluster, **revision))
            return
        old, self.cluster = self.cluster, cluster
        lost = {name for node, own in old.owners.items() for name in own if name not in cluster.owners.get(node, ())}
        applied = replace(cluster, revision=replace(cluster.revision, retired=frozenset(lost), **revision))
        self._send(orders.encode_configuration(applied, orders.APPLIED))
        for name in cluster.owners.keys() - old.owners.keys():
            self.at(self.clock.now + 2 * self.network.rng.random(), self._start, name)

    def order(self, kind, subject=None, seconds=0.0, slot=0):
        if self.network.outages:
            self.at(self.clock.now + 0.5, self.order, kind, subject, seconds, slot)
            return
        self._send(orders.encode_order(self.cluster, Order(kind, slot, subject, seconds)))

    def _send(self, record):
        self.network.append(record.topic, record.value, record.key)

    def run(self):
        """Until every live node has finished the trace."""
        with ExitStack() as stack:
            for name, value in self._limits.items():
                stack.enter_context(patch(name, value))
            for _ in range(_MOST_STEPS):
                self.clock.step()
                if self.clock.now > self._calm_from + _NOTICING and all(map(_is_done, self.workers.values())):
                    return self
                if self.clock.now > self._calm_from + _SETTLING:
                    break
        states = {name: (v.state, v.epoch, v.slot) for name, w in self.workers.items() for v in [w.node.status]}
        raise AssertionError(f"no progress by {self.clock.now:.0f} s: {states}")

    def stored(self, topic):
        return [orjson.loads(record.value) for record in self.network.logs[topic] if not self.network.is_junk(record)]

    def alerts(self, name):
        return self.stored(self.cluster.topics.alerts(name))

    def _start(self, name, switching=False):
        if self.network.outages:
            self.at(self.clock.now + 0.5, self._start, name, switching)
        elif name not in self.workers and (node := restore(self._file, name, self.network, switching=switching)):
            self.workers[name] = Worker(node, self.network, self._witness, lambda: self._switch(name))

    def _switch(self, name):
        self.workers.pop(name).kill()
        self.at(self.clock.now + self.network.rng.random(), self._start, name, True)

    def _mend(self, worker):
        worker.cuts -= 1
        worker.reconnect()

    def _start_broker(self):
        self.network.outages -= 1
        for worker in self.workers.values():
            worker.reconnect()


def _is_done(worker):
    return not len(worker.producer) and worker.node.status.state == "finished" and not worker.node.superseded
