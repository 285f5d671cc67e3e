"""Synthetic traffic, and the collectors that write it to the feature topics."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._values.slots import Run
from eigenwatch._wire import features
from simulation.world import SLOT
from support import traffic

_FIRST_TIME = 1_700_000_000.0
FLOOD_SLOTS = 8
SLOTS, FLOODS = 200, (90, 180)  # of a seed's traffic


@dataclass(frozen=True)
class Flaws:
    """What is wrong with one collector. The ranges hold the first slots of its records."""

    silent: range = range(0)
    late: range = range(0)
    late_by: float = 0.0
    wrong_clock: range = range(0)
    clock_error: int = 0  # slots
    gap: tuple[int, int] = (0, 0)  # from this slot on, numbers are higher by so many


def flooded(seed, slots, columns, floods):
    """Each flood hits every feature, in a way that no part of the cluster can take for normal."""
    data = traffic(seed, slots, columns, flood=slice(0))
    rng = np.random.default_rng(seed)
    for start in floods:
        data[start : start + FLOOD_SLOTS] += rng.uniform(100, 900, (FLOOD_SLOTS, columns))
    return data


def times_of(slots):
    return _FIRST_TIME + SLOT * slots


def feed(world, data, *, live=True, run_length=10, flaws=None, cluster=None, unsent=lambda row, name: False):
    """`cluster` has the features that are sent, if those are not the world's present ones."""
    cluster = cluster or world.cluster
    for node, names in cluster.owners.items():
        flaw = (flaws or {}).get(node, Flaws())
        own = data[:, [cluster.features.index(name) for name in names]]
        records = []
        for row in range(0, len(data), run_length):
            sent = [name for name in names if not unsent(row, name)]
            if row in flaw.silent or not sent:
                continue
            values = own[row : row + run_length, list(map(names.index, sent))]
            first = row + flaw.gap[1] * (row >= flaw.gap[0]) + flaw.clock_error * (row in flaw.wrong_clock)
            value = features.encode_run(node, sent, Run(first, values, times_of(first + np.arange(len(values)))))
            due = live * SLOT * (row + run_length) + flaw.late_by * (row in flaw.late)
            records.append((due, value))
        due = live * SLOT * (len(data) + run_length) + flaw.late_by * (len(data) in flaw.late)
        if set(flaw.late) & set(flaw.wrong_clock):  # slots beyond an end mark that come after it would reopen the feed
            due += flaw.late_by + 1
        records.append((due, features.encode_end(node, len(data) + flaw.gap[1])))
        _write(world, cluster.topics.features(node), records, live)


def _write(world, topic, records, live):
    network = world.network
    for index in range(len(records) - 2):
        (due, value), (next_due, next_value) = records[index : index + 2]
        # Live, a record that is overtaken is also late, which is a flaw to be asked for.
        if not live and due == next_due and network.misbehaves():
            records[index : index + 2] = (due, next_value), (due, value)
    queue = []

    def flush():
        if network.outages:
            world.at(world.clock.now + 0.3, flush)
        while queue and not network.outages:
            network.append(topic, queue.pop(0))

    def offer(value):
        queue.extend([value] * (1 + network.misbehaves()))
        flush()

    lag = live * network.rng.random()
    for due, value in records:
        world.at(due + lag, offer, value)
