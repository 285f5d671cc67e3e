"""A short incident fires in the real Alertmanager for as long as its routes need."""

import asyncio
import json
from datetime import datetime

import pytest

from eigenwatch_tools.alerts.sinks import _hold, chosen_sinks
from support import wait_until


@pytest.fixture
def routed(serve, tmp_path, webhook):
    """Starts an Alertmanager with this route, which notifies `webhook`."""

    def start(**route):
        receiver = {"name": "hook", "webhook_configs": [{"url": f"http://{webhook.address}"}]}
        (tmp_path / "am.yml").write_text(json.dumps({"route": {"receiver": "hook", **route}, "receivers": [receiver]}))
        return serve("prometheus-alertmanager", "--config.file=am.yml", "--storage.path=.", "--cluster.listen-address=")

    return start


@pytest.fixture
def send_short(record):
    def send(url, incident, hold=None):
        [sink] = chosen_sinks("c", {"alertmanager": url, "alertmanager_hold": hold}, {})

        async def work():
            for state in "firing", "resolved":
                await sink.take([record("a", state, incident)])
            await sink.close()

        asyncio.run(work())

    return send


def seconds_of(alert):
    return round((datetime.fromisoformat(alert["endsAt"]) - datetime.fromisoformat(alert["startsAt"])).total_seconds())


def test_a_second_short_incident_is_notified_as_firing(routed, webhook, send_short, monkeypatch, caplog):
    monkeypatch.setattr(_hold, "_LEAST_SECONDS", 1)  # a minute, scaled down like the route's times
    monkeypatch.setattr(_hold, "_MARGIN_SECONDS", 2)
    url = routed(group_wait="100ms", group_interval="4s").url
    send_short(url, "first")
    wait_until(lambda: webhook.taken)
    send_short(url, "second")
    send_short(url, "held for group_wait only", hold="1")
    wait_until(lambda: len(webhook.taken) > 1)
    told = {alert["labels"]["incident"]: alert["status"] for alert in webhook.taken[1][0]["alerts"]}
    assert (told["second"], told["held for group_wait only"]) == ("firing", "resolved")
    assert "may wait 4 s before it notifies, so with --alertmanager-hold 1 a short incident may go" in caplog.text


@pytest.mark.parametrize(
    ("route", "seconds"),
    [
        ({}, 330),  # Alertmanager documents 5 minutes as its default
        ({"group_wait": "10s", "group_interval": "30s"}, 60),
        ({"group_wait": "2m", "group_interval": "30s"}, 150),
        ({"routes": [{"group_interval": "1s"}]}, 330),
        ({"group_interval": "1s", "routes": [{"routes": [{"group_interval": "90m"}]}]}, 5430),
    ],
)
def test_the_hold_is_half_a_minute_more_than_the_longest_wait_of_any_route(routed, send_short, route, seconds):
    server = routed(**route)
    send_short(server.url, "short")
    assert list(map(seconds_of, server.get("/api/v2/alerts"))) == [seconds]


def test_where_only_alerts_are_let_through_the_hold_suits_the_default_route(webhook, send_short, caplog):
    send_short(f"http://me:hush@{webhook.address}", "short")
    assert seconds_of(webhook.taken[-1][0][0]) == 330
    assert "its status page cannot be read" in caplog.text
    assert "hush" not in caplog.text
