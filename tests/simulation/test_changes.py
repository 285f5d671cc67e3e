"""An operator changes a running cluster. Slots last half a second, so slot 100 is sent at about 55 s."""

import numpy as np
import pytest

from eigenwatch._values.slots import Run
from eigenwatch._wire import features
from simulation import checks
from simulation.checks import incidents
from simulation.collectors import Flaws, feed, flooded
from simulation.operations import changed
from simulation.world import World, small_cluster
from support import mixed


def quiet_world(**settings):
    return World(small_cluster(train=100, false_alarm_rate=0.001, **settings))


def stories(world, node="n0", prefix="residual"):
    return [(a["start_slot"], a["silenced"], a["outcome"]) for a in incidents(world, node, prefix)]


def stepped(slots, start, floods=(), stop=None, column=0):
    data = flooded(1, slots, 5, floods)
    data[start:stop, column] += 300
    return data


def test_a_new_budget_and_new_links_change_no_score():
    data, world = flooded(1, 240, 5, (100, 210)), World(small_cluster(nodes=4, graph="path"))
    feed(world, data)
    world.at(58, world.apply, changed(world.cluster, world.cluster.owners, incidents_per_day=1.001))
    checks.require_central_alerts(world.run(), data)
    assert {worker.node.status.live_neighbours for worker in world.workers.values()} == {2}


def test_the_others_judge_while_a_new_site_learns_and_then_it_is_judged_too():
    world = quiet_world(sites=True)
    new = small_cluster(nodes=4, sites=True, train=100, false_alarm_rate=0.001)
    data = flooded(1, 340, 8, [])
    data[150:158, 0] += 900
    data[300:308, 7] += 900
    feed(world, data, cluster=new, flaws={"n3": Flaws(silent=range(130))})
    world.at(66, world.apply, new)
    warm_ups = []
    world.at(82, lambda: warm_ups.extend(world.workers[node].node.status.warm_up for node in ("n0", "n3")))
    world.run()
    assert warm_ups[0] == 1 > warm_ups[1] > 0
    assert [start for start, _, _ in stories(world, "n3")] == [150, 300]
    assert incidents(world, "n3", "residual-300")[0]["share"] > 0.5
    assert len({worker.node.status.changed_at for worker in world.workers.values()}) == 1
    assert sorted(checks.scores(world)) == list(range(100, 340))


def test_a_retired_node_resolves_its_incident_and_nobody_misses_it():
    world = quiet_world()
    feed(world, stepped(240, 130, stop=200))
    world.at(85, world.apply, changed(world.cluster, {node: world.cluster.owners[node] for node in ("n0", "n1")}))
    world.run()
    assert [alert["detail"] for alert in incidents(world, "n2", "")] == ["this node has been retired"]
    assert [(a["incident"], a["end_slot"]) for a in incidents(world, "n0", "")] == [("residual-130", 200)]


def test_another_slot_length_starts_afresh_and_refuses_the_old_numbering():
    world = World(small_cluster())
    old, topics = world.cluster, world.cluster.topics

    def send(first, slot, floods):
        data = flooded(1, 120, 5, floods)
        for node, names in old.owners.items():
            run = Run(first, data[:, list(map(old.features.index, names))], slot * np.arange(first, first + 120))
            value = features.encode_run(node, names, run)
            (world.network.append if slot == world.cluster.settings.slot else world.network.append_junk)(
                topics.features(node), value
            )

    world.at(1, send, 10_000, 0.5, [112])
    world.at(30, lambda: world.apply(changed(old, slot=5.0), former_slot=0.5, offsets=dict.fromkeys(old.nodes, 1)))
    world.at(35, send, 10_120, 0.5, [])
    world.at(40, send, 1020, 5.0, [90])
    for node in old.nodes:
        world.at(41, world.network.append, topics.features(node), features.encode_end(node, 1140))
    checks.require_everyone_back(world.run(), 1140)
    assert incidents(world, "n0", "residual-10112")[0]["detail"] == "the slot length has changed"
    checks.require_caught(world, 1110)


