"""A run on real Kafka: worker processes, as in a deployment, with the replay and the reader in this one."""

import asyncio
import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import SETTINGS
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.alerts.following import Progress, follow
from eigenwatch_tools.broker.child_process import ChildProcess
from eigenwatch_tools.cluster.config_file import write_config
from eigenwatch_tools.cluster.topic_setup import create_topics, topic_settings
from eigenwatch_tools.replay import Replay, require_unused
from eigenwatch_tools.runs.files import Totals
from eigenwatch_tools.runs.in_process import Output
from eigenwatch_tools.tasks import unless_failing


async def on_kafka(
    cluster: Cluster, broker: kafka.Broker, workers: int, folder: Path, replay: Replay, output: Output
) -> Totals:
    await create_topics(cluster, broker)
    await kafka.require_allowed(broker, "Read", topic_settings(cluster))
    await kafka.require_allowed(broker, "Write", topic_settings(cluster))
    await require_unused(cluster, broker)
    config = folder / "cluster.toml"
    security, environment = broker.security.handed_down(os.environ)
    write_config(config, cluster, broker.address, SETTINGS, security)
    progress = Progress(cluster)
    topics = [cluster.topics.verdicts, *map(cluster.topics.alerts, cluster.nodes)]

    async def read() -> None:
        async with kafka.consumer(broker, [*topics, cluster.topics.status]) as consumer:
            async for records in follow(consumer, cluster, topics, progress):
                for record in records:
                    output(record)

    async def feed() -> None:
        while len(progress.statuses) < len(cluster.nodes):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        await replay.into_kafka(broker)

    with ExitStack() as cleanup:
        started = []
        for shard in range(workers):
            command = [
                sys.executable,
                "-P",
                "-m",
                "eigenwatch_tools",
                "node",
                f"--config={config}",
                f"--shard={shard}/{workers}",
            ]
            log = folder / f"worker-{shard}.log"
            started.append((ChildProcess(command, Path.cwd(), log, environment), log))
            cleanup.callback(started[-1][0].stop, timeout_seconds=5)
        await unless_failing(read(), feed(), _watch(started))
        seconds = time.monotonic() - replay.started
    return Totals(replay.slots, seconds, progress.total("link_messages"), progress.total("link_bytes"))


async def _watch(workers: Sequence[tuple[ChildProcess, Path]]) -> None:
    while True:
        for process, log in workers:
            if not process.running:
                last_line = "".join(f": {line}" for line in log.read_text(errors="replace").splitlines()[-1:])
                failure = InputError if process.wait() == 2 else RunError
                raise failure(f"a worker stopped{last_line}. See {log}")
        await asyncio.sleep(0.2)
