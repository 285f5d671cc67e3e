"""Whatever keeps the cluster from seeing is an alert. Slots last half a second, and times are virtual."""

import re

import pytest

from simulation import checks
from simulation.checks import incidents
from simulation.collectors import Flaws, feed, flooded
from simulation.world import SLOT, World, small_cluster


def default_world(**settings):
    return World(small_cluster(node_timeout=None, lateness=None, false_alarm_rate=0.001, **settings))


def when(world, condition):
    while not condition():
        assert world.clock.now < 1000, "it never happened"
        world.clock.step()
    return world.clock.now


def stop_all_at(world, slot, seconds, **flaw):
    flaws = dict.fromkeys(world.cluster.nodes, Flaws(**flaw or {"late": range(slot, 241), "late_by": seconds}))
    feed(world, flooded(1, 240, 5, [210]), run_length=2, flaws=flaws)


@pytest.mark.parametrize(
    ("settings", "limit"), [({}, 60), ({"node_timeout": 600.0}, 60), ({"lateness": 90.0}, 60), ({"slot": 60.0}, 180)]
)
def test_it_is_an_alert_within_a_minute_or_three_slots_when_all_collectors_stop(settings, limit):
    world = World(small_cluster(**{"node_timeout": None, "lateness": None} | settings))
    stop_all_at(world, 120, 300)
    fired_at = when(world, lambda: all(incidents(world, node, "degraded-blind") for node in world.cluster.nodes))
    assert limit / 2 < fired_at - 120 * SLOT < limit
    assert world.workers["n0"].node.status.blind
    world.crash("n1", 2)
    (alert,) = incidents(world.run(), "n1", "degraded")
    assert (alert["incident"], alert["severity"], alert["state"]) == ("degraded-blind-120", "critical", "resolved")
    checks.require_caught(world, 210)


def test_it_is_an_alert_when_all_clocks_are_put_back():
    world = default_world()
    stop_all_at(world, 0, 0, wrong_clock=range(100, 230), clock_error=-(10**6))
    assert incidents(world.run(), "n0", "degraded-blind-100")


@pytest.mark.parametrize("cause", ["not fed yet", "finished", "broker down"])
def test_no_data_is_no_fault_of_the_collectors(cause):
    world = default_world()
    stop_all_at(world, 0 if cause == "not fed yet" else 999, 200)
    if cause == "broker down":
        world.at(50, world.stop_broker, 200)
    world.at(400, lambda: None)
    assert not incidents(world.run(), "n0", "degraded")


def test_a_blind_spell_pages_when_it_outlasts_its_silence():
    world = default_world()
    stop_all_at(world, 120, 300)
    world.at(55, world.order, "silence", None, 120.0)
    paged_at = when(world, lambda: any(not alert["silenced"] for alert in incidents(world, "n0", "degraded")))
    assert 170 < paged_at < 185
    told = [(alert["silenced"], alert["outcome"]) for alert in incidents(world.run(), "n0", "degraded")]
    assert told == [(True, "superseded"), (False, "ended")]


@pytest.mark.parametrize("error", [60, -60, 1200])
def test_a_wrong_clock_is_named_with_its_offset_and_blinds_nobody_else(error):
    world, data = default_world(), flooded(1, 400, 5, [])
    data[200:208, 0] += 900
    feed(world, data, run_length=1, flaws={"n1": Flaws(wrong_clock=range(100, 300), clock_error=error)})
    world.run()
    (alert,) = incidents(world, "n1", "degraded-clock")
    seconds, side = re.search(r"collector of n1 is (\d+) s (ahead|behind)", alert["detail"]).groups()
    # Each simulated collector also lags by up to a second.
    assert int(seconds) * (1 if side == "ahead" else -1) == pytest.approx(error * SLOT, abs=1)
    assert alert["state"] == "resolved"
    for node in ("n0", "n2"):
        assert not incidents(world, node, "degraded-clock")
        assert world.workers[node].node.status.filled_values == 0
    checks.require_caught(world, 200)


@pytest.mark.parametrize("gap", [range(0), range(160, 190)])
def test_a_collector_that_is_ahead_hurries_nobody_even_past_a_gap_of_the_others(gap):
    world, ahead = default_world(), Flaws(late=range(401), late_by=-30)
    feed(
        world,
        flooded(1, 400, 5, []),
        run_length=5,
        flaws={"n0": Flaws(silent=gap), "n1": ahead, "n2": Flaws(silent=gap)},
    )
    assert [slot for slot, (_, filled) in checks.scores(world.run()).items() if filled] == list(gap)


def test_the_failure_of_a_second_collector_does_not_hide_in_that_of_the_first():
    world = default_world(nodes=5)
    flaws = {"n0": Flaws(silent=range(100, 240)), "n1": Flaws(silent=range(180, 240))}
    feed(world, flooded(1, 240, 5, []), flaws=flaws)
    first, second = incidents(world.run(), "n1", "degraded")
    assert (first["share"], first["outcome"], second["share"], second["state"]) == (0, "superseded", 0.5, "firing")


def test_missing_values_stay_one_incident_when_the_members_change():
    world = default_world(nodes=4)
    feed(world, flooded(1, 300, 5, []), flaws={"n0": Flaws(silent=range(80, 200))})
    world.at(85, world.crash, "n2", None)
    told = [(a["incident"], a["end_slot"]) for a in incidents(world.run(), "n1", "degraded") if not a["missing_nodes"]]
    assert told == [("degraded-80", 200)]


@pytest.mark.parametrize("moment", [50, 50.6, 57.3])
def test_the_rest_judge_again_within_15_seconds_of_a_death(moment):
    world = default_world()
    feed(world, flooded(1, 240, 5, []), run_length=1)
    world.at(moment, world.crash, "n0", None)
    assert when(world, lambda: max(checks.scores(world), default=0) > (moment + 1) / SLOT) < moment + 15


def test_a_quick_restart_loses_nothing_at_default_settings():
    world, data = default_world(), flooded(1, 240, 5, [110])
    feed(world, data)
    world.at(54, world.crash, "n0", 9.5)
    checks.require_central_alerts(world.run(), data)


def test_a_node_whose_writes_hang_on_one_broker_is_not_left_out():
    world, data = default_world(), flooded(1, 240, 5, [110])
    feed(world, data)
    world.at(50, world.network.slow_topics.update, {"sim.state.n1": 30.0})
    world.at(70, world.network.slow_topics.clear)
    checks.require_central_alerts(world.run(), data)


def test_a_cluster_that_returns_after_all_its_records_have_expired_says_so_and_goes_on():
    world = default_world()
    feed(world, flooded(1, 400, 5, [350]))
    for node in world.cluster.nodes:
        world.at(60, world.crash, node, 80)
        world.at(121, world.network.expire, world.cluster.topics.features(node))
    (alert,) = incidents(world.run(), "n2", "degraded-expired")
    assert (alert["start_slot"], alert["end_slot"]) == (100, 240)
    checks.require_caught(world, 350)
