"""The commands as separate processes on a secured broker."""

import asyncio
import json
import os
import shlex
import subprocess
import tomllib

import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.security import secure
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import write_config
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.topic_setup import fit_topics
from support import COMMAND, eigenwatch, read_results, refusal, traffic, wait_until, write_table
from topics import as_first_released, listed, make, settings_of


@pytest.fixture
def trace(tmp_path):
    return write_table(tmp_path / "trace.csv", traffic())


@pytest.fixture
def cluster():
    return plan("c", [f"f{i}" for i in range(6)], {"nodes": 3, "topology": "ring", "train": 300}, 600)


def test_a_whole_run_over_sasl_and_tls_leaves_no_secret(secured, trace, tmp_path):
    password, out = secured.passwords["admin"], tmp_path / "out"
    flags = ["--broker", secured["LOGIN"], "--tls-ca-file", secured.keys["ca"], "--sasl-username", "admin"]
    flags += ["--sasl-password-file", "/dev/stdin"]  # which the workers cannot read again
    done = eigenwatch("run", trace, "--out", out, "--nodes", 2, "--train", 300, *flags, input=password)
    assert any(400 <= alert["start_slot"] < 420 for alert in read_results(out).alerts)
    written = {path.name: path.read_text() for path in out.iterdir()}
    assert {"cluster.toml", "worker-1.log", "summary.json", "report.html"} <= set(written)
    assert not any(password in text for text in [done.stdout, done.stderr, *written.values()])


def test_a_wrong_password_is_one_clear_message(secured, trace, tmp_path):
    wrong = secured.passwords["nobody"]
    login = secured.login("admin", "SCRAM-SHA-512") | {"EIGENWATCH_SASL_PASSWORD": wrong}
    message = refusal("run", trace, "--out", tmp_path / "out", "--broker", secured["LOGIN"], env=login)
    assert "wrong user or password" in message
    assert wrong not in message


def test_the_printed_acls_are_enough_and_keep_features_apart(secured, cluster, trace, tmp_path):
    config, keys = tmp_path / "cluster.toml", secured.keys
    write_config(config, cluster, secured["LOGIN"], {})
    message = refusal("init", "--config", config, env=secured.login("nobody"))
    assert "'nobody' is not authorized to describe and create topic c." in message
    secured.allow(eigenwatch("acls", "--config", config).stdout)
    secured.allow(eigenwatch("acls", "--config", config, "--shard", "0/2", "--principal", "certified").stdout)

    flags = ["--config", config, "--out", config, "--tls-ca-file", "ca.pem"]
    eigenwatch("init", *flags, env=secured.login("c-init"), cwd=keys.folder)
    written = tomllib.loads(config.read_text())
    assert {key: written[key] for key in written if key.startswith(("tls", "sasl"))} == {"tls_ca_file": keys["ca"]}

    mutual = ["--broker", secured["MUTUAL"], "--tls-cert-file", keys["client"], "--tls-key-file", keys["client-key"]]
    workers = [
        subprocess.Popen([*COMMAND, "node", "--config", config, *hosted], env=os.environ | login)
        for hosted, login in [
            (["--shard", "0/2", *mutual], {"EIGENWATCH_TLS_KEY_PASSWORD": keys.key_password}),
            (["n1"], secured.login("c-node-n1")),
        ]
    ]
    try:
        eigenwatch("replay", trace, "--config", config, env=secured.login("c-replay"))
        flags = ["--config", config, "--json", "--from-start", "--until-end"]
        lines = eigenwatch("alerts", *flags, env=secured.login("c-alerts"), timeout=60).stdout.splitlines()
    finally:
        for worker in workers:
            worker.terminate()
        assert [worker.wait(30) for worker in workers] == [0, 0]
    assert {alert["node"] for alert in map(json.loads, lines) if alert["kind"] == "residual"} == set(cluster.nodes)

    assert "not authorized to read" in refusal("node", "n0", "--config", config, env=secured.login("c-node-n1"))

    def broker(user):
        choices = {"tls_ca_file": keys["ca"], "sasl_username": user, "sasl_mechanism": "PLAIN"}
        return kafka.Broker(secured["LOGIN"], secure(choices, secured.login(user)))

    async def read(user, topic):
        async with kafka.consumer(broker(user), [topic]) as consumer, kafka.producer(broker(user)):
            return await anext(kafka.read_up_to(consumer, {topic: 1}))

    async def write(user, topic, declared):
        async with kafka.producer(broker(user), [topic] * declared) as producer:
            if not declared:
                await (await kafka.send(producer, kafka.Outgoing(topic, b"{}")))

    assert asyncio.run(read("c-node-n1", "c.features.n1")).value
    for user in "c-node-n1", "c-replay":  # one cannot see the topic, and the other may only write it
        with pytest.raises(InputError, match=r"not authorized to read topic c\.features\.n0"):
            asyncio.run(read(user, "c.features.n0"))
    for user, declared in ("c-node-n1", True), ("c-node-n1", False), ("c-alerts", False):
        with pytest.raises(InputError, match="not authorized to write"):
            asyncio.run(write(user, "c.features.n1", declared))


