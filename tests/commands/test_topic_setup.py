"""Creating, checking and limiting a cluster's topics on a real broker."""

import asyncio
import secrets

import pytest

from eigenwatch._kafka import clients
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.disk_use import disk_use
from eigenwatch_tools.cluster.planning import plan, plan_for_sites
from eigenwatch_tools.cluster.topic_setup import create_topics, fit_topics, topic_settings
from eigenwatch_tools.commands._sites import named_sites
from support import refusal, wait_until
from topics import as_first_released, listed, make, settings_of


@pytest.fixture
def name():
    return f"c{secrets.token_hex(4)}"


def test_two_that_race_count_each_topic_once(kafka, name, monkeypatch):
    cluster = plan(name, ["a", "b", "c"], {})
    both_have_looked, create, arrived = asyncio.Barrier(2), clients._Admin.create_topics, set()

    async def create_together(admin, topics, **options):
        if admin not in arrived:
            arrived.add(admin)
            await both_have_looked.wait()
        return await create(admin, topics, **options)

    async def race():
        return await asyncio.gather(*(create_topics(cluster, clients.Broker(kafka)) for _ in range(2)))

    monkeypatch.setattr(clients._Admin, "create_topics", create_together)
    assert sum(asyncio.run(race())) == len(topic_settings(cluster))


def test_init_refuses_several_partitions_before_it_makes_anything(kafka, name, tmp_path):
    make(kafka, {f"{name}.features.n0": {}}, partitions=3)
    message = refusal("init", "--features", "a,b", "--cluster", name, "--broker", kafka, "--out", tmp_path / "c.toml")
    assert f"{name}.features.n0 has 3 partitions" in message
    assert "delete it" in message
    assert listed(kafka, name) == {f"{name}.features.n0"}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("topic", "policy", "needed"),
    [("state.n0", "delete", "compact"), ("members", "compact,delete", "compact"), ("features.n0", "compact", "delete")],
)
def test_a_policy_that_loses_records_is_refused(topic, policy, needed, kafka, name):
    make(kafka, {f"{name}.{topic}": {"cleanup.policy": policy}})
    with pytest.raises(InputError, match=f"{name}.{topic} has cleanup.policy={policy},.*set cleanup.policy={needed}"):
        asyncio.run(create_topics(plan(name, ["a"], {}), clients.Broker(kafka)))


def test_more_replicas_than_brokers_are_refused(kafka, name):
    with pytest.raises(InputError, match="need 3 replicas, as --replicas says"):
        asyncio.run(create_topics(plan(name, ["a"], {"replicas": 3}), clients.Broker(kafka)))
    assert not listed(kafka, name)


def test_old_topics_get_limits_and_keep_what_someone_set(kafka, name, capsys):
    old, features = as_first_released(name), f"{name}.features.n0"
    old[features] |= {"retention.ms": "1234567890", "compression.type": "zstd"}
    make(kafka, old)
    broker, cluster = clients.Broker(kafka), plan(name, ["a", "b"], {"disk_gb": 1.0})
    assert asyncio.run(create_topics(plan(name, ["a"], {}), broker)) == 0
    assert "3 existing topics have no byte limit" in capsys.readouterr().err

    lines = asyncio.run(fit_topics(cluster, broker, dry_run=True))
    assert lines[:2] == ["5 topics would be created.", "6 topics would be given new limits."]
    assert (listed(kafka, name), settings_of(kafka, features)["retention.bytes"]) == (old.keys(), "-1")

    assert asyncio.run(fit_topics(cluster, broker, dry_run=False))[:2] == [
        line.replace("would be ", "") for line in lines[:2]
    ]
    wait_until(lambda: asyncio.run(fit_topics(cluster, broker, dry_run=True)) == [])
    found = {topic: settings_of(kafka, topic) for topic in listed(kafka, name)}
    assert (found[features]["retention.ms"], found[features]["compression.type"]) == ("1234567890", "zstd")
    unlimited = {topic: one["cleanup.policy"] for topic, one in found.items() if one["retention.bytes"] == "-1"}
    assert unlimited == {f"{name}.{topic}": "compact" for topic in ("members", "status", "state.n0", "state.n1")}
    assert 0.9e9 < sum(int(one["retention.bytes"]) + int(one["segment.bytes"]) for one in found.values()) < 1e9


def sites(count, slot):
    return plan_for_sites("c", named_sites(",".join(f"site{n}" for n in range(count)), None), {"slot": slot})


def nodes(count, slot):
    return plan("c", [f"f{n}" for n in range(count)], {"nodes": count, "slot": slot})


@pytest.mark.parametrize(
    ("make_cluster", "count", "slot"),
    [(sites, 3, 0.2), (nodes, 79, 0.025), (sites, 79, 1.0), (nodes, 300, 1.0), (sites, 250, 1.0)],
)
def test_the_default_budget_holds(make_cluster, count, slot):
    cluster = make_cluster(count, slot)
    limits = [one.get("retention.bytes", 0) + one["segment.bytes"] for one in topic_settings(cluster).values()]
    assert sum(limits) < 8e9
    assert "more than" not in " ".join(disk_use(cluster, 30))


def test_a_budget_that_cannot_hold_says_why():
    assert "log.retention.check.interval.ms=30000" in disk_use(nodes(300, 0.025), 300)[1]
    assert "cannot work with less" in disk_use(nodes(1000, 1.0), 30)[1]
