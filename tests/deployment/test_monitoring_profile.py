"""The monitoring profile, as local processes with Debian's Prometheus and Alertmanager in place of their images."""

import asyncio
import json
import shutil
import tomllib

import pytest
from aiokafka import AIOKafkaProducer

from support import traffic, wait_until

from .definitions import CHECKOUT, compose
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
        stage.start("init")
        stage.wait_done("init")
        for name in "worker-0", "worker-1", "worker-2", "forwarder":
            stage.start(name)

        collect(f"127.0.0.1:{stage.port('kafka', 9092)}", stage.volume("cluster") / "cluster.toml", traffic())

        flood = "/api/v2/alerts?filter=kind%3Dresidual&filter=alertname%3DEigenwatchIncident"
        alerts = wait_until(lambda: stage.ask("alertmanager", 9093, flood))
        assert "f1" in [alert["annotations"]["feature"] for alert in alerts]
        all_up = "/api/v1/query?query=sum(up%7Bjob%3D%22eigenwatch%22%7D)%3D%3D3"
        wait_until(lambda: (answer := stage.ask("prometheus", 9090, all_up)) and answer["data"]["result"])
