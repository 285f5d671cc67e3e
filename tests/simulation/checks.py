"""The checks of a finished run, made on what its topics hold."""

import math

import numpy as np

from eigenwatch._monitor.central import run_central
from eigenwatch._values.events import Alert, Scores
from eigenwatch._values.slots import Run
from eigenwatch._wire.results import alert_record
from simulation.collectors import FLOOD_SLOTS, times_of
from support import alike


def require_central_alerts(world, data):
    """None is lost, none is added, and every repeat says the same."""
    events = []
    run_central(world.cluster, [Run(0, data, times_of(np.arange(len(data))))], events.append)
    expected = {record["id"]: record for record in (alert_record(e) for e in events if isinstance(e, Alert))}
    blind = all(_is_blind(world, worker.node) for worker in world.workers.values())
    assert blind or any(record["kind"] == "residual" for record in expected.values()), "no alert is expected"
    _require_central_scores(world, events)
    found = [alert for node in world.cluster.nodes for alert in world.alerts(node)]
    ids = {alert["id"] for alert in found}
    assert ids == set(expected), f"alerts lost: {sorted(set(expected) - ids)}; added: {sorted(ids - set(expected))}"
    for alert in found:
        assert alike(alert, expected[alert["id"]]), f"{alert} should be {expected[alert['id']]}"


def _require_central_scores(world, events):
    """This holds a cluster to something even where its detector is blind, and raises no alert."""
    expected = {s: x for e in events if isinstance(e, Scores) for s, x in zip(e.slots.tolist(), e.score, strict=True)}
    batches = [record for record in world.stored(world.cluster.topics.verdicts) if record["type"] == "scores"]
    found = {slot: score for batch in batches for slot, score in zip(batch["slot"], batch["score"], strict=True)}
    assert expected, "no slot is judged"
    assert alike(found, {slot: float(score) for slot, score in expected.items()}), "the scores differ"


def require_alerts_closed(world):
    """A node's last word on an incident is `firing` only if it still holds the incident open."""
    for name, worker in world.workers.items():
        alerts = world.alerts(name)
        firing = {incident for incident, alert in _last_words(alerts).items() if alert["state"] == "firing"}
        still_open = set(worker.node._sent_alerts._open)
        assert firing == still_open, f"{name} left {sorted(firing)} firing, and holds {sorted(still_open)} open"
        fired = {alert["incident"] for alert in alerts if alert["state"] == "firing"}
        assert fired >= set(_last_words(alerts)), f"{name} resolved what it never fired"


def require_everyone_back(world, stop):
    for name, worker in world.workers.items():
        status = worker.node.status
        assert (status.members, status.slot) == (len(world.cluster.nodes), stop), f"{name} ended as {status}"
        for alert in _last_words(world.alerts(name)).values():
            assert alert["state"] == "resolved" or not alert["missing_nodes"], f"{name} is still degraded: {alert}"


def require_missed(world, absent):
    witnesses = [alert for name in world.cluster.nodes for alert in world.alerts(name)]
    assert any(absent in alert["missing_nodes"] for alert in witnesses), f"nobody missed {absent}"


def require_caught(world, flood):
    for name, worker in world.workers.items():
        if _is_blind(world, worker.node):
            continue
        incidents = [alert for alert in _last_words(world.alerts(name)).values() if alert["kind"] == "residual"]
        spans = [(alert["start_slot"], alert["end_slot"] or math.inf) for alert in incidents]
        caught = any(start < flood + FLOOD_SLOTS and end > flood for start, end in spans)
        assert caught, f"{name} missed the flood at slot {flood}: it has {spans}"


def incidents(world, node, prefix):
    """The node's last word on each incident whose name starts so."""
    return [alert for name, alert in _last_words(world.alerts(node)).items() if name.startswith(prefix)]


def scores(world):
    """The last word on each slot: its score, and how many values were filled in."""
    batches = [record for record in world.stored(world.cluster.topics.verdicts) if record["type"] == "scores"]
    return {slot: rest for one in batches for slot, *rest in zip(one["slot"], one["score"], one["filled"], strict=True)}


def first_judged_slot(world):
    verdicts = world.stored(world.cluster.topics.verdicts)
    return min(record["slot"][0] for record in verdicts if record["type"] == "scores")


def _is_blind(world, node):
    """A lone feature leaves no residual, and neither does a variance rule that keeps every component."""
    features = sum(len(world.cluster.owners[name]) for name in node._epoch.part)
    return features in (1, node._checkpoints._base.state().model.parameters.get("dimension"))


def _last_words(alerts):
    """As a reader has them who takes each id only once."""
    first_copies = {}
    for alert in alerts:
        first_copies.setdefault(alert["id"], alert)
    return {alert["incident"]: alert for alert in first_copies.values()}
