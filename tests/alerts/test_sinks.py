"""What is particular to each sink. test_every_sink.py has what they share."""

import asyncio
import re
import socket
import syslog
from contextlib import aclosing
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from yarl import URL

from eigenwatch_tools.alerts.lines import incident_line
from eigenwatch_tools.alerts.sinks import chosen_sinks
from eigenwatch_tools.alerts.sinks.alertmanager import Alertmanager
from eigenwatch_tools.alerts.sinks.syslog import message

AWKWARD = 'é"] \\\r\nX-Other: <13>1 \x1b[2J'
RFC_5424 = re.compile(
    r'<130>1 \d{4}-\S+Z \S+ eigenwatch \d+ firing \[eigenwatch@32473(?: \w+="(?:[^"\\\]]|\\["\\\]])*")+\] \ufeff(.*)'
)
LOCAL = re.compile(r"<130>[A-Z][a-z]{2} [ 1-3]\d \d\d:\d\d:\d\d eigenwatch\[\d+\]: firing (.*)")


def run(sink, *steps):
    """Each step is records to take, or a function to call after a tick."""

    async def work():
        async with aclosing(SimpleNamespace(aclose=sink.close)):
            for step in steps:
                if callable(step):
                    await sink.tick()
                    step()
                else:
                    await sink.take(step)

    asyncio.run(work())


def test_alertmanager_has_firing_alerts_repeated_and_resolved_ones_left_alone(alertmanager, record):
    seen = []

    def look():
        seen.append({alert["labels"]["incident"]: alert for alert in alertmanager.get("/api/v2/alerts")})

    sink = Alertmanager("c", URL(f"{alertmanager.url}/api/v2/alerts"), hold=0, repeat=0)
    crowd = [record(f"n{i}", incident=AWKWARD, share=i / 4000, feature=f"<b>{i}") for i in range(79)]
    with_a_slow_node = [record("a"), record("a", "resolved")], [record("b")]
    run(sink, crowd, *with_a_slow_node, *[look] * 20)
    [(name, alert)] = seen[-1].items()
    assert name == r'é"] \\r\nX-Other: <13>1 \x1b[2J'
    assert (alert["annotations"]["node"], alert["annotations"]["feature"]) == ("n78", "<b>78")
    assert alert["updatedAt"] > seen[0][name]["updatedAt"]


def test_a_short_incident_is_held_but_one_from_before_the_start_is_not(alertmanager, record):
    sink = Alertmanager("c", URL(alertmanager.url), hold=3600)
    sink.recall(record("a", "resolved", "old"))
    run(sink, [record("a"), record("a", "resolved"), record("b", "resolved", "old")])
    [alert] = alertmanager.get("/api/v2/alerts")
    assert alert["labels"]["incident"] == "residual-7"
    assert alert["annotations"]["summary"].split()[1] == "RESOLVED"


@pytest.mark.parametrize("name", [AWKWARD, "\\" * 5000, "é" * 5000], ids=["awkward", "backslashes", "long"])
def test_a_name_cannot_break_a_syslog_line(record, name):
    line = message(record(name, incident=name, feature=name), "c")
    assert len(line) <= 2048
    assert RFC_5424.fullmatch(line.decode())[1].isprintable()


@pytest.mark.parametrize("transport", ["udp", "tcp", "datagram", "stream"])
def test_syslog_gets_its_message_once_it_is_up(transport, record, free_address, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    local, streams = transport in ("datagram", "stream"), transport in ("tcp", "stream")
    [sink] = chosen_sinks("c", {"syslog": "./log" if local else f"{transport}://{free_address}"}, {})

    async def receive(server):
        loop = asyncio.get_running_loop()
        if not streams:
            return await loop.sock_recv(server, 4096)
        server.listen()
        with (await loop.sock_accept(server))[0] as connection:
            received = b""
            while more := await loop.sock_recv(connection, 4096):
                received += more
            return received

    async def work():
        sending = asyncio.ensure_future(sink.take([record("a")]))
        while "is not taking alerts" not in caplog.text:
            assert not (await asyncio.wait([sending], timeout=0.01))[0]
        kind = socket.SOCK_STREAM if streams else socket.SOCK_DGRAM
        with socket.socket(socket.AF_UNIX if local else socket.AF_INET, kind) as server:
            server.setblocking(False)
            server.bind("log" if local else ("127.0.0.1", int(free_address.split(":")[1])))
            return (await asyncio.gather(receive(server), sending))[0]

    line = asyncio.run(work())
    if transport == "tcp":
        length, line = line.split(b" ", 1)
        assert int(length) == len(line)
    assert line.endswith(b"\n") == (transport == "stream")
    assert "tcp at a (10%): 9, expected 1" in (LOCAL if local else RFC_5424).match(line.decode())[1]


def test_the_webhooks_idempotency_key_is_the_records_id_whatever_it_holds(webhook, record):
    [sink] = chosen_sinks("c", {"webhook": f"http://{webhook.address}"}, {})
    run(sink, [alert := record(AWKWARD)])
    [(body, headers, _)] = webhook.taken
    assert (body, unquote(headers["Idempotency-Key"])) == (alert, f"c/{alert['id']}")


@pytest.mark.parametrize(
    ("state", "fields", "level", "data"),
    [
        ("firing", {"severity": "critical"}, syslog.LOG_CRIT, 'severity="critical"]'),
        ("firing", {"severity": "warning"}, syslog.LOG_WARNING, 'severity="warning"]'),
        ("firing", {"kind": "degraded"}, syslog.LOG_WARNING, 'severity="warning"]'),
        ("resolved", {"severity": "critical", "outcome": "ended"}, syslog.LOG_NOTICE, '"critical" outcome="ended"]'),
    ],
)
def test_syslogs_priority_follows_severity(record, state, fields, level, data):
    line = message(record("a", state) | fields, "c").decode()
    assert line.startswith(f"<{syslog.LOG_LOCAL0 + level}>1 ")
    assert data in line


def test_a_line_is_silent_on_an_ordinary_end(record):
    line = incident_line([record("a", "resolved") | {"severity": "warning", "outcome": "ended"}])
    assert line.endswith("RESOLVED  residual  slots 7-8  score 3  warning  tcp at a (10%): 9, expected 1")


def test_the_shipped_routes_keep_warnings_from_the_operators(alertmanager, record):
    sink = Alertmanager("c", URL(alertmanager.url), hold=0)
    run(sink, [record("a", incident=severity) | {"severity": severity} for severity in ("critical", "warning")])
    routed = {alert["labels"]["incident"]: alert["receivers"] for alert in alertmanager.get("/api/v2/alerts")}
    assert routed == {"critical": [{"name": "operators"}], "warning": [{"name": "review"}]}


def test_an_alert_that_fired_with_no_severity_is_resolved_by_a_record_with_another(alertmanager, record):
    counts = []

    def count():
        counts.append(len(alertmanager.get("/api/v2/alerts")))

    sink = Alertmanager("c", URL(alertmanager.url), hold=0)
    run(sink, [record("a")], count, [record("a", "resolved") | {"severity": "warning"}], count)
    assert counts == [1, 0]
