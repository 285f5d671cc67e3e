"""Synthetic traces, and how to bring a cluster to the moment at which its workers are replaced."""

import time
from dataclasses import dataclass

import numpy as np

from support import mixed, traffic, wait_until

HOP = 20
CLUSTER = ("--nodes", 3, "--topology", "ring", "--slot", "25ms")
FEATURES = ("--features", "f0,f1,f2,f3,f4,f5")
ANY_PORT = ("--http", "127.0.0.1:0")


@dataclass(frozen=True)
class Scenario:
    kind: str = "residual"  # of the incident that the event causes
    event: tuple[int, int] = (330, 420)  # its first slot, and one past its last
    checkpoint: int = 380  # the end of a hop within the event
    slots: int = 800
    train: int = 200
    node_timeout: int = 8  # seconds
    flags: tuple[str, ...] = ()

    @property
    def settings(self):
        lengths = ("--train", self.train, "--window", 100, "--hop", HOP)
        return (*CLUSTER, "--node-timeout", f"{self.node_timeout}s", *lengths, *self.flags)

    @property
    def fed(self):
        """A few slots past the checkpoint, which whoever takes over must read again."""
        return self.checkpoint + 7

    def trace(self):
        event = slice(*self.event)
        if self.kind == "structure":  # the first component fades below the second, and no single slot is unusual
            data = 100 + mixed(0, self.slots, [10, 5, 1, 1, 1, 1])
            data[event] = 100 + mixed(0, self.slots, [1.5, 5, 1, 1, 1, 1])[event]
            return data.round(1)
        data = traffic(slots=self.slots, flood=slice(0)).round(1)
        data[self.train + 5 : self.train + 8, 3] += 60  # an incident that is over before the event
        if self.kind == "degraded":
            data[event, 4] = np.nan
        else:
            data[event, 1] += 300  # some 70 standard deviations
        return data


def feed(cluster, data, start, stop):
    """In several records, so that a checkpoint's offset in the feature topic matters."""
    times = 1_700_000_000 + np.arange(len(data)) / 40
    for first in range(start, stop, 50):
        cluster.feed(data, first, min(first + 50, stop), times=times)


def wait_for_all_members(cluster):
    wait_until(lambda: [status["members"] for status in cluster.statuses().values()] == [3, 3, 3])


def open_incidents(cluster, kind):
    resolved = {alert["incident"] for alert in cluster.alerts(state="resolved")}
    return {alert["incident"] for alert in cluster.alerts(kind=kind)} - resolved


def state_offsets(cluster, nodes=None):
    return {node: cluster.end_offset(f"state.{node}") for node in nodes or cluster.owners}


def save_checkpoint(cluster, scenario, data, nodes=None):
    """Feed the hop that ends at the checkpoint, late enough that the nodes save there."""
    slot = scenario.checkpoint
    time.sleep(scenario.node_timeout / 4 + 0.2)
    before = state_offsets(cluster, nodes)
    feed(cluster, data, slot - HOP, slot)
    cluster.wait_for_slot(slot - 1)
    wait_until(lambda: all(offset > before[node] for node, offset in state_offsets(cluster, nodes).items()))


def run_into_incident(cluster, scenario, data):
    """Gives the id of the event's incident, once every node has fired it and saved it in a checkpoint."""
    wait_for_all_members(cluster)
    feed(cluster, data, 0, scenario.checkpoint - HOP)
    cluster.wait_for_slot(scenario.checkpoint - HOP - 1)

    def fired():
        return [alert for alert in cluster.alerts(kind=scenario.kind) if alert["start_slot"] >= scenario.event[0]]

    wait_until(lambda: {alert["node"] for alert in fired()} == set(cluster.owners))
    save_checkpoint(cluster, scenario, data)
    feed(cluster, data, scenario.checkpoint, scenario.fed)
    (incident,) = open_incidents(cluster, scenario.kind)
    assert {alert["incident"] for alert in fired()} == {incident}
    return incident
