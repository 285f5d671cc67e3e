"""One fault at a time, as short scripts. Slots last half a second, so slot 100 is sent at about 55 s."""

from dataclasses import replace

import numpy as np
import pytest

from eigenwatch.errors import InputError
from simulation import checks
from simulation.collectors import Flaws, feed, flooded
from simulation.junk import litter
from simulation.producer import Producer
from simulation.witness import is_withdrawn
from simulation.worker import restore
from simulation.world import LATENESS, TIMEOUT, World, small_cluster

SLOTS = 240


def traffic(floods=(100, 210)):
    return flooded(1, SLOTS, 5, floods)


def incidents(world, node, kind):
    return [alert for alert in world.alerts(node) if alert["kind"] == kind]


@pytest.mark.parametrize("records", range(1, 9))
def test_a_crash_at_any_piece_of_a_save_loses_no_alert(records):
    world = World(small_cluster(), limits={"eigenwatch._state.pieces.PIECE_BYTES": 1500})
    feed(world, traffic())
    world.at(55, world.crash_while_writing, "n1", "sim.state", records, 3)
    checks.require_central_alerts(world.run(), traffic())


def crash_while_alerts_are_slow():
    for seed in range(3):
        world = World(small_cluster(), seed)
        world.network.slow_topics["sim.alerts.n1"] = 3.0
        feed(world, traffic(), live=False)
        world.at(3, world.crash, "n1", 1)
        checks.require_central_alerts(world.run(), traffic())


def test_it_is_barriers_that_keep_a_save_from_overtaking_its_alerts(monkeypatch):
    crash_while_alerts_are_slow()
    send = Producer.send
    monkeypatch.setattr(Producer, "send", lambda self, out: send(self, [replace(r, barrier=False) for r in out]))
    with pytest.raises(AssertionError, match=r"alerts lost: \['"):
        crash_while_alerts_are_slow()


@pytest.mark.parametrize("moment", [10, 31, 54, 57, 88])
def test_a_node_that_is_back_just_within_the_timeout_changes_no_alert(moment):
    world = World(small_cluster(graph="path"))
    feed(world, traffic())
    world.at(moment, world.crash, "n1", TIMEOUT - 0.5)
    checks.require_central_alerts(world.run(), traffic())


@pytest.mark.parametrize("outage", [0.6 * TIMEOUT, TIMEOUT, 3 * TIMEOUT])
def test_an_outage_in_the_middle_of_a_roll_call_counts_against_nobody(outage):
    world = World(small_cluster())
    feed(world, traffic())
    world.at(45, world.crash, "n1", 8 + outage + 3)
    world.at(53, world.stop_broker, outage)
    checks.require_central_alerts(world.run(), traffic())


@pytest.mark.parametrize("roll_calls_missed", [1, 3])
def test_a_node_that_returns_knowing_no_later_epoch_still_joins(roll_calls_missed):
    """Compaction keeps each key's last record, and that may be junk."""
    world = World(small_cluster())
    feed(world, traffic())
    world.at(35, world.crash, "n2", 45)
    for moment in range(1, roll_calls_missed):
        world.at(55 + 3 * moment, world.crash, "n1", 0)
    compacted = world.network.compacted
    world.at(79, setattr, world.network, "compacted", lambda topic: [] if topic == "sim.members" else compacted(topic))
    checks.require_everyone_back(world.run(), SLOTS)


def resolved_for_want_of_data():
    """A flood on n0 alone, whose collector then stalls. Its slots come too late, and just before a crash."""
    data = flooded(1, 300, 5, [])
    data[100:210, 0] += 900
    world = World(small_cluster(node_timeout=400.0, false_alarm_rate=0.001))
    feed(world, data, flaws={"n0": Flaws(late=range(110, 170), late_by=35)})
    world.at(99, world.crash, "n0", 30)
    return world.run()


def test_an_incident_that_outlives_its_resolved_record_fires_again():
    world = resolved_for_want_of_data()
    for node in world.cluster.nodes:
        told = {alert["id"]: alert for alert in reversed(incidents(world, node, "residual"))}  # the first copy counts
        ends = [alert for alert in told.values() if alert["state"] == "resolved" and not is_withdrawn(alert)]
        assert any(alert["end_slot"] < 150 for alert in ends)
        assert any(alert["start_slot"] <= 200 and alert["end_slot"] >= 210 for alert in ends)
    checks.require_alerts_closed(world)


