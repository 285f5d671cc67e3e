"""Whole clusters on real Kafka, as two worker processes: pace, latency, idling and memory. Reads /proc."""

import asyncio
import os
import secrets
import sys
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Run
from eigenwatch._wire.records import load
from eigenwatch_tools.alerts.following import Progress
from eigenwatch_tools.broker.child_process import ChildProcess
from eigenwatch_tools.cluster.config_file import write_config
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.topic_setup import create_topics
from eigenwatch_tools.replay import Replay
from eigenwatch_tools.traces import ReadOptions, open_trace

_SLOT = 0.025


class _Deployment:
    """A cluster, and when each of its verdicts and alerts could be read."""

    def __init__(self, cluster: Cluster, broker: kafka.Broker, workers: list[ChildProcess]) -> None:
        self.cluster, self.broker, self.workers = cluster, broker, workers
        self.progress = Progress(cluster)
        self.verdicts: list[tuple[int, float]] = []
        self.alerts: list[tuple[int, float]] = []
        self.training = 0.0

    async def watch(self) -> None:
        topics = self.cluster.topics
        async with kafka.consumer(
            self.broker, [topics.status, topics.verdicts, *map(topics.alerts, self.cluster.nodes)]
        ) as consumer:
            while True:
                for record in await kafka.fetch(consumer):
                    now, content = time.monotonic(), load(record.value)
                    if record.topic == topics.status:
                        self.progress.add(record)
                    elif content.get("type") == "scores":
                        self.verdicts += [(slot, now) for slot in content["slot"]]
                    elif content.get("state") == "firing":
                        self.alerts.append((content["start_slot"], now))

    async def until_all(self, state: str) -> None:
        while [status["state"] for status in self.progress.statuses.values()] != [state] * len(self.cluster.nodes):
            if not all(worker.running for worker in self.workers):
                raise RuntimeError("a worker stopped")
            await asyncio.sleep(0.05)

    async def replay(self, slots: Array, interval: float) -> float:
        """Gives when it began, once all is judged."""
        replay = Replay(self.cluster, (Run.of(i, slots[i : i + 2400]) for i in range(0, len(slots), 2400)), interval)
        await replay.into_kafka(self.broker)
        await self.until_all("finished")
        return replay.started

    def cpu_seconds(self) -> float:
        fields = (Path(f"/proc/{worker.pid}/stat").read_text().rpartition(")")[2].split() for worker in self.workers)
        return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.workers[0].pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@asynccontextmanager
async def _started(address: str, scratch: Path, slots: Array, given: Mapping[str, Any]) -> AsyncIterator[_Deployment]:
    cluster = plan(f"speed-{secrets.token_hex(4)}", traffic.names(slots), given)
    broker, config = kafka.Broker(address), scratch / "cluster.toml"
    await create_topics(cluster, broker)
    write_config(config, cluster, address, {})
    with ExitStack() as cleanup:
        command = [sys.executable, "-m", "eigenwatch_tools", "node", f"--config={config}"]
        workers = [ChildProcess([*command, f"--shard={i}/2"], Path(), scratch / f"worker-{i}.log") for i in range(2)]
        for worker in workers:
            cleanup.callback(worker.kill)
        deployment = _Deployment(cluster, broker, workers)
        cleanup.callback(asyncio.ensure_future(deployment.watch()).cancel)
        await deployment.until_all("learning")
        yield deployment


@asynccontextmanager
async def _trained(address: str, scratch: Path, slots: Array, given: Mapping[str, Any]) -> AsyncIterator[_Deployment]:
    async with _started(address, scratch, slots, {**given, "baseline_from": "memory"}) as deployment:
        cluster, broker = deployment.cluster, deployment.broker
        baseline = Replay(
            cluster, iter([Run.of(cluster.settings.first_slot, slots[: cluster.settings.train])]), 0, mark_end=False
        )
        await baseline.into_kafka(broker)
        await deployment.until_all("judging")
        deployment.training = time.monotonic() - baseline.started
        yield deployment


async def pace(address: str, data: Path, scratch: Path, quick: bool) -> list[Figure]:
    slots = traffic.backbone(7200 if quick else 12_000)
    async with _started(address, scratch, slots, traffic.PAPER) as deployment:
        began = await deployment.replay(slots, 0)
    seconds, length = deployment.verdicts[-1][1] - began, len(slots) * _SLOT
    sent, central = deployment.progress.total("link_bytes") / slots.size, 8 * slots.shape[1]
    return [
        Figure(
            "the paper's deployment at full speed, training included",
            f"{seconds:.1f} s",
            f"the trace: {length:.0f} s",
            length / seconds,
            "≥ 15; aim 40",
            length >= 15 * seconds,
        ),
        Figure(
            "bytes that an average node sends for a slot in that run",
            f"{sent:.0f}",
            f"a collector receives {central}",
            sent / central,
            "≤ 1; aim 0.5",
            sent <= central,
        ),
    ]


