"""The deployments' own commands, variables and probes, on real Kafka and through to an alert."""

import asyncio
import json
import secrets
import shutil
import tomllib

import pytest
import trustme
from aiokafka import AIOKafkaProducer
from cryptography.hazmat.primitives import serialization

from eigenwatch_tools.broker import LocalBroker
from support import traffic, wait_until, write_table

from .definitions import CHECKOUT, compose, kubernetes, render
from .stage import Stage

pytestmark = pytest.mark.usefixtures("java_and_maven")


def collect(broker, config, data):
    """As a collector of one's own would. Feature fN is column N."""

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for node, features in tomllib.loads(config.read_text())["owners"].items():
                record = {"schema": 1, "slot": 0, "values": {f: data[:, int(f[1:])].tolist() for f in features}}
                await producer.send_and_wait(f"eigenwatch.features.{node}", json.dumps(record).encode())

    asyncio.run(send())


def firing(stage):
    records = (json.loads(line) for line in stage.log("alerts").split("\n")[:-1] if '"incident"' in line)
    return [record for record in records if (record.get("kind"), record.get("state")) == ("residual", "firing")]


def test_compose_takes_your_own_feed_to_alertmanager(tmp_path):
    if not (shutil.which("prometheus") and shutil.which("prometheus-alertmanager")):
        pytest.skip("needs Debian's prometheus and prometheus-alertmanager")
    shell = {"FEATURES": "f0,f1,f2,f3,f4,f5", "EIGENWATCH_NODES": "3", "EIGENWATCH_TRAIN": "200"}
    with Stage(tmp_path, compose(shell)) as stage:
        prometheus = stage.containers["prometheus"]
        prometheus.mounts["/etc/eigenwatch"] = str(shutil.copytree(CHECKOUT / "deploy/monitoring", tmp_path / "etc"))
        scraping = tmp_path / "etc/prometheus.yml"
        scraping.write_text(stage.local(prometheus, scraping.read_text()))
        prometheus.command.append("--web.listen-address=0.0.0.0:9090")  # its default, which must be moved too
        stage.start("prometheus", ["prometheus"])
        stage.start("alertmanager", ["prometheus-alertmanager"])
        stage.start_kafka("kafka", 19092)
        stage.up("replay", "alerts", "forwarder", "dashboard")
        stage.wait_done("replay")
        stage.wait_healthy("dashboard")

        collect(f"127.0.0.1:{stage.port('kafka', 9092)}", stage.volume("cluster") / "cluster.toml", traffic())

        flood = "/api/v2/alerts?filter=kind%3Dresidual&filter=alertname%3DEigenwatchIncident"
        alerts = wait_until(lambda: stage.ask("alertmanager", 9093, flood))
        assert "f1" in [alert["annotations"]["feature"] for alert in alerts]
        wait_until(lambda: "f1" in stage.log("alerts"))
        all_up = "/api/v1/query?query=sum(up%7Bjob%3D%22eigenwatch%22%7D)%3D%3D3"
        wait_until(lambda: (answer := stage.ask("prometheus", 9090, all_up)) and answer["data"]["result"])


def test_compose_reads_a_mounted_trace(tmp_path):
    shell = {"TRACE": str(write_table(tmp_path / "my trace.csv", traffic())), "EIGENWATCH_NODES": "3"}
    with Stage(tmp_path, compose(shell | {"EIGENWATCH_SPEED": "max"})) as stage:
        stage.start_kafka("kafka", 19092)
        stage.up("replay", "alerts")
        stage.wait_done("replay")
        wait_until(lambda: "f1" in stage.log("alerts"))

        stage.start("replay")  # as a second `docker compose up` does
        stage.wait_done("replay")
        assert "slots sent" not in stage.log("replay")


def test_bundled_overlay_finds_the_demo_flood(tmp_path):
    objects = render("bundled", tmp_path, {"EIGENWATCH_NODES": "4", "EIGENWATCH_SPEED": "max"}, workers=2)
    with Stage(tmp_path, kubernetes(objects), {"kafka.eigenwatch": "kafka-0"}) as stage:
        stage.start_kafka("kafka-0", 9092)
        stage.up(*(name for name in stage.containers if name != "kafka-0"))
        for name in "topics", "replay":
            stage.wait_done(name)
        for name in "worker-0", "worker-1", "dashboard":
            stage.wait_healthy(name)
        wait_until(lambda: len({record["node"] for record in firing(stage)}) == 4)
        wait_until(lambda: any("udp" in part["name"] for record in firing(stage) for part in record["features"]))


def test_external_overlay_logs_in_over_tls(tmp_path):
    trace = write_table(tmp_path / "trace.csv", traffic())
    settings = {"TRACE": "/input/trace.csv", "EIGENWATCH_NODES": "2", "EIGENWATCH_SPEED": "max"}
    containers = kubernetes(render("external", tmp_path, settings, workers=1))
    with Stage(tmp_path, containers, {"kafka.example.org": "kafka"}) as stage:
        authority, password, key = trustme.CA(), secrets.token_hex(12), tmp_path / "broker.pem"
        _write_key_and_certificate(authority.issue_cert("127.0.0.1"), key)
        for container in containers.values():
            container.mounts["/input/trace.csv"] = str(trace)
            secret = stage.volume(container.mounts["/login"])
            authority.cert_pem.write_to_path(secret / "ca.crt")
            (secret / "password").write_text(password)
        ports = {"CLIENT": 9092, "LOGIN": 9093, "CONTROLLER": 9094}
        at = {name: f"127.0.0.1:{stage.port('kafka', port)}" for name, port in ports.items()}
        listeners = ",".join(f"{name}://{address}" for name, address in at.items())
        scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        properties = {
            "listeners": listeners,
            "advertised.listeners": listeners,
            "controller.quorum.voters": f"1@{at['CONTROLLER']}",
            "listener.security.protocol.map": "CLIENT:PLAINTEXT,LOGIN:SASL_SSL,CONTROLLER:PLAINTEXT",
            "listener.name.login.sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.login.scram-sha-512.sasl.jaas.config": scram,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(key),
        }
        user = [f"--add-scram=SCRAM-SHA-512=[name=eigenwatch,password={password}]"]
        stage.start_broker(
            LocalBroker(tmp_path / "kafka", stage.port("kafka", 9092), properties, format_arguments=user)
        )
        stage.up("worker-0", "replay", "alerts")
        wait_until(lambda: firing(stage))


def _write_key_and_certificate(leaf, path):
    """Kafka reads keys only as PKCS #8."""
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(pem + leaf.cert_chain_pems[0].bytes())
