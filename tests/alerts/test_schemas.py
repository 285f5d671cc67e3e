"""The published schemas against real records and the decoders."""

import json
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from eigenwatch._values.evidence import Finding
from eigenwatch._values.slots import Run
from eigenwatch._wire import features
from eigenwatch._wire.records import BadRecord, Record, dump
from eigenwatch._wire.results import alert_record
from eigenwatch_tools.alerts.notices import notice_of
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.records import read_alert
from support import watch

ROOT = Path(__file__).parents[2]
FEATURE, ALERT = (
    Draft202012Validator(json.loads((ROOT / f"schemas/{name}-record.schema.json").read_text()))
    for name in ("feature", "alert")
)
OF_A_NOTICE = {"summary", "nodes_heard", "other_nodes"}
ODD_VALUES = [None, True, 0, 1, -3, 2.5, 2**52, "n", [], [4], [None], ["4"], [[4]], {}, {"tcp": 4}]


def decodes(record):
    try:
        features.decode(json.dumps(record).encode(), "n", {"tcp": 0}, 1.0)
    except BadRecord:
        return False
    return True


def test_the_schemas_are_schemas():
    for validator in FEATURE, ALERT:
        validator.check_schema(validator.schema)


def test_written_and_documented_feature_records_fit():
    documented = [line for line in (ROOT / "docs/records.md").read_text().splitlines() if line.startswith('{"schema"')]
    assert documented
    values = np.array([[1.0], [np.nan]])
    runs = [features.encode_run("n", ["tcp"], Run.of(-2, values, times)) for times in (None, np.array([5.0, 6.0]))]
    for text in [*documented, *runs, features.encode_end("n", 9)]:
        FEATURE.validate(json.loads(text))


@pytest.mark.parametrize("end", [{}, {"end": True}])
def test_the_feature_schema_and_the_decoder_agree(end):
    sound = {"schema": 1, "node": "n", "slot": 3, "time": 9.5, "values": {"tcp": 4}} | end
    records = [sound | {field: value} for field in [*sound, "end", "unknown"] for value in ODD_VALUES]
    records += [sound | {"values": {"tcp": value}} for value in ODD_VALUES]
    records += [{field: sound[field] for field in sound if field != absent} for absent in sound]
    assert [record for record in records if FEATURE.is_valid(record) != decodes(record)] == []


def odd_versions(sound):
    """Copies with one value, at any depth, absent or odd."""
    if isinstance(sound, dict):
        for key, value in sound.items():
            yield {other: sound[other] for other in sound if other != key}
            yield from (sound | {key: odd} for odd in odd_versions(value))
    elif isinstance(sound, list):
        yield sound * 11
        yield from ([odd] for odd in odd_versions(sound[0]))
    yield from [*ODD_VALUES, "", "n" * 101]


def test_the_feature_schema_and_the_decoder_agree_on_findings(seen):
    evidence = seen("n")["evidence"]
    run = Run(3, np.ones((1, 1)), np.ones(1), np.array([[Finding(evidence, 4.0)]]))
    sound = json.loads(features.encode_run("n", ["tcp"], run))
    assert sound["findings"] == [{"slot": 3, "slots": 1, "strength": 4.0, "evidence": evidence}]
    FEATURE.validate(sound)
    records = [sound | {"findings": odd} for odd in odd_versions(sound["findings"])]
    differences = [record["findings"][0] for record in records if FEATURE.is_valid(record) != decodes(record)]
    # A schema cannot say that a finding must lie within its record's slots.
    assert [(each["slot"], each["slots"]) for each in differences] == [(0, 1), (1, 1), (-3, 1), (3, 2**52)]


def test_evidence_that_the_schema_refuses_is_left_out_and_the_alert_is_kept(seen):
    sound = seen("east") | {"residual": 3, "threshold": 1, "esd": 0, "theta_max": 0, "detail": "it got worse"}
    refused = 0
    for evidence in [sound["evidence"], *odd_versions(sound["evidence"])]:
        alert = sound | {"evidence": evidence}
        read = read_alert(Record(topic="t", offset=0, key=None, value=dump(alert)))
        ALERT.validate(read)
        if ALERT.is_valid(alert):
            assert read == alert | {"evidence": evidence and {name: [] for name in sound["evidence"]} | evidence}
        else:
            refused += 1
            assert read["detail"].startswith("it got worse; evidence left out, since ")
            assert read | {"detail": None} == sound | {"evidence": None, "detail": None}
    assert refused > 100


def test_a_notice_has_the_evidence_of_other_sites_but_not_of_nodes_that_share_a_trace(seen, record):
    verdict = {"residual": 3, "threshold": 1, "esd": 0, "theta_max": 0}
    west = seen("west", packets_per_second=5)
    notice = notice_of([seen("east", share=0.9) | verdict, west])
    ALERT.validate(notice)
    assert notice["other_nodes"][0]["evidence"] == west["evidence"]
    [other] = notice_of([record(node) | {"evidence": west["evidence"]} for node in "ab"])["other_nodes"]
    assert "evidence" not in other


def test_real_alerts_of_every_kind_fit_and_have_no_undescribed_field(judged):
    swapped = np.random.default_rng(0).standard_normal((4800, 8)) * [10, 8, 6, 4, 0.3, 0.3, 0.3, 0.3]
    swapped[2400:, [1, 2]] = swapped[2400:, [2, 1]]
    incidents = watch(swapped, scale="none", train=2400).incidents
    alerts = judged.judgement + [json.loads(dump(alert_record(incident.firing))) for incident in incidents]
    assert {alert["kind"] for alert in alerts} == set(ALERT.schema["properties"]["kind"]["enum"])
    for alert in alerts:
        ALERT.validate(alert)
        assert alert.keys() == ALERT.schema["properties"].keys() - OF_A_NOTICE
        assert not ALERT.is_valid(alert | {"state": "firing" if alert["state"] == "resolved" else "resolved"})


def test_a_notice_of_a_real_incident_is_an_alert_record(judged):
    first = judged.judgement[0]
    notice = notice_of(
        [a for a in judged.judgement if (a["incident"], a["state"]) == (first["incident"], first["state"])]
    )
    ALERT.validate(notice)
    assert notice.keys() == ALERT.schema["properties"].keys()
    assert len(notice["other_nodes"]) == 2


@pytest.mark.parametrize(
    ("fields", "known", "passed_on"),
    [
        ({}, True, True),
        ({"severity": "warning", "outcome": "superseded"}, True, True),
        ({"severity": "dire"}, False, True),
        ({"outcome": "forgotten"}, False, True),
        ({"severity": ["critical"]}, False, False),
        ({"outcome": {}}, False, False),
        ({"silenced": True}, True, True),
        ({"silenced": "false"}, False, False),
    ],
)
def test_severity_and_outcome_may_be_absent_and_sinks_take_unknown_words(record, fields, known, passed_on):
    alert = record("n0", "resolved") | {"residual": 3, "threshold": 1, "esd": 0, "theta_max": 0} | fields

    def is_read(cluster):
        try:
            return read_alert(Record(topic="t", offset=0, key=None, value=dump(alert)), cluster) == alert
        except BadRecord:
            return False

    assert (ALERT.is_valid(alert), is_read(plan("c", ["tcp"], {})), is_read(None)) == (known, known, passed_on)