async def many_nodes(address: str, data: Path, scratch: Path, quick: bool) -> list[Figure]:
    """At full speed rounds follow each other with no pause, so their number gives the time of one."""
    slots = traffic.low_rank(7200, 100 if quick else 300)
    nodes = slots.shape[1]
    async with _trained(address, scratch, slots, traffic.PAPER | {"nodes": nodes}) as deployment:
        before = deployment.progress.total("rounds")
        began = await deployment.replay(slots[2400:], 0)
        rounds, memory = (deployment.progress.total("rounds") - before) / nodes, deployment.peak_megabytes()
    seconds, length = deployment.verdicts[-1][1] - began, (len(slots) - 2400) * _SLOT
    measured = (
        f"{seconds:.0f} s after {deployment.training:.0f} s of training; {seconds / rounds:.2f} s a round; "
        f"{memory:.0f} MB a worker of {nodes // 2} nodes"
    )
    work = f"{nodes} nodes at full speed"
    return [Figure(work, measured, f"the trace: {length:.0f} s", length / seconds, "≥ 1", length >= seconds)]


async def latency(address: str, data: Path, scratch: Path, quick: bool) -> list[Figure]:
    """At the trace's pace and through a refit, with a burst every 2.5 s. Before that, with no data at all."""
    slots = traffic.backbone(2400 + (800 if quick else 2800))
    slots[2500::101, [5, 76]] += 10**8  # a prime step, so that bursts fall at every place in a record and a hop
    async with _trained(address, scratch, slots, traffic.PAPER) as deployment:
        await asyncio.sleep(2)
        before, pause = deployment.cpu_seconds(), 8 if quick else 15
        await asyncio.sleep(pause)
        idle = (deployment.cpu_seconds() - before) / pause / 2
        began = await deployment.replay(slots[2400:], _SLOT)
    figures = [Figure("CPU of an idle worker with 40 nodes", f"{idle:.1%}", "one core", idle, "≤ 0.05", idle <= 0.05)]
    for what, seen in (("alert", deployment.alerts), ("verdict", deployment.verdicts)):
        median, high = np.quantile([at - began - (slot + 1) * _SLOT for slot, at in seen], [0.5, 0.99])
        measured = f"99th percentile {high:.2f} s, median {median:.2f} s, of {len(seen):,}"
        work = f"from a slot's end to its {what} being read"
        figures.append(Figure(work, measured, "1 s", high, "≤ 0.4", high <= 0.4))
    return figures


async def memory(address: str, data: Path, scratch: Path, quick: bool) -> list[Figure]:
    length, peaks = 3000 if quick else 12_000, []
    for factor in (1, 10):
        slots = traffic.low_rank(factor * length, 20)
        async with _trained(address, scratch, slots, {**traffic.PAPER, "nodes": 10}) as deployment:
            await deployment.replay(slots[2400:], 0)
            peaks.append(deployment.peak_megabytes())
    work, ratio = f"peak memory of a worker with 5 nodes, {10 * length:,} slots", peaks[1] / peaks[0]
    return [Figure(work, f"{peaks[1]:.0f} MB", f"{length:,} slots: {peaks[0]:.0f} MB", ratio, "≤ 1.2", ratio <= 1.2)]


async def many_features(address: str, data: Path, scratch: Path, quick: bool) -> list[Figure]:
    router = open_trace([str(data / "wide" / "cisco-leaf1.csv.gz")], ReadOptions(), lambda _: None)
    cases: list[tuple[str, Array, dict[str, Any]]] = [
        ("1,000 synthetic features", traffic.low_rank(4800, 1000), {**traffic.PAPER, "nodes": 50}),
        (
            f"a router's {len(router.features)} features",
            np.vstack([run.values for run in router.runs]),
            {"train": 220, "nodes": 50, "slot": router.slot},
        ),
    ]
    figures = []
    for name, slots, given in cases:
        async with _trained(address, scratch, slots, given) as deployment:
            settings = deployment.cluster.settings
            began = await deployment.replay(slots[settings.train :], 0)
        seconds, length = deployment.verdicts[-1][1] - began, (len(slots) - settings.train) * (settings.slot or 0)
        figures.append(
            Figure(
                f"{name} on 50 nodes",
                f"{seconds:.0f} s",
                f"the trace: {length:.0f} s",
                length / seconds,
                "≥ 1",
                length >= seconds,
            )
        )
    return figures
