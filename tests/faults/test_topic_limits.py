"""Topics on real brokers that refuse settings, delete and compact, or are down."""

import asyncio
import os
import subprocess
import zipfile
from pathlib import Path

import pytest

from eigenwatch._kafka import clients
from eigenwatch.errors import RunError
from eigenwatch_tools.broker import LocalBroker, ReplicatedBrokers, local
from eigenwatch_tools.broker.programs import find_java
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.topic_setup import create_topics, fit_topics
from support import wait_until
from topics import listed, replicas_of, settings_of


@pytest.fixture(scope="module")
def provider(java_and_maven, tmp_path_factory):
    """A broker with ProviderPolicy, which deletes and compacts every half second. Gives it and its topics' folder."""
    jars, data = tmp_path_factory.mktemp("jars"), tmp_path_factory.mktemp("provider")
    for jar in local.kafka_jars(print).glob("*.jar"):
        (jars / jar.name).symlink_to(jar)
    javac = [find_java(), "--module", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
    source, known = Path(__file__).with_name("ProviderPolicy.java"), next(jars.glob("kafka-clients-*"))
    subprocess.run([*javac, "-cp", known, "-d", jars, source], check=True)
    with zipfile.ZipFile(jars / "policy.jar", "w") as jar:
        jar.write(jars / "ProviderPolicy.class", "ProviderPolicy.class")
    properties = dict.fromkeys(["create.topic.policy.class.name", "alter.config.policy.class.name"], "ProviderPolicy")
    often = ["log.retention.check.interval.ms", "log.initial.task.delay.ms", "log.cleaner.backoff.ms"]
    broker = LocalBroker(data, properties=properties | dict.fromkeys(often, "500"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "kafka_jars", lambda _: jars)
        broker.start()
    yield clients.Broker(broker.address), data / "topics"
    broker.kill()


@pytest.mark.parametrize(
    ("name", "segment", "words"), [("large", 50 << 20, "50 MiB"), ("fixed", 1 << 30, "provider's")]
)
def test_refused_segment_settings_fall_back_with_a_note(name, segment, words, provider, capsys):
    broker, _ = provider
    assert asyncio.run(create_topics(plan(name, ["a", "b"], {}), broker)) == 11
    assert words in capsys.readouterr().err
    state = settings_of(broker.address, f"{name}.state.n0")
    assert (state["cleanup.policy"], state["segment.bytes"]) == ("compact", str(segment))
    assert 3e9 < int(settings_of(broker.address, f"{name}.features.n0")["retention.bytes"]) < 4e9

    smaller = plan(name, ["a", "b"], {"disk_gb": 0.2})
    assert words in " ".join(asyncio.run(fit_topics(smaller, broker, dry_run=False)))
    wait_until(lambda: asyncio.run(fit_topics(smaller, broker, dry_run=False)) == [])
    assert 0 < int(settings_of(broker.address, f"{name}.features.n0")["retention.bytes"]) < 0.1e9


def test_another_refusal_is_passed_on(provider):
    with pytest.raises(RunError, match=r"would not create topic closed\..*ask the administrator"):
        asyncio.run(create_topics(plan("closed", ["a"], {}), provider[0]))


def test_a_flood_of_records_stays_in_the_budget_and_spares_live_keys(provider):
    broker, folder = provider
    cluster = plan("small", ["a"], {"disk_gb": 0.03})
    asyncio.run(create_topics(cluster, broker))
    compacted = ["small.state.n0", "small.members"]

    async def flood():
        async with clients.producer(broker) as producer:
            for topic in listed_topics:
                await producer.send_and_wait(topic, b"first", b"written once")
                for _ in range(0 if topic == "small.members" else 40):  # roll calls are kept for six hours
                    await producer.send_and_wait(topic, os.urandom(900_000), b"written often")

    async def first_records():
        async with clients.consumer(broker, compacted) as consumer:
            records = clients.read_up_to(consumer, await clients.end_offsets(consumer, compacted))
            return {record.topic async for record in records if record.value == b"first"}

    def held():
        sizes = subprocess.run(["du", "-cb", *folder.glob("small.*/*.log")], capture_output=True, check=False).stdout
        return int(sizes.split()[-2])

    listed_topics = listed(broker.address, "small.")
    asyncio.run(flood())  # 180 MB
    wait_until(lambda: held() < 30e6, 30)
    assert asyncio.run(first_records()) == set(compacted)


def test_topics_get_three_replicas_while_a_broker_is_down(java_and_maven, tmp_path):
    with ReplicatedBrokers(tmp_path) as brokers:
        brokers.brokers[3].kill()
        up = clients.Broker(brokers.brokers[1].address)

        async def count_brokers():
            async with clients.admin(up) as admin:
                return len((await admin.describe_cluster())["brokers"])

        wait_until(lambda: asyncio.run(count_brokers()) == 2)
        assert asyncio.run(create_topics(plan("c", ["a", "b"], {}), clients.Broker(brokers.address))) == 11
        assert replicas_of(up.address, "c.") == {3}
        assert settings_of(up.address, "c.alerts.n0")["min.insync.replicas"] == "2"

        async def write():
            async with asyncio.timeout(30), clients.producer(up) as producer:
                return (await producer.send_and_wait("c.alerts.n0", b"{}")).offset

        assert asyncio.run(write()) == 0
