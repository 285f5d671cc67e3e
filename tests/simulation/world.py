"""A cluster on the modelled network, and the things that can be done to it. Times are virtual seconds."""

import random
from contextlib import ExitStack
from unittest.mock import patch

import orjson

from eigenwatch._config.cluster import Cluster, deal, numbered_nodes
from eigenwatch._config.settings import choose_settings
from eigenwatch._consensus import topology
from simulation.network import Network
from simulation.witness import Witness
from simulation.worker import Worker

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
    chosen = choose_settings(_SMALL | {"nodes": nodes} | settings, len(columns), None)
    return Cluster("sim", chosen, deal(columns, names), edges)


class World:
    def __init__(self, cluster, seed=0, latency=0.01, mischief=0.0, limits=None):
        """`limits` shrinks constants of the product, by their dotted names, so that small runs reach them."""
        self.cluster = cluster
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

    def _start(self, name):
        if self.network.outages:
            self.at(self.clock.now + 0.5, self._start, name)
        else:
            self.workers[name] = Worker(self.cluster, name, self.network, self._witness)

    def _mend(self, worker):
        worker.cuts -= 1
        worker.reconnect()

    def _start_broker(self):
        self.network.outages -= 1
        for worker in self.workers.values():
            worker.reconnect()


def _is_done(worker):
    return not len(worker.producer) and worker.node.status.state == "finished"
