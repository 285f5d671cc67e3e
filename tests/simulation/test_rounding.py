"""With many features, sums are rounded on the links. That must not let speed or a restart change a result."""

from functools import cache

import numpy as np
import pytest

from simulation import checks
from simulation.collectors import feed, flooded
from simulation.world import World, small_cluster
from support import watch

SLOTS, FEATURES, FLOODS = 700, 48, (400, 620)
SETTINGS = {"train": 300, "window": 200, "hop": 50}


def traffic():
    return flooded(3, SLOTS, FEATURES, FLOODS) + np.random.default_rng(4).standard_normal((SLOTS, FEATURES))


@cache
def outcome(live=True, run_length=10, crash_at=None):
    world = World(small_cluster(6, FEATURES, "path", **SETTINGS))
    feed(world, traffic(), live=live, run_length=run_length)
    if crash_at:
        world.at(crash_at, world.crash, "n2", 3)
    world.run()
    for flood in FLOODS:
        checks.require_caught(world, flood)
    scores = {slot: score for slot, (score, _) in checks.scores(world).items()}
    return np.array([scores[slot] for slot in range(300, SLOTS)]), {alert["id"] for alert in world.alerts("n1")}


@pytest.mark.parametrize("changed", [{"live": False, "run_length": 130}, {"run_length": 3}, {"crash_at": 240}], ids=str)
def test_neither_speed_nor_a_restart_changes_a_score_or_an_alert(changed):
    scores, alerts = outcome(**changed)
    assert alerts == outcome()[1]
    np.testing.assert_allclose(scores, outcome()[0], rtol=1e-6)


def test_a_central_run_differs_only_by_rounding():
    central = watch(traffic(), slot=0.5, **SETTINGS).scores[300:]
    assert 0 < np.abs(outcome()[0] / central - 1).max() < 0.02
