"""`eigenwatch alerts` on real Kafka."""

import json
import os
import socket

import pytest

from live import LiveCluster
from support import eigenwatch, refusal, wait_until


def test_a_sink_that_is_down_holds_up_no_other_and_loses_nothing(judged, webhook, free_address):
    every_id = {alert["id"] for alert in judged.judgement}
    url = f"http://me:hush1@{webhook.address}/hush2?key=hush3"
    flags = ["--json", "--from-start", "--group", f"{judged.name}-down", "--webhook", url]
    webhook.room = 2
    others = ["--alertmanager", f"http://me:hush4@{free_address}/hush5", "--log-format", "json"]
    first = judged.start("alerts", *flags, *others)
    wait_until(lambda: len(webhook.refused) > 1 and "Connection refused" in judged.logs())
    wait_until(lambda: all(name in judged.logs() for name in every_id))
    first.terminate()
    assert first.wait() == 0
    assert f'"message":"the webhook at http://{webhook.address} is not taking alerts (HTTP status 503)' in judged.logs()
    assert "hush" not in judged.logs()

    webhook.room = float("inf")
    eigenwatch("alerts", "--config", judged.config, *flags, "--until-end")
    assert {body["id"]: body for body, _, _ in webhook.taken} == {alert["id"]: alert for alert in judged.judgement}
    body, headers, path = webhook.taken[0]
    assert (headers["Idempotency-Key"], path) == (f"{judged.name}/{body['id']}", "/hush2?key=hush3")
    assert headers["Authorization"] == "Basic bWU6aHVzaDE="

    webhook.taken.clear()
    assert eigenwatch("alerts", "--config", judged.config, *flags, "--until-end").stdout == ""
    assert not webhook.taken


def test_a_stuck_program_holds_up_no_other_sink_and_gets_its_records_after_a_restart(
    judged, webhook, program, tmp_path
):
    flags = ["--json", "--from-start", "--group", f"{judged.name}-exec"]
    stuck = program("echo $$ >pid.new; mv pid.new pid; exec sleep 200", "stuck")
    first = judged.start(
        "alerts", *flags, "--exec", stuck, "--exec-timeout", 200, "--webhook", f"http://{webhook.address}"
    )
    wait_until(lambda: len(webhook.taken) == len(judged.judgement) and (tmp_path / "pid").exists())
    first.terminate()
    assert first.wait() == 0
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)

    flags += ["--exec", program("cat >>got; echo chatter"), "--until-end"]
    printed = eigenwatch("alerts", "--config", judged.config, *flags).stdout
    for lines in (printed, (tmp_path / "got").read_text()):
        got = list(map(json.loads, lines.splitlines()))
        assert {alert["id"]: alert for alert in got} == {alert["id"]: alert for alert in judged.judgement}
        latest = {(alert["incident"], alert["node"]): alert["state"] for alert in got}
        assert set(latest.values()) == {"resolved"}


def test_variables_send_one_nodes_alerts_to_syslog(judged):
    node = next(iter(judged.owners))
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(30)
        env = {"EIGENWATCH_SYSLOG": f"127.0.0.1:{server.getsockname()[1]}", "EIGENWATCH_WEBHOOK": ""}
        done = eigenwatch("alerts", "--config", judged.config, "--node", node, "--from-start", "--until-end", env=env)
        own = {alert["id"] for alert in judged.judgement if alert["node"] == node}
        assert {server.recv(4096).decode().split(' id="')[1].split('"')[0] for _ in own} == own
    assert len(done.stdout.splitlines()) == len(own) > 0


