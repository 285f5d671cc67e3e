"""Events, delays and incidents, worked by hand."""

import numpy as np
import pytest

from eigenwatch_tools.evaluation.judging import Incident, Judgement
from eigenwatch_tools.evaluation.measures import measure


def measured(labels, alarms, incidents=()):
    """A character a slot. Labels: A attack, ? none. Alarms: ! over the threshold, = on it, b in the baseline."""
    truth = np.array([{"A": 1, ".": 0, "?": np.nan}[mark] for mark in labels])
    scores = np.array([{"!": 2, "=": 1, ".": 0.5}[mark] for mark in alarms.lstrip("b")])
    slots = np.arange(alarms.count("b"), len(alarms))
    return measure(Judgement(slots, np.full(len(slots), np.nan), scores, list(incidents)), truth)


def test_events_and_false_alarms_count_only_labelled_slots_after_the_baseline():
    measures = measured(
        ".AAA..AAAA..AA.??.A",
        "bb!..!..!..!=.!!..!",
    )
    events = [(event.start, event.end, event.delay) for event in measures.events]
    assert events == [(2, 4, 0), (6, 10, 2), (12, 14, None), (18, 19, 0)]
    assert (measures.attack_slots, measures.normal_slots, measures.unlabelled_slots) == (9, 6, 2)
    assert (measures.hits, measures.false_alarms, measures.baseline_attack_slots) == (3, 3, 1)


def test_one_hit_earns_the_rest_of_its_event_nothing():
    curves = measured("....AAAA", ".......!").curves
    assert curves.hit_rate_at(0.01) == 0.25
    assert curves.average_precision == pytest.approx(0.25 * 1 + 0.75 * 0.5)


def test_an_incident_must_share_a_slot_with_an_event():
    before, after, unknown = Incident("residual", 0, 2), Incident("residual", 4, 5), Incident("residual", 5, 7)
    unresolved = Incident("structure", 7)
    measures = measured("..AA.??..A", "!!..!!!...", [before, after, unknown, unresolved])
    assert [event.incidents for event in measures.events] == [(), (unresolved,)]
    assert measures.false_incidents == [before, after]
    assert measures.normal_slots_in_incidents == 5


def test_the_top_feature_is_the_largest_over_all_nodes_for_each_state():
    incident = Incident("residual", 3)
    for state, shares in [
        ("firing", {"a": 0.3, "b": 0.3}),
        ("firing", {"c": 0.4}),
        ("firing", {}),
        ("resolved", {"a": 0.8, "b": 0.1}),
        ("resolved", {"c": 0.1}),
    ]:
        features = [{"name": name, "share": share} for name, share in shares.items()]
        incident.add({"state": state, "end_slot": 9 if state == "resolved" else None, "features": features})
    assert (incident.top_feature("firing"), incident.top_feature("resolved"), incident.end) == ("c", "a", 9)
