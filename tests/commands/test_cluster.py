"""init, node, replay and alerts as separate processes on a real broker."""

import asyncio
import json
import secrets
import signal
import subprocess
import tomllib
from pathlib import Path

import networkx as nx
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from support import COMMAND, eigenwatch, refusal, run, traffic, wait_until, write_table


async def read_topics(address, prefix):
    """Everything under a prefix, read with a plain client."""
    async with AIOKafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        places = [TopicPartition(topic, 0) for topic in await consumer.topics() if topic.startswith(prefix)]
        consumer.assign(places)
        ends = await consumer.end_offsets(places)
        values = {place.topic: [] for place in places}
        while any(len(values[place.topic]) < end for place, end in ends.items()):
            record = await consumer.getone()
            values[record.topic].append(record.value)
        return values


def test_a_cluster_from_a_graph_file(kafka, tmp_path):
    name, config = f"c{secrets.token_hex(4)}", tmp_path / "cluster.toml"
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "d"), ("d", "b"), ("d", "e")])
    nx.write_graphml(graph, tmp_path / "graph.xml")
    trace = write_table(tmp_path / "trace.csv", traffic())
    settings = ("--train", 300, "--topology", tmp_path / "graph.xml")
    eigenwatch("init", trace, "--broker", kafka, "--out", config, "--cluster", name, *settings)
    written = config.read_text()
    assert (
        "0 topics created"
        in eigenwatch("init", trace, "--broker", kafka, "--out", config, "--cluster", name, *settings).stderr
    )
    assert config.read_text() == written

    eigenwatch("replay", trace, "--config", config)  # before any node runs: the log keeps it
    workers = [
        subprocess.Popen([*COMMAND, "node", "--config", config, *hosted]) for hosted in (["--shard", "0/2"], ["b", "d"])
    ]
    try:
        lines = eigenwatch("alerts", "--config", config, "--json", "--from-start", "--until-end").stdout.splitlines()
    finally:
        for worker in workers:
            worker.terminate()
        assert [worker.wait(30) for worker in workers] == [0, 0]
    expected = run(trace, tmp_path / "central", "--central", *settings).alerts
    assert expected
    assert sorted(map(json.loads, lines), key=lambda a: a["id"]) == sorted(expected, key=lambda a: a["id"])
    own = eigenwatch("alerts", "--config", config, "--json", "--from-start", "--until-end", "--node", "c").stdout
    assert [json.loads(line) for line in own.splitlines()] == [alert for alert in expected if alert["node"] == "c"]
    assert "already been fed" in refusal("replay", trace, "--config", config)

    topics = asyncio.run(read_topics(kafka, f"{name}."))
    links = {tuple(topic.split(".")[2:]): values for topic, values in topics.items() if ".link." in topic}
    assert all(graph.has_edge(*link) for link in links)
    used = nx.Graph(link for link, values in links.items() if values)
    assert set(used) == set(graph)
    assert nx.is_tree(used)
    for node, features in tomllib.loads(written)["owners"].items():
        records = map(json.loads, topics[f"{name}.features.{node}"])
        assert {feature for record in records for feature in record.get("values", ())} == set(features)


def descendants(pid):
    children = [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return children + [grandchild for child in children for grandchild in descendants(child)]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except FileNotFoundError:
        return False


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="lists processes through /proc")
def test_ctrl_c_leaves_no_process_behind(java_and_maven, tmp_path):
    trace = write_table(tmp_path / "trace.csv", traffic())
    flags = ["--broker", "local", "--slot", "1s", "--speed", "1"]
    with subprocess.Popen(
        [*COMMAND, "run", trace, "--out", tmp_path, *flags], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_until(lambda: sum("hosting" in log.read_text() for log in tmp_path.glob("worker-*.log")) == 2)
            started = descendants(process.pid)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert len(started) >= 3
    wait_until(lambda: not any(map(is_alive, started)), seconds=10)