def test_an_incident_that_outlasts_its_silence_pages_and_has_not_been_learnt():
    world = quiet_world(accept_after=60)
    feed(world, stepped(320, 130))
    world.at(62, world.order, "silence", None, 75.0)
    world.run()
    (silence,) = world.workers["n0"].node._checkpoints.base.standing.silences
    assert silence.stop == silence.start + 150
    assert stories(world) == [(130, True, "superseded"), (silence.stop, False, "accepted")]
    assert incidents(world, "n0", "residual")[-1]["end_slot"] >= silence.stop + 30


def test_the_silence_of_one_node_does_not_cover_a_flood_at_another():
    world, data = quiet_world(sites=True), flooded(1, 300, 6, [])
    data[130:138, 0] += 900
    data[220:228, 4] += 900
    feed(world, data)
    world.at(62, world.order, "silence", "n0", 3600.0)
    assert stories(world.run(), "n1") == [(130, True, "ended"), (220, False, "ended")]


def test_a_silence_can_be_ended_and_outlasts_a_crash_of_all():
    world = quiet_world()
    feed(world, flooded(1, 300, 5, (150, 240)))
    world.at(58, world.order, "silence", None, 3600.0)
    for node in world.cluster.nodes:
        world.at(66, world.crash, node, 1)
    world.at(110, world.order, "silence", None, 0.0)
    assert stories(world.run()) == [(150, True, "ended"), (240, False, "ended")]


def test_planned_work_on_a_collector_is_silenced_and_the_failure_of_another_is_not():
    world = quiet_world()
    feed(
        world, flooded(1, 300, 5, []), flaws={"n0": Flaws(silent=range(130, 220)), "n1": Flaws(silent=range(180, 200))}
    )
    world.at(62, world.order, "silence", "n0", 3600.0)
    assert stories(world.run(), "n2", "degraded") == [(130, True, "superseded"), (180, False, "ended")]


@pytest.mark.parametrize("baseline", ["rolling", "fixed"])
def test_an_accepted_step_resolves_at_once_and_is_learnt(baseline):
    world = quiet_world(baseline=baseline, hop=100)
    feed(world, stepped(460, 130, floods=[430]))
    world.at(73, world.order, "accept", "residual-130")
    world.run()
    assert stories(world) == [(130, False, "accepted"), (430, False, "ended")]
    assert incidents(world, "n0", "residual-130")[0]["end_slot"] == 140
    assert np.median([checks.scores(world)[slot][0] for slot in range(360, 420)]) < 1


@pytest.mark.parametrize(("accepted", "starts"), [(True, [130, 330]), (False, [130, 240, 330])])
def test_the_like_of_a_burst_that_was_accepted_afterwards_does_not_fire(accepted, starts):
    world, data = quiet_world(), stepped(360, 130, stop=140, floods=[330])
    data[240:250, 0] += 300
    feed(world, data)
    if accepted:
        world.at(100, world.order, "accept", "residual-130")
    assert [start for start, _, _ in stories(world.run())] == starts


def test_an_accepted_change_of_structure_does_not_fire_again():
    deviations = np.array([9, 6, 4, 1.5, 0.3, 0.2])
    data = 100 + np.vstack([mixed(3, 2400, deviations)[:900], mixed(3, 2400, deviations[[0, 2, 1, 3, 4, 5]])[900:]])
    world = World(small_cluster(nodes=2, features=6, train=800, window=300, hop=100, baseline="fixed", scale="none"))
    feed(world, data, run_length=50)

    def accept():
        (firing,) = incidents(world, "n0", "structure")
        world.order("accept", firing["incident"])

    world.at(720, accept)
    assert [outcome for _, _, outcome in stories(world.run(), prefix="structure")] == ["accepted"]
    assert world.workers["n0"].node._checkpoints.base.state().windows.open is None


def test_retraining_starts_where_the_cluster_stands_and_outlasts_a_crash():
    world = quiet_world()
    feed(world, stepped(340, 130, floods=[300]))
    world.at(78, world.order, "retrain")
    world.at(95, world.crash, "n1", 2)
    world.run()
    assert stories(world) == [(130, False, "accepted"), (300, False, "ended")]
    assert sorted(checks.scores(world)) == [*range(100, 150), *range(250, 340)]
    assert world.workers["n1"].node.status.changed_at == 150