def test_an_incident_is_one_alert_that_outlives_a_restart_and_resolves(kafka, tmp_path, alertmanager, record):
    def active():
        return alertmanager.get("/api/v2/alerts")

    with LiveCluster(kafka, tmp_path, "--features", "a,b,c", "--train", 100) as cluster:
        nodes = list(cluster.owners)
        cluster.send(f"alerts.{nodes[0]}", b"junk")
        for node in nodes:
            cluster.send(f"alerts.{node}", record(node, share=0.8 if node == nodes[1] else 0.1))
        flags = ["--alertmanager", alertmanager.url, "--alertmanager-hold", 0, "--group", cluster.name, "--from-start"]
        first = cluster.start("alerts", *flags)
        wait_until(lambda: "FIRING" in cluster.logs() and [a["annotations"]["node"] for a in active()] == [nodes[1]])
        first.terminate()
        first.wait()
        [before] = active()
        assert (before["labels"]["cluster"], before["labels"]["incident"]) == (cluster.name, "residual-7")
        assert before["annotations"]["trace_time"].startswith("2006")

        cluster.start("alerts", *flags)
        wait_until(lambda: active()[0]["updatedAt"] != before["updatedAt"])
        cluster.send(f"alerts.{nodes[2]}", record(nodes[2], "resolved"))
        wait_until(lambda: not active())
        assert cluster.logs().count("FIRING") == cluster.logs().count("skipped offset") == 1


def test_a_silenced_incident_reaches_only_the_terminal_until_it_outlasts_the_silence(
    kafka, tmp_path, alertmanager, webhook, rsyslog, program, record
):
    with LiveCluster(kafka, tmp_path, "--features", "a,b", "--train", 100) as cluster:
        node = next(iter(cluster.owners))
        alerts = [
            record(node, incident="hushed") | {"silenced": True},
            record(node) | {"silenced": True},
            record(node, "resolved") | {"silenced": True, "outcome": "superseded"},
            record(node, incident="residual-7-from-9") | {"silenced": False},
        ]
        for alert in alerts:
            cluster.send(f"alerts.{node}", alert)
        done = {"state": "finished", "epoch": 1, "members": 1, "slot": 9, "lag": 0, "warm_up": 1, "open_incidents": 2}
        cluster.send("status", {"schema": 1, "node": "retired", **done, "epoch": 2, "members": 3}, b"retired")
        cluster.send("status", {"schema": 1, "node": node, **done}, node.encode())

        flags = ["alerts", "--config", cluster.config, "--until-end", "--alertmanager", alertmanager.url]
        flags += ["--webhook", f"http://{webhook.address}", "--exec", program("cat >>got")]
        flags += ["--syslog", rsyslog.addresses["tcp"]]
        first = eigenwatch(*flags, "--from-start", "--node", node)
        assert ["critical  silenced" in line for line in first.stdout.splitlines()] == [True, True, True, False]
        assert "skipped" not in first.stderr
        eigenwatch(*flags)  # a later start looks for open incidents among the earlier records
    assert [alert["labels"]["incident"] for alert in alertmanager.get("/api/v2/alerts")] == ["residual-7-from-9"]
    assert [body for body, _, _ in webhook.taken] == [json.loads((tmp_path / "got").read_text())] == alerts[-1:]
    assert ['incident="residual-7-from-9"' in line["data"] for line in wait_until(rsyslog.lines)] == [True]


@pytest.mark.parametrize(
    ("flag", "value"), [("--syslog", "tls://127.0.0.1:1"), ("--webhook", "ftp://me:hush@127.0.0.1/"), ("--group", "*")]
)
def test_a_bad_destination_is_refused(judged, flag, value):
    message = refusal("alerts", "--config", judged.config, flag, value)
    assert flag in message
    assert "hush" not in message


def test_only_the_alert_reader_is_granted_the_group(judged):
    flags = ["acls", "--config", judged.config, "--group", "pager"]
    records = map(json.loads, eigenwatch(*flags, "--json").stdout.splitlines())
    assert {record["role"]: record["groups"] for record in records if record["groups"]} == {
        "alerts": {"Read": ["pager"]}
    }
    assert eigenwatch(*flags).stdout.endswith(f"User:{judged.name}-alerts --operation Read --group pager\n")
