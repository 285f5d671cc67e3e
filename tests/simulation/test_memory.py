"""What the incidents remember survives crashes and changes of members: lasting changes, rhythm and new causes."""

import pytest

from simulation import checks
from simulation.collectors import feed, flooded
from simulation.world import TIMEOUT, World, small_cluster


def stories(world, node):
    resolved = {a["id"]: a for a in world.alerts(node) if (a["kind"], a["state"]) == ("residual", "resolved")}
    return [(alert["start_slot"], alert["severity"], alert["outcome"]) for alert in resolved.values()]


def lasting_flood():
    """It gains a second cause, is accepted, ends, and comes back."""
    data = flooded(1, 420, 5, [])
    data[100:260, 0] += 900
    data[125:260, 3] += 900
    data[360:370, 0] += 900
    return (
        data,
        {"accept_after": 50},
        [(100, "critical", "superseded"), (125, "critical", "accepted"), (360, "critical", "ended")],
    )


def daily_job():
    """A day has 48 slots."""
    data = flooded(1, 420, 5, [])
    for start in (*range(100, 420, 48), 365):
        data[start : start + 2, 1] += 900
    return data, {"slot": 1800.0}, [(100, "critical", "ended"), (148, "warning", "ended"), (365, "critical", "ended")]


@pytest.mark.parametrize("story", [lasting_flood, daily_job])
@pytest.mark.parametrize("moment", [66, 95, 136])
def test_a_crash_changes_nothing(story, moment):
    data, settings, expected = story()
    world = World(small_cluster(**settings))
    feed(world, data)
    world.at(moment, world.crash, "n1", 3)
    checks.require_central_alerts(world.run(), data)
    assert stories(world, "n1") == expected


@pytest.mark.parametrize("story", [lasting_flood, daily_job])
def test_the_rest_keep_their_memory_when_a_node_leaves_and_joins_again(story):
    data, settings, expected = story()
    world = World(small_cluster(nodes=5, **settings))
    feed(world, data)
    world.at(105, world.crash, "n4", 3 * TIMEOUT)
    checks.require_everyone_back(world.run(), len(data))
    assert stories(world, "n0") == expected
    assert stories(world, "n4")[-1] == expected[-1]
