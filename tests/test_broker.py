"""The local broker: real Kafka, its data, its processes and its refusals."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import UnknownTopicOrPartitionError

from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.broker import LocalBroker, missing_programs
from eigenwatch_tools.broker.jars import kafka_jars
from eigenwatch_tools.broker.ports import claim_ports


async def create_and_write(address, topic, value):
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    await admin.start()
    await admin.create_topics([NewTopic(topic, 1, 1)])
    await admin.close()
    async with AIOKafkaProducer(bootstrap_servers=address, acks="all") as producer:
        await producer.send_and_wait(topic, value)


async def read_first(address, topic):
    async with AIOKafkaConsumer(topic, bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        return (await consumer.getone()).value


@contextmanager
def broker_command(data):
    port, _ = claim_ports(None)
    command = [sys.executable, "-m", "eigenwatch_tools", "broker", "--port", str(port), "--data", str(data)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def live_processes():
    """The id, parent, group and command of every process that is not a zombie."""
    columns = "pid=,ppid=,pgid=,stat=,args="
    table = subprocess.run(["ps", "-Aww", "-o", columns], capture_output=True, text=True, errors="replace")
    rows = [line.split(maxsplit=4) for line in table.stdout.splitlines()]
    return [(int(row[0]), int(row[1]), int(row[2]), row[4]) for row in rows if row[3][0] != "Z"]


def eventually(condition):
    while not (result := condition()):  # The suite's timeout ends a wait in vain.
        time.sleep(0.05)
    return result


def java_child_of(process):
    def children():
        assert process.poll() is None
        return [pid for pid, parent, _, args in live_processes() if parent == process.pid and "-Xmx" in args]

    return eventually(children)[0]


def wait_for_end_of_group(leader):
    eventually(lambda: all(group != leader for _, _, group, _ in live_processes()))


def install_program(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def test_data_outlasts_every_way_of_ending_and_no_process_does(java_and_maven, tmp_path):
    data = tmp_path / "dätä with spaces"

    with broker_command(data) as process:
        java = java_child_of(process)
        process.send_signal(signal.SIGINT)  # While it is still setting up its storage.
        assert process.wait() == 0
        wait_for_end_of_group(java)

    with broker_command(data) as process:
        address = process.stdout.readline().strip()
        java = java_child_of(process)
        asyncio.run(create_and_write(address, "kept", b"first"))
        with pytest.raises(InputError, match="another broker is using this data folder"):
            LocalBroker(data).start()
        process.kill()
        wait_for_end_of_group(java)

    with broker_command(data) as process:
        other_address = process.stdout.readline().strip()
        java = java_child_of(process)
        assert asyncio.run(read_first(other_address, "kept")) == b"first"
        process.terminate()
        assert process.wait() == 0
        wait_for_end_of_group(java)

    assert (data / "kafka.log").read_text().count("Kafka Server started") >= 2


def test_a_topic_is_not_created_by_writing_to_it(kafka):
    async def write():
        async with AIOKafkaProducer(bootstrap_servers=kafka, request_timeout_ms=1500) as producer:
            await producer.send_and_wait("never-created", b"lost")

    with pytest.raises(UnknownTopicOrPartitionError):
        asyncio.run(write())


def test_a_property_that_kafka_refuses_is_named(java_and_maven, tmp_path):
    with pytest.raises(RunError, match=r"num\.io\.threads"):
        LocalBroker(tmp_path, properties={"num.io.threads": "many"}).start()


def test_a_busy_port_is_one_clear_message(java_and_maven, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"127.0.0.1:{port}: it is in use"):
            LocalBroker(tmp_path, port).start()


def test_missing_programs_are_named_with_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert missing_programs() == ["java", "mvn"]
    with pytest.raises(RunError, match=r"needs java and mvn .*`apt install"):
        LocalBroker(tmp_path / "data").start()


@pytest.mark.parametrize(("version", "major"), [("1.8.0_402", 8), ("11.0.22", 11)])
def test_an_old_java_is_refused(tmp_path, monkeypatch, version, major):
    install_program(tmp_path, "java", f"echo 'openjdk version \"{version}\"' >&2")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RunError, match=f"is Java {major}, which is too old.*Install Java 17"):
        LocalBroker(tmp_path / "data").start()


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache, and a PATH on which programs in `tmp_path` come first."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


def test_an_interrupted_fetch_leaves_nothing_that_the_next_would_trust(own_cache, tmp_path):
    install_program(tmp_path, "mvn", "mkdir jars; touch jars/half.jar; kill -KILL $$")
    with pytest.raises(RunError, match="could not fetch"):
        kafka_jars(print)
    install_program(tmp_path, "mvn", "mkdir -p jars; touch jars/whole.jar")
    assert [jar.name for jar in kafka_jars(print).iterdir()] == ["whole.jar"]


def test_fetches_at_the_same_time_run_maven_once(own_cache, tmp_path):
    runs = tmp_path / "runs"
    install_program(tmp_path, "mvn", f"echo run >> '{runs}'; sleep 0.3; mkdir jars; touch jars/whole.jar")
    with ThreadPoolExecutor(3) as pool:
        folders = set(pool.map(kafka_jars, [print] * 3))
    assert [(folder / "whole.jar").exists() for folder in folders] == [True]
    assert runs.read_text() == "run\n"


@pytest.mark.parametrize(("ci", "outcome"), [("", "3 skipped"), ("true", "1 failed, 2 errors")])
def test_in_ci_no_test_may_skip(tmp_path, ci, outcome):
    tests = tmp_path / "checkout" / "tests"
    tests.mkdir(parents=True)
    (tests / "conftest.py").write_text(Path(__file__).with_name("conftest.py").read_text())
    (tests / "test_skips.py").write_text(
        "import pytest\n"
        "def test_data(shared_data): pass\n"
        "def test_kafka(kafka): pass\n"
        "def test_other(): pytest.skip('not today')\n"
    )
    environment = {**os.environ, "CI": ci, "PATH": str(tmp_path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    environment.pop("PYTEST_ADDOPTS", None)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-Wignore"],
        cwd=tests,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert outcome in result.stdout
    assert result.returncode == (1 if ci else 0)
