"""The seeds that every change must pass, and proof that their checks can fail."""

from dataclasses import replace

import numpy as np
import pytest

from eigenwatch._monitor import reporter
from eigenwatch._monitor.incidents import IncidentTracker
from eigenwatch._node.conditions import Conditions
from eigenwatch._node.links import _Incoming
from eigenwatch._node.roll_call import RollCall
from simulation.seeds import simulate


@pytest.mark.parametrize("seed", range(100))
def test_promises_hold(seed):
    """Replay one with: make simulate SEEDS=<seed>"""
    simulate(seed)


# They mean this only while `seeds.py` draws as it does now.
FOUND = {
    19: "an incident that was resolved before a regrouping stayed open, and hid the next flood",
    246: "a hole was given up on while its record lay unread in a paused topic",
    491: "a restarted node counted its neighbour's sound records as bad",
    1110: "restarts of one node after another hid that all collectors had stopped",
    3660: "a node that returned with a stale epoch went on alone for good",
    9176: "an outage that began between two collectors' records made the later one late",
}


@pytest.mark.parametrize("seed", FOUND, ids=FOUND.values())
def test_a_fault_that_a_seed_found_stays_fixed(seed):
    simulate(seed)


def test_a_seed_replays_to_the_byte():
    assert simulate(3).network.logs == simulate(3).network.logs


def wait_for_ever(patch):
    call = RollCall.call
    patch.setattr(RollCall, "call", lambda self, now, alive: call(self, now, alive) if self.view is None else None)


def let_nodes_differ(patch):
    window = reporter.Window
    patch.setattr(reporter, "Window", lambda node, *rest: replace(window(node, *rest), esd=int(node[1:])))


def hide_absences(patch):
    patch.setattr(Conditions, "note_members", lambda *_: None)


def publish_nan(patch):
    scores = reporter.Scores
    patch.setattr(reporter, "Scores", lambda *columns: replace(scores(*columns), score=np.array([np.nan])))


def raise_no_alert(patch):
    patch.setattr(IncidentTracker, "_fire", lambda *_, **__: ())


def keep_every_payload(patch):
    add = _Incoming.add

    def hoard(self, frame):
        add(self, frame)
        self.pieces[frame.epoch, frame.sequence, 0] = {}

    patch.setattr(_Incoming, "add", hoard)
    patch.setattr("eigenwatch._node.links._forget_furthest", lambda held: None)


@pytest.mark.parametrize(
    ("break_rule", "complaint"),
    [
        (wait_for_ever, "no progress"),
        (let_nodes_differ, "no agreement"),
        (hide_absences, "nobody missed"),
        (raise_no_alert, "no alert is expected"),
        (publish_nan, "NaN in"),
        (keep_every_payload, "hoards payloads"),
    ],
)
def test_a_broken_rule_is_noticed(monkeypatch, break_rule, complaint):
    break_rule(monkeypatch)
    with pytest.raises(AssertionError, match=complaint):
        for seed in range(200):
            simulate(seed, operated=False)


@pytest.mark.parametrize("seed", [1125, 1273, 2010, 2048])
def test_a_record_overtaken_by_a_whole_lookahead_is_still_waited_for(seed):
    simulate(seed, operated=False)
