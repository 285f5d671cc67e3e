"""The examples, run as their readers would, on real Kafka."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from live import LiveCluster
from support import wait_until


@contextmanager
def example(name, *arguments):
    script = Path(__file__).parents[2] / "examples" / name
    with subprocess.Popen([sys.executable, script, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="the example reads Linux's counters")
def test_a_node_judges_what_the_collector_sends(kafka, tmp_path):
    names = ["rx_bytes", "tx_bytes", "rx_packets", "tx_packets"]
    flags = ["--features", ",".join(names), "--nodes", 1, "--train", 60, "--slot", "20ms"]
    with LiveCluster(kafka, tmp_path, *flags) as cluster:
        [node] = cluster.owners
        cluster.start("node")
        with example("collector.py", kafka, f"{cluster.name}.features.{node}", "0.02", *names):
            scores = wait_until(cluster.scores)
        assert {filled for _, filled in scores.values()} == {0}
        assert "skipped" not in cluster.logs()


def test_the_consumer_names_its_nodes_top_feature(judged):
    [node] = [node for node, names in judged.owners.items() if "f1" in names]
    with example("consumer.py", judged.broker, f"{judged.name}.alerts.{node}", f"{judged.name}-example") as consumer:
        assert any(line.startswith("residual-400 firing: 'f1' is 1") for line in consumer.stdout)
