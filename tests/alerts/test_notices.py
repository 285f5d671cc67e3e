"""The webhook's one notice for each incident."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from eigenwatch.errors import InputError
from eigenwatch_tools.alerts import notices
from eigenwatch_tools.alerts.notices import Notices, notice_of
from eigenwatch_tools.alerts.sinks import chosen_sinks
from live import LiveCluster
from support import eigenwatch, wait_until

BOTH = ("firing", "resolved")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(notices, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def keys(webhook):
    return [headers["Idempotency-Key"].split("/", 1)[1] for _, headers, _ in webhook.taken]


def test_a_notice_is_the_largest_shares_record_with_the_next_ten(record):
    records = [record(f"n{i}", share=i / 4000, feature=f"f{i}") for i in range(79)]
    notice = notice_of(records)
    assert records[78].items() <= notice.items()
    assert notice["nodes_heard"] == 79
    assert [(other["node"], other["share"], other["features"][0]["name"]) for other in notice["other_nodes"]] == [
        (f"n{i}", i / 4000, f"f{i}") for i in range(77, 67, -1)
    ]


@pytest.mark.parametrize(("per", "states"), [("incident", ["firing"]), ("incident-and-end", BOTH)])
def test_it_is_sent_as_soon_as_every_node_is_heard(webhook, record, per, states):
    environment = {"EIGENWATCH_WEBHOOK": f"http://{webhook.address}", "EIGENWATCH_WEBHOOK_PER": per}
    [sink] = chosen_sinks("c", {}, environment)

    async def work():
        sink.begin(2)
        await sink.take([record("a", state) for state in BOTH])
        assert (sink.holding, webhook.taken) == (True, [])
        await sink.take([record("b", state, share=0.9) for state in BOTH])
        assert not sink.holding
        await sink.close()

    asyncio.run(work())
    assert keys(webhook) == [f"residual-7/{state}" for state in states]
    assert {body["node"] for body, _, _ in webhook.taken} == {"b"}


def test_another_value_is_refused(webhook):
    with pytest.raises(InputError, match="--webhook-per is 'node', but it must be record, incident or"):
        list(chosen_sinks("c", {"webhook": f"http://{webhook.address}", "webhook_per": "node"}, {}))


def test_an_absent_node_is_waited_for_while_records_come_or_a_delivery_stalls_but_not_for_ever(record, clock):
    gathered = Notices(BOTH, nodes=3)
    gathered.add(record("a"))
    with gathered.paused():
        clock.now += 600
    gathered.tick()
    clock.now += 3
    gathered.add(record("b"))
    gathered.tick()
    assert not gathered.due
    gathered.tick()
    assert gathered.due.popleft()["nodes_heard"] == 2
    gathered.add(record("c"))
    assert not gathered.holding


def test_a_stream_of_other_records_delays_a_notice_by_ten_seconds_at_most(record, clock):
    gathered = Notices(["firing"], nodes=3)
    for second in range(11):
        clock.now = second
        gathered.add(record("a", incident=f"i{second}"))
        gathered.tick()
    assert [notice["incident"] for notice in gathered.due] == ["i0"]


def test_the_end_is_never_told_before_the_start(record):
    gathered = Notices(BOTH, nodes=2)
    for alert in record("a"), record("a", "resolved"), record("b", "resolved"):
        gathered.add(alert)
    assert tuple(notice["state"] for notice in gathered.due) == BOTH


def test_a_refused_notice_outlives_a_restart_and_a_taken_one_is_not_repeated(kafka, tmp_path, webhook, record):
    with LiveCluster(kafka, tmp_path, "--features", "a,b,c", "--train", 100) as cluster:
        first, second, late = cluster.owners
        flags = ["--json", "--from-start", "--group", cluster.name, "--webhook", f"http://{webhook.address}"]

        def follow_until(condition):
            process = cluster.start("alerts", *flags, "--webhook-per", "incident")
            wait_until(condition)
            process.terminate()
            assert process.wait() == 0

        for node, share in (first, 0.2), (second, 0.7):
            cluster.send(f"alerts.{node}", record(node, share=share))
        webhook.room = 0
        follow_until(lambda: webhook.refused)
        webhook.room = 1
        follow_until(lambda: webhook.taken and not time.sleep(1))  # it must have read the answer
        assert webhook.taken[0][0] == webhook.refused[0][0]
        assert webhook.taken[0][0]["node"] == second

        webhook.room = float("inf")
        cluster.send(f"alerts.{late}", record(late))
        for node in cluster.owners:
            cluster.send(f"alerts.{node}", record(node, incident="next"))
        follow_until(lambda: len(webhook.taken) > 1 and not time.sleep(3))  # longer than the wait for other nodes
    assert keys(webhook) == ["residual-7/firing", "next/firing"]


def test_a_real_clusters_incidents_are_each_posted_once_by_the_end(judged, webhook):
    flags = ["--from-start", "--until-end", "--webhook", f"http://{webhook.address}", "--webhook-per", "incident"]
    eigenwatch("alerts", "--config", judged.config, *flags)
    assert sorted(keys(webhook)) == sorted({f"{alert['incident']}/firing" for alert in judged.judgement})
    assert {body["nodes_heard"] for body, _, _ in webhook.taken} == {3}
