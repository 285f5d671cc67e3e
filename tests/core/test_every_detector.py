"""What every detector in `DETECTORS` must do. A new one is tested here with no change to this file."""

import numpy as np
import pytest

from eigenwatch._config.settings import DETECTORS
from simulation import checks
from simulation.collectors import feed, flooded
from simulation.world import World, small_cluster
from support import mixed, watch

pytestmark = pytest.mark.parametrize("detector", DETECTORS)

FLOOD = slice(900, 930)


def traffic(slots=1200):
    """Two strong components that all twelve features share, and a little noise."""
    return 100 + mixed(7, slots, np.append([8.0, 5.0], np.full(10, 0.1)))


def flood_incident(seen):
    """The incident that is open in the middle of the flood."""
    middle = (FLOOD.start + FLOOD.stop) // 2
    (incident,) = [i for i in seen.incidents if i.kind == "residual" and i.start <= middle < (i.end or np.inf)]
    return incident


@pytest.mark.parametrize(("features", "slots"), [(1, 300), (2, 9), (300, 90), (5, 3)])
def test_odd_shapes_give_finite_scores(detector, features, slots):
    data = np.random.default_rng(8).standard_normal((slots, features))
    scores = watch(data, train=max(slots // 3, 2), detector=detector).scores
    assert np.isfinite(scores).all()
    assert (scores >= 0).all()
    assert scores[-1] > 0 or features < 5  # a subspace may leave nothing over of so few features


def test_constant_and_duplicated_features_give_finite_scores(detector):
    varying = traffic(300)[:, :2]
    for data in (np.full((300, 4), 7.0), np.column_stack([varying, varying, np.zeros(300)])):
        assert np.isfinite(watch(data, train=100, detector=detector).scores).all()


@pytest.mark.parametrize("feature", [1, 9])
def test_a_flood_is_caught_and_blamed_on_its_feature(detector, feature):
    data = traffic()
    data[FLOOD, feature] += 500
    seen = watch(data, train=400, detector=detector, max_dimension=4)
    assert (seen.scores[400 : FLOOD.start] > 1).mean() < 0.2
    assert (seen.scores[FLOOD][8:] > 1).all()
    assert flood_incident(seen).resolved.features[0].name == f"f{feature}"


def test_scores_depend_neither_on_the_future_nor_on_batching(detector):
    data = traffic(1500)
    data[FLOOD, 1] += 500
    settings = {"train": 400, "hop": 50, "detector": detector, "baseline": "rolling"}
    whole, beginning = watch(data, **settings), watch(data[:1000], run_length=7, **settings)
    assert whole.scores[400:].all()
    np.testing.assert_allclose(beginning.scores, whole.scores[:1000], rtol=1e-7, atol=1e-7)


def test_missing_values_are_flagged_and_neither_alarm_nor_hide_a_flood(detector):
    data = traffic()
    data[100:110, 0] = data[600:700, 3] = data[FLOOD, 3] = data[750] = np.nan
    data[FLOOD, 1] += 500
    seen = watch(data, train=400, detector=detector, max_dimension=4)
    assert np.isfinite(seen.scores).all()
    assert (seen.scores[600:700] > 1).mean() < 0.2
    assert 600 in [incident.start for incident in seen.incidents if incident.kind == "degraded"]
    assert flood_incident(seen)


def cluster_with_floods(detector):
    data = flooded(1, 240, 6, (100, 210))
    world = World(small_cluster(nodes=3, features=6, detector=detector))
    feed(world, data)
    return world, data


def test_several_nodes_give_the_scores_and_alerts_of_one(detector):
    world, data = cluster_with_floods(detector)
    checks.require_central_alerts(world.run(), data)


def test_a_restart_from_saved_state_changes_no_score_or_alert(detector):
    world, data = cluster_with_floods(detector)
    for node in world.cluster.nodes:
        world.at(64, world.crash, node, 1)  # just after the first flood
    checks.require_central_alerts(world.run(), data)
    for worker in world.workers.values():
        assert worker.node.first_offset > 0, "it trained again"
