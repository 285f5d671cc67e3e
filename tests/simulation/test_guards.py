"""Rules that only rare faults reach. Slots last half a second, so slot 100 is sent at about 55 s."""

from dataclasses import replace

import numpy as np
import pytest

from eigenwatch._consensus.payload import Payload
from eigenwatch._node.history import History
from eigenwatch._node.node import Node
from eigenwatch._wire import links, members
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch.errors import RunError
from simulation import checks
from simulation.collectors import Flaws, feed, flooded, times_of
from simulation.world import TIMEOUT, World, small_cluster

SLOTS = 240


def fed_world(flaws=None):
    data = flooded(1, SLOTS, 5, (100, 210))
    world = World(small_cluster())
    feed(world, data, flaws=flaws)
    return world, data


def run_until(world, condition):
    while not condition():
        assert world.clock.now < 300, "it never happened"
        world.clock.step()


def test_an_incident_resolved_since_the_checkpoint_is_not_carried_into_a_regrouping():
    """Readers know it as resolved, so a flood that it took in would not fire as an incident of its own."""
    data = flooded(1, 420, 5, [190])
    world = World(small_cluster(train=100, hop=100, window=100, false_alarm_rate=0.001, node_timeout=40.0))
    feed(world, data)
    run_until(world, lambda: any(a["state"] == "resolved" and a["end_slot"] >= 198 for a in world.alerts("n0")))
    checkpoints = world.workers["n0"].node._checkpoints
    before = checkpoints._base
    (incident,) = before.state().open_incidents()
    world.crash("n2", None)
    run_until(world, lambda: checkpoints.ids[-1].members == 0b011)
    regrouped = next(held for held in checkpoints._held if held.id.members == 0b011)
    assert regrouped.id.cursor == before.id.cursor
    assert not regrouped.state().open_incidents(), f"{incident.worst[0].incident} is open again"


def test_nodes_wait_for_a_peer_of_another_protocol_and_say_why(monkeypatch):
    world, data = fed_world()
    encode = members.encode

    def upgraded(message):
        later = isinstance(message, members.Present) and message.node == "n1"
        return encode(replace(message, protocol=members.PROTOCOL + 1) if later else message)

    run_until(world, lambda: world.clock.now > 45)
    with monkeypatch.context() as patch:
        patch.setattr(members, "encode", upgraded)
        world.crash("n1", 1)
        run_until(world, lambda: world.clock.now > 48)
        verdicts = len(world.stored("sim.verdicts"))
        run_until(world, lambda: world.clock.now > 48 + 3 * TIMEOUT)
    assert len(world.stored("sim.verdicts")) == verdicts
    for node in ("n0", "n2"):
        status = [record for record in world.stored("sim.status") if record["node"] == node][-1]
        assert status["state"] == "waiting"
        assert f"n1 runs another release (protocol {members.PROTOCOL + 1}" in status["waiting_for"]
    world.crash("n1", 1)
    checks.require_central_alerts(world.run(), data)
    assert not any(worker.node.status.waiting_for for worker in world.workers.values())


def roll_call_of(node):
    (record,) = [one for one in node.tick(0.0) if one.topic == "sim.members"]
    return Record(record.topic, 0, record.value, record.key)


def test_a_node_with_another_configuration_is_ignored():
    with pytest.raises(BadRecord, match="n1 runs with another configuration"):
        Node(small_cluster(), "n0", 0.0).receive(roll_call_of(Node(small_cluster(window=30), "n1", 0.0)), 0.0)


def test_the_older_of_two_workers_with_the_same_node_stops():
    older, history = Node(small_cluster(), "n0", 0.0), History("sim")
    history.add(from_older := roll_call_of(older))
    newer = Node(small_cluster(), "n0", 0.0, history=history)
    from_newer = roll_call_of(newer)
    newer.receive(from_older, 0.0)
    with pytest.raises(RunError, match="another worker has started node n0"):
        older.receive(from_newer, 0.0)


def test_a_payload_of_the_wrong_size_starts_a_new_epoch_and_changes_no_alert(monkeypatch):
    world, data = fed_world()
    run_until(world, lambda: world.clock.now > 45)
    encode, wrong = links.encode_payload, [Payload(np.ones(777))]
    monkeypatch.setattr(links, "encode_payload", lambda payload: encode(wrong.pop() if wrong else payload))
    checks.require_central_alerts(world.run(), data)
    assert sum(worker.node.status.bad_records for worker in world.workers.values()) == 1


def test_rounds_slower_than_the_wait_for_a_neighbour_still_get_through():
    data = flooded(1, 120, 5, [100])
    world = World(small_cluster(nodes=2, hop=60))
    world.network.slow_topics = dict.fromkeys(["sim.link.n0.n1", "sim.link.n1.n0"], TIMEOUT / 5)
    feed(world, data, live=False, run_length=120)
    checks.require_central_alerts(world.run(), data)


def test_a_slot_that_a_collector_never_sent_gets_its_time_from_those_before():
    world, _ = fed_world(flaws={"n0": Flaws(silent=range(120, 150))})
    scores = [record for record in world.run().stored("sim.verdicts") if record["type"] == "scores"]
    assert sum(sum(record["filled"]) for record in scores) == 30
    for record in scores:
        assert record["time"] == times_of(np.array(record["slot"])).tolist()
