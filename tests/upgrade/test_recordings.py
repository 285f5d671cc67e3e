"""Today's code against what releases left on Kafka. See record.py for where the recordings come from."""

import hashlib
import json
import struct
import subprocess
import sys

import numpy as np
import pytest

from eigenwatch._wire import links, members
from upgrade.checks import assert_one_incident_covers, assert_resolved_under_its_id, assert_went_on_from, finish
from upgrade.recordings import HERE, read
from upgrade.scenarios import ANY_PORT

DIGESTS = {"format-1": "e816c9718c6988f44ed595190bc8d7527fc43e670b0bf6dae993467afd09c728"}

each_format = pytest.mark.parametrize("folder", [HERE / name for name in DIGESTS], ids=list(DIGESTS))


def digest(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(folder)}\n" for path in files)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def take_over(recording, cluster):
    """Gives all alerts at the trace's end."""
    cluster.start("node", *ANY_PORT)
    alerts = finish(cluster, recording.trace, recording.facts["fed"])
    assert "skipped offset" not in cluster.logs()
    printed = {alert["id"]: alert for alert in alerts}
    for _, key, value in recording.records("alerts"):
        assert json.loads(value).items() <= printed[key.decode()].items()
    if "checkpoint" in recording.facts:
        earlier = {kind: len(recording.records(kind)) for kind in ("status", "verdicts")}
        assert_went_on_from(cluster, recording.facts["checkpoint"], len(recording.trace), earlier)
    return alerts


def test_recordings_are_as_they_were_made():
    """If this fails, restore the files. They stand for what users have on their brokers, which does not change."""
    assert {folder.name: digest(folder) for folder in HERE.glob("format-*")} == DIGESTS


def test_the_recorder_replaces_nothing():
    words = [sys.executable, "-m", "upgrade.record", "1", "no-such-python"]
    done = subprocess.run(words, cwd=HERE.parent, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 2
    assert "recordings are never replaced" in done.stderr


@each_format
@pytest.mark.parametrize("name", ["flood", "flood-esd", "flood-variance", "missing-values", "structure"])
def test_an_open_incident_resolves_under_its_own_id(folder, name, kafka, tmp_path):
    recording = read(folder)[name]
    with recording.load(kafka, tmp_path) as cluster:
        alerts = take_over(recording, cluster)
        assert_one_incident_covers(cluster, alerts, recording.facts["incident"], recording.facts["event"])
        assert not any(alert["missing_nodes"] for alert in alerts)


@each_format
def test_a_node_that_was_missing_joins_and_the_incident_resolves(folder, kafka, tmp_path):
    recording = read(folder)["missing-node"]
    with recording.load(kafka, tmp_path) as cluster:
        alerts, incident = take_over(recording, cluster), recording.facts["incident"]
        assert_resolved_under_its_id(cluster, alerts, incident, recording.facts["nodes"])
        assert {alert["incident"] for alert in alerts if alert["kind"] == "degraded"} == {incident}
        assert_flood_is_caught(recording, cluster, alerts)


@each_format
@pytest.mark.parametrize("name", ["training", "replayed"])
def test_training_ends_on_the_old_feature_records_and_a_flood_is_caught(folder, name, kafka, tmp_path):
    recording = read(folder)[name]
    with recording.load(kafka, tmp_path) as cluster:
        alerts = take_over(recording, cluster)
        assert sorted(cluster.scores()) == list(range(cluster.settings["train"], len(recording.trace)))
        assert not [alert for alert in alerts if alert["kind"] == "degraded"]
        assert_flood_is_caught(recording, cluster, alerts)


def assert_flood_is_caught(recording, cluster, alerts):
    flood = range(*recording.facts["event"])
    fired = [a for a in alerts if (a["kind"], a["state"]) == ("residual", "firing") and a["start_slot"] in flood]
    assert sorted(alert["node"] for alert in fired) == sorted(cluster.owners)
    assert max(fired, key=lambda alert: alert["share"])["features"][0]["name"] == "f1"


@each_format
def test_members_records_are_read(folder):
    records = [record for each in read(folder).values() for record in each.records("members")]
    assert {json.loads(value)["type"] for _, _, value in records} == {"present", "close"}
    for _, key, value in records:
        written, got = json.loads(value), members.decode(key, value)
        assert (got.epoch, got.node, got.fingerprint) == (written["epoch"], written["node"], written["fingerprint"])
        assert [tuple(checkpoint) for checkpoint in getattr(got, "checkpoints", ())] == [
            (slot, epoch, int(nodes, 16), finished) for slot, epoch, nodes, finished in written.get("checkpoints", ())
        ]


@each_format
def test_link_records_are_read(folder):
    records = [record for each in read(folder).values() for record in each.records("link")]
    assert len(records) > 50
    for topic, _, value in records:
        epoch, sequence, *lengths = struct.unpack_from("<5Q", value, 16)
        frame = links.decode_frame(topic, value)
        assert (frame.epoch, frame.sequence, frame.piece, frame.pieces) == (epoch, sequence, 0, 1)
        got = links.decode_payload(frame.body, frame.version)
        written = np.split(np.frombuffer(value, "<f8", offset=56), np.cumsum(lengths[:2]))
        assert [part.tolist() for part in (got.sums, got.rows, got.least)] == [part.tolist() for part in written]
