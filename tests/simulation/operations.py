"""Seeds in which an operator changes the cluster, collectors fail, or records expire, with crashes in the midst."""

from dataclasses import replace

from eigenwatch._config.settings import DETECTORS
from eigenwatch._consensus import topology
from simulation import checks
from simulation.collectors import FLOODS, SLOTS, Flaws, feed, flooded
from simulation.strikes import strike
from simulation.world import SLOT, TIMEOUT


def changed(cluster, owners=None, **settings):
    """With other owners, on a ring."""
    edges = cluster.edges if owners is None else topology.generate("ring", list(owners))
    owners = owners or cluster.owners
    return replace(
        cluster, settings=replace(cluster.settings, nodes=len(owners), **settings), owners=owners, edges=edges
    )


def _strikes_around(world, rng, moment):
    for node in rng.sample(world.cluster.nodes, rng.choice([0, 1, 1, len(world.cluster.nodes)])):
        strike(world, rng, moment + rng.uniform(-2, 3), node, rng.uniform(0, TIMEOUT / 3))


def _new_configuration(world, data, rng):
    old, owners = world.cluster, dict(world.cluster.owners)
    node, kind = (
        rng.choice(old.nodes),
        rng.choice(["settings", "add node", "retire node", "add feature", "drop feature"]),
    )
    sent = {"add node": owners | {"new": ("g0", "g1")}, "add feature": owners | {node: ("g0", *owners[node])}}
    if kind == "retire node" and len(owners) > 2:
        del owners[node]
    elif kind == "drop feature" and len(owners[node]) > 1:
        owners[node] = owners[node][1:]
    detector = rng.choice([name for name in DETECTORS if name != "variance"])
    other = [{"incidents_per_day": 3.0}, {"window": 36, "hop": 10}, {"train": 80}, {"false_alarm_rate": 0.003}]
    settings = rng.choice([*other, {"detector": detector, **DETECTORS[detector]}]) if kind == "settings" else {}
    new = changed(old, None if settings else sent.get(kind, owners), **settings)
    moment = rng.uniform(1, 42) if kind.startswith("add") else rng.uniform(1, 70)
    world.at(moment, world.apply, new)
    everything = changed(old, sent.get(kind, old.owners))
    data = flooded(rng.randrange(1000), SLOTS, len(everything.features), FLOODS[1:])
    # A new feature is sent only once it has been applied.
    feed(world, data, cluster=everything, unsent=lambda row, name: name not in old.features and row * SLOT < moment + 5)
    _strikes_around(world, rng, moment + 2)
    world.run()
    checks.require_everyone_back(world, SLOTS)
    checks.require_caught(world, FLOODS[-1])
    statuses = [worker.node.status for worker in world.workers.values()]
    assert {status.node for status in statuses} == set(new.nodes), "the workers do not run the new nodes"
    assert all(status.revision for status in statuses), "a node keeps the old configuration"
    judged = checks.scores(world)
    assert min(judged) <= new.settings.train, "it was trained again"
    assert sorted(judged) == list(range(min(judged), SLOTS)), "slots were lost in the change"


def _silence(world, data, rng):
    """It starts before the first flood, and ends before the second."""
    feed(world, data)
    world.at(moment := rng.uniform(30, 42), world.order, "silence", None, 36.0)
    _strikes_around(world, rng, moment)
    world.run()
    checks.require_caught(world, FLOODS[-1])
    for node in world.workers:
        for alert in checks.incidents(world, node, "residual"):
            start = alert["start_slot"]
            assert alert["silenced"] or not FLOODS[0] <= start < FLOODS[0] + 8, f"{alert['id']} is not silenced"
            assert not alert["silenced"] or start < FLOODS[1], f"{alert['id']} is still silenced"


def _accept_or_retrain(world, data, rng):
    """The traffic steps up for good at the first flood."""
    data[FLOODS[0] :] = flooded(rng.randrange(1000), SLOTS, data.shape[1], ())[FLOODS[0] :] + 500
    feed(world, data)
    kind, moment = rng.choice(["accept", "retrain"]), rng.uniform(56, 64)

    def give():
        firing = [a for a in checks.incidents(world, "n0", "residual") if a["state"] == "firing"]
        for alert in firing if kind == "accept" else ():
            world.order(kind, alert["incident"], slot=alert["start_slot"] + 1)
            given.append(alert["incident"])
        if kind == "retrain":
            world.order(kind, slot=FLOODS[0])

    given = []
    world.at(moment, give)
    _strikes_around(world, rng, moment)
    world.run()
    checks.require_everyone_back(world, SLOTS)
    for node in world.workers:
        told = {alert["incident"]: alert for alert in checks.incidents(world, node, "residual")}
        assert all(told[name]["outcome"] for name in given), f"{node} has not resolved {given}"
        assert not any("-from-" in name for name in told if kind == "accept"), f"{node} fired it again"
        assert kind != "retrain" or not [a for a in told.values() if a["start_slot"] <= 100 and not a["outcome"]]


def _collectors_stop(world, data, rng):
    feed(world, data, flaws=dict.fromkeys(world.cluster.nodes, Flaws(late=range(120, SLOTS + 1), late_by=130)))
    _strikes_around(world, rng, rng.uniform(5, 110))
    world.run()
    checks.require_caught(world, FLOODS[-1])
    for node in world.workers:
        told = [(a["incident"], a["state"]) for a in checks.incidents(world, node, "degraded-blind")]
        assert told == [("degraded-blind-120", "resolved")], f"{node} says of the blind spell: {told}"


def _fast_clock(world, data, rng):
    wrong, error = rng.choice(world.cluster.nodes), rng.choice([60, 100])
    stepped, early = (
        Flaws(wrong_clock=range(70, 150), clock_error=error),
        Flaws(late=range(SLOTS), late_by=-40 * SLOT),
    )
    feed(world, data, run_length=2, flaws={wrong: rng.choice([stepped, early])})
    world.run()
    for node in world.workers:
        named = checks.incidents(world, node, "degraded-clock")
        assert bool(named) == (node == wrong), f"{node} blames its clock wrongly, or not at all: {named}"
        assert node == wrong or not world.workers[node].node.status.filled_values, f"{node} was blinded"


def _records_expire(world, data, rng):
    feed(world, data)
    absent, moment = rng.choice(world.cluster.nodes), rng.uniform(40, 45)
    world.at(moment, world.crash, absent, 2 * TIMEOUT)
    world.at(moment + rng.uniform(12, 2 * TIMEOUT - 1), world.network.expire, world.cluster.topics.features(absent))
    world.run()
    checks.require_everyone_back(world, SLOTS)
    checks.require_caught(world, FLOODS[-1])
    (told,) = checks.incidents(world, absent, "degraded-expired")
    assert told["state"] == "resolved" and told["start_slot"] < 2 * moment < told["end_slot"], f"it says {told}"


STORIES = (
    _new_configuration,
    _silence,
    _new_configuration,
    _accept_or_retrain,
    _collectors_stop,
    _fast_clock,
    _records_expire,
)
