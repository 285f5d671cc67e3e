"""What must hold after today's workers have taken over."""

from support import wait_until
from upgrade.scenarios import feed


def finish(cluster, data, fed):
    """Feed the rest of the trace. Gives all alerts, as `eigenwatch alerts` prints them."""
    feed(cluster, data, fed, len(data))
    cluster.end(len(data))
    wait_for(cluster, lambda: [status["state"] for status in cluster.statuses().values()] == ["finished"] * 3)
    return cluster.final_alerts()


def wait_for(cluster, condition):
    """Fails at once if a worker has."""

    def holds():
        assert not cluster.failed(), "a worker has failed"
        return condition()

    return wait_until(holds, 45)


def assert_went_on_from(cluster, checkpoint, slots, earlier):
    """`earlier` gives how many status and verdict records the release had written."""
    wait_for(cluster, lambda: max(cluster.scores(), default=0) == slots - 1)
    states = {status["state"] for status in cluster.records["status"][earlier["status"] :]}
    assert "judging" in states
    assert "learning" not in states
    batches = [record for record in cluster.records["verdicts"][earlier["verdicts"] :] if record["type"] == "scores"]
    assert {slot for batch in batches for slot in batch["slot"]} == set(range(checkpoint, slots))


def assert_resolved_under_its_id(cluster, alerts, incident, nodes):
    """Gives the resolved records."""
    own = [alert for alert in alerts if alert["incident"] == incident]
    assert sorted((alert["node"], alert["state"]) for alert in own) == [
        (node, state) for node in sorted(nodes) for state in ("firing", "resolved")
    ]
    resolved = [alert for alert in own if alert["state"] == "resolved"]
    assert not [alert for alert in resolved if "not borne out" in (alert["detail"] or "")]
    first = {}  # a record that is sent again says all that it said the first time; a later release may add fields
    for alert in cluster.alerts(incident=incident):
        assert first.setdefault(alert["id"], alert).items() <= alert.items()
    severity = "critical" if resolved[0]["kind"] == "residual" else "warning"
    assert {(alert["severity"], alert["outcome"]) for alert in resolved} <= {
        (severity, "ended"),
        (severity, "accepted"),
    }
    return resolved


def assert_one_incident_covers(cluster, alerts, incident, event):
    start, stop = event
    resolved = assert_resolved_under_its_id(cluster, alerts, incident, cluster.owners)
    assert min(alert["end_slot"] for alert in resolved) >= stop
    alike = [alert for alert in alerts if alert["kind"] == resolved[0]["kind"]]
    assert {alert["incident"] for alert in alike if start <= alert["start_slot"] < stop} == {incident}
    assert not [alert for alert in alike if alert["incident"].startswith(f"{incident}-")]