def test_state_that_does_not_fit_is_refused_and_left_alone():
    world = World(small_cluster())
    feed(world, traffic(), live=False)
    saved = list(world.run().network.logs["sim.state.n0"])
    with pytest.raises(InputError, match="saved with window 40, and the configuration has 30"):
        restore(small_cluster(window=30), "n0", world.network)
    assert world.network.logs["sim.state.n0"] == saved
    assert restore(small_cluster(), "n0", world.network).status.warm_up == 1


def test_a_graph_that_loses_its_middle_goes_on_in_parts_and_joins_again():
    world = World(small_cluster(nodes=5, features=5, graph="path"))
    feed(world, traffic())
    world.at(35, world.crash, "n2", 3 * TIMEOUT)
    world.run()
    for node, missing in {"n0": ["n2", "n3", "n4"], "n4": ["n0", "n1", "n2"]}.items():
        firing, resolved = incidents(world, node, "degraded")
        assert (firing["missing_nodes"], resolved["state"]) == (missing, "resolved")
        assert "split into 2 parts" in firing["detail"]
        assert 100 in [alert["start_slot"] for alert in incidents(world, node, "residual")]
    checks.require_everyone_back(world, SLOTS)
    checks.require_caught(world, 210)


def test_a_node_that_returns_during_an_incident_tells_it_as_the_others_do():
    data = traffic(floods=range(130, 170, 8))
    world = World(small_cluster())
    feed(world, data)
    world.at(40, world.crash, "n2", 46)
    world.run()
    stayed, returned = (incidents(world, node, "residual")[-1] for node in ("n0", "n2"))
    assert (returned["incident"], returned["esd"]) == ("residual-130", stayed["esd"])
    assert stayed["esd"]


@pytest.mark.parametrize("detector", ["adaptive", "esd"])
def test_filled_in_values_are_flagged_and_raise_no_residual_alarm(detector):
    data = traffic(floods=[210])
    data[120:150, 0], data[130, 3] = np.nan, np.inf
    world = World(small_cluster(detector=detector, false_alarm_rate=0.001))
    feed(world, data)
    firing, resolved = incidents(world.run(), "n0", "degraded")
    assert (firing["start_slot"], resolved["end_slot"]) == (120, 150)
    assert sum(sum(record.get("filled", [])) for record in world.stored("sim.verdicts")) == 31
    assert not [alert for alert in incidents(world, "n0", "residual") if 120 <= alert["start_slot"] < 150]
    checks.require_caught(world, 210)


def test_a_gap_of_many_hours_is_skipped():
    world = World(small_cluster())
    feed(world, traffic(), flaws=dict.fromkeys(world.cluster.nodes, Flaws(gap=(150, 100_000))))
    checks.require_caught(world.run(), 100_210)
    assert "100000 slots" in incidents(world, "n1", "degraded")[0]["detail"]


@pytest.mark.parametrize("wrong", [range(120, 130), range(230, 240)])
def test_one_collector_with_a_clock_ahead_moves_nobody(wrong):
    world = World(small_cluster())
    feed(world, traffic(), flaws={"n1": Flaws(wrong_clock=wrong, clock_error=10**7)})
    checks.require_everyone_back(world.run(), SLOTS)


def test_a_collector_whose_clock_is_put_right_is_waited_for_again():
    world = World(small_cluster())
    flaws = Flaws(wrong_clock=range(70, 80), clock_error=10**7, late=range(120, 240), late_by=LATENESS / 2)
    feed(world, traffic(), flaws={"n1": flaws})
    firing, resolved = incidents(world.run(), "n1", "degraded")
    assert firing["start_slot"] == 70
    assert resolved["end_slot"] <= 100


def test_time_cut_off_from_the_broker_does_not_make_data_late():
    world = World(small_cluster(lateness=9.0, node_timeout=120.0))
    feed(world, traffic(), flaws={"n1": Flaws(late=range(SLOTS), late_by=7.0)})
    world.at(50, world.cut_off, "n1", 15)
    checks.require_central_alerts(world.run(), traffic())


def test_junk_on_every_topic_is_counted_and_changes_nothing():
    world = World(small_cluster())
    feed(world, traffic())
    for moment in range(5, 105, 10):
        world.at(moment, litter, world)
    checks.require_central_alerts(world.run(), traffic())
    for worker in world.workers.values():
        assert worker.node.status.bad_records == 10 * len(worker.node.topics)
