"""From a seed to a cluster, its faults, and what must hold in spite of them."""

import random
from dataclasses import replace

import numpy as np

from simulation import checks, operations
from simulation.collectors import FLOODS, SLOTS, Flaws, feed, flooded
from simulation.junk import litter
from simulation.strikes import strike
from simulation.world import LATENESS, SLOT, TIMEOUT, World, small_cluster

_FAULTS_END = 100.0


def simulate(seed, *, operated=True):
    """Raises AssertionError if a promise is broken. If `operated`, two seeds in seven are from `operations.py`."""
    rng = random.Random(seed)
    world = _pick_world(rng, seed)
    data = flooded(seed, SLOTS, len(world.cluster.features), FLOODS)
    for _ in range(rng.randint(0, 2)):
        world.at(rng.uniform(0, _FAULTS_END), litter, world)
    story = rng.choice([_brief_faults, _brief_faults, _absence, _flawed_feeds, _everything])
    if operated and seed % 7 in (2, 4):
        story = operations.STORIES[seed // 7 % len(operations.STORIES)]
    story(world, data, rng)
    checks.require_alerts_closed(world)
    return world


def _pick_world(rng, seed):
    gossip = rng.random() < 0.05
    nodes = rng.choice([2, 3, 3] if gossip else [2, 2, 3, 3, 3, 4, 4, 5, 6, 7])
    cluster = small_cluster(
        nodes,
        features=max(nodes + rng.randint(0, 3), 3),
        graph="ring" if gossip else rng.choice(["ring", "ba", "path", "star"]),
        sites=seed % 4 == 3,
        consensus="gossip" if gossip else "tree",
        detector=rng.choice(["adaptive", "adaptive", "esd", "variance"]),
        train=rng.choice([50, 60]),
        window=rng.choice([30, 40]),
        hop=rng.choice([25, 35, 50, 50]),
    )
    limits = {
        "eigenwatch._state.pieces.PIECE_BYTES": rng.choice([1500, 4000, 900_000]),
        "eigenwatch._wire.links.PIECE_BYTES": rng.choice([1000, 900_000, 900_000]),
        "eigenwatch._intake.feed._LOOKAHEAD": rng.choice([60, 20_000]),
        "eigenwatch._node.epoch._SLOTS_BETWEEN_SAVES": rng.choice([30, 10_000]),
    }
    return World(cluster, seed, rng.choice([0.002, 0.01, 0.02]), rng.choice([0, 0.02, 0.1]), limits)


def _brief_faults(world, data, rng):
    """Everyone is back within the timeout and the feeds are whole, so the alerts are a central run's."""
    live = rng.random() < 0.6
    feed(world, data, live=live, run_length=rng.choice([10, 20]))
    moment = rng.uniform(0.5, 40 if live else 4)
    for _ in range(rng.randint(1, 3)):
        if rng.random() < 0.15:
            world.at(moment, world.stop_broker, seconds := rng.uniform(1, 3 * TIMEOUT))
            moment += seconds
        else:
            for node in rng.sample(world.cluster.nodes, rng.choice([1, 1, 2, len(world.cluster.nodes)])):
                strike(world, rng, moment + rng.random() / 2, node, rng.uniform(0, TIMEOUT / 2))
        moment += rng.uniform(1, 2) * TIMEOUT
    world.run()
    checks.require_central_alerts(world, data)
    checks.require_everyone_back(world, SLOTS)


def _absence(world, data, rng):
    feed(world, data)
    absent, returns = rng.choice(world.cluster.nodes), rng.random() < 0.7
    moment, seconds = rng.uniform(0.5, 42), rng.uniform(1.7, 2.5) * TIMEOUT
    if returns:
        world.at(moment, rng.choice([world.crash, world.cut_off]), absent, seconds)
    else:
        world.at(moment, world.crash, absent, None)
    world.run()
    checks.require_missed(world, absent)
    checks.require_caught(world, FLOODS[-1])
    if returns:
        checks.require_everyone_back(world, SLOTS)


def _flawed_feeds(world, data, rng):
    gap = _feed_with_flaws(world, data, rng, clock_error=rng.choice([-(10**6), 10**7]))
    world.run()
    # Where every feed is lost for long, training reaches the first flood, and learns that floods are normal.
    if checks.first_judged_slot(world) <= FLOODS[0] + gap:
        checks.require_caught(world, FLOODS[-1] + gap)
    checks.require_everyone_back(world, SLOTS + gap)


def _everything(world, data, rng):
    # A clock that is ahead is not survived where absences leave its node a majority of its part.
    gap = _feed_with_flaws(world, data, rng, clock_error=-(10**6))
    for _ in range(rng.randint(2, 6)):
        moment, seconds = rng.uniform(0.5, _FAULTS_END), rng.uniform(0, 2 * TIMEOUT)
        if rng.random() < 0.15:
            world.at(moment, world.stop_broker, seconds)
        else:
            strike(world, rng, moment, rng.choice(world.cluster.nodes), seconds)
    world.run()
    checks.require_everyone_back(world, SLOTS + gap)


def _feed_with_flaws(world, data, rng, clock_error):
    """Gives the length of the gap that all collectors share."""
    gap = (rng.randrange(20, 160, 10), rng.choice([0, 0, 5, 100_000]))
    flaws = dict.fromkeys(world.cluster.nodes, Flaws(gap=gap))
    for _ in range(rng.randint(1, 3)):
        node, start = rng.choice(world.cluster.nodes), rng.randrange(0, 100, 10)
        span = range(start, start + rng.choice([10, 20, 40]))
        flaw = rng.choice(
            [
                {"silent": span},
                {"late": span, "late_by": rng.uniform(0, 3 * LATENESS + 10 * SLOT)},
                {"wrong_clock": span, "clock_error": clock_error if node == world.cluster.nodes[0] else -(10**6)},
            ]
        )
        flaws[node] = replace(flaws[node], **flaw)
    for _ in range(rng.randint(0, 6)):
        row = rng.randrange(140)
        data[row : row + rng.choice([1, 1, 15]), rng.randrange(data.shape[1])] = rng.choice([np.nan, np.inf, 1e200])
    feed(world, data, live=rng.random() < 0.8, flaws=flaws)
    return gap[1]