def test_a_node_is_granted_only_its_own_topics(cluster, tmp_path):
    write_config(tmp_path / "c.toml", cluster, "127.0.0.1:9", {})
    principal = "User:CN=it's $me, O=x"
    flags = ["acls", "--config", tmp_path / "c.toml", "--node", "n1", "--principal", principal]
    record = json.loads(eigenwatch(*flags, "--json").stdout)
    assert record["topics"] == {
        "Read": ["c.features.n1", "c.link.n0.n1", "c.link.n2.n1", "c.members", "c.state.n1"],
        "Write": ["c.alerts.n1", "c.link.n1.n0", "c.link.n1.n2", "c.members", "c.state.n1", "c.status", "c.verdicts"],
    }
    commands = [shlex.split(line) for line in eigenwatch(*flags).stdout.splitlines()[1:]]
    assert [words[5] for words in commands] == [principal, principal]
    assert {words[7]: words[9::2] for words in commands} == record["topics"]


def test_readers_only_read(cluster, tmp_path):
    write_config(tmp_path / "c.toml", cluster, "127.0.0.1:9", {})
    roles = ["--role", "alerts", "--role", "dashboard"]
    lines = eigenwatch("acls", "--config", tmp_path / "c.toml", *roles, "--json").stdout.splitlines()
    both = ["c.alerts.n0", "c.alerts.n1", "c.alerts.n2", "c.members", "c.status"]
    assert [json.loads(line)["topics"] for line in lines] == [{"Read": both}, {"Read": [*both, "c.verdicts"]}]


def test_the_operator_fits_and_removes_topics_once_it_is_allowed(secured, tmp_path):
    config, cluster, unguarded = tmp_path / "c.toml", plan("op", ["a", "b"], {}), secured["CLIENT"]
    write_config(config, cluster, secured["LOGIN"], {})
    make(unguarded, as_first_released("op"))
    grants = json.loads(eigenwatch("acls", "--config", config, "--role", "operator", "--json").stdout)["topics"]
    login = secured.login("elder", "SCRAM-SHA-256")
    choices = {"tls_ca_file": secured.keys["ca"], "sasl_username": "elder", "sasl_mechanism": "SCRAM-SHA-256"}
    broker = kafka.Broker(secured["LOGIN"], secure(choices, login))
    codes = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Describe": 8, "DescribeConfigs": 10, "AlterConfigs": 11}

    async def allow(operation, topics):
        async with kafka.admin(kafka.Broker(unguarded)) as admin:
            for topic in topics:
                request = CreateAclsRequest(2, topic, 3, "User:elder", "*", codes[operation], 3)  # a literal topic
                assert (await admin._send_request(request)).creation_responses[0][0] == 0

    def fit(dry_run=False):
        return " ".join(asyncio.run(fit_topics(cluster, broker, dry_run=dry_run)))

    def allow_until(words, *operations):
        for operation in operations:
            asyncio.run(allow(operation, grants.pop(operation)))
        wait_until(lambda: words in fit(dry_run=True), 10)

    assert "may not see or create 11 topics" in fit()
    assert "not authorized to describe" in refusal("remove", "--config", config, "--yes", env=login)
    allow_until("may not see the settings of 4 topics", "Read", "Write", "Describe")
    allow_until("would not change the limits of 4 topics", "DescribeConfigs")
    assert "would not change the limits of 4 topics" in fit()
    assert settings_of(unguarded, "op.features.n0")["retention.bytes"] == "-1"

    allow_until("5 topics would be created. 6 topics would be given new limits.", "Create", "AlterConfigs", "Delete")
    assert not grants
    assert fit().startswith("5 topics created. 6 topics given new limits.")
    wait_until(lambda: settings_of(unguarded, "op.features.n0")["retention.bytes"] != "-1", 10)
    secured.allow(
        "--allow-principal User:nobody --operation Describe --topic " + " --topic ".join(listed(unguarded, "op."))
    )
    assert "not authorized to delete" in refusal("remove", "--config", config, "--yes", env=secured.login("nobody"))
    assert "11 topics deleted" in eigenwatch("remove", "--config", config, "--yes", env=login).stderr
    assert not listed(unguarded, "op.")
