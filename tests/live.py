"""A cluster of real worker processes on a real broker, watched and fed through plain Kafka clients."""

import asyncio
import json
import secrets
import subprocess
import threading
import tomllib
from collections import defaultdict
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from support import COMMAND, eigenwatch, wait_until


class LiveCluster:
    """Without `init_arguments`, the topics exist already and `folder` holds their cluster.toml.

    `program`, here and in `start`, is the command line that stands for `eigenwatch`: this checkout's, or a release's.
    """

    def __init__(self, broker, folder, *init_arguments, name=None, program=COMMAND):
        self.broker, self.folder, self.config = broker, folder, folder / "cluster.toml"
        if init_arguments:
            place = ("--broker", broker, "--out", self.config, "--cluster", name or f"c{secrets.token_hex(4)}")
            words = [*program, "init", *map(str, (*init_arguments, *place))]
            done = subprocess.run(words, capture_output=True, text=True, timeout=240, check=False)
            assert done.returncode == 0, done.stderr
        self.settings = tomllib.loads(self.config.read_text())
        self.name, self.owners = self.settings["cluster"], self.settings["owners"]
        self.records = defaultdict(list)  # JSON records seen so far, by the topic's kind
        self._processes = []
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._call(self._connect())

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self._processes:
            process.kill()
            process.wait()
        self._call(self._disconnect())
        self._loop.call_soon_threadsafe(self._loop.stop)
        print(self.logs())  # shown if the test fails

    def start(self, command, *arguments, program=COMMAND):
        with (self.folder / f"{len(self._processes):03}-{command}.log").open("w") as log:
            words = [*program, command, *map(str, arguments), "--config", self.config]
            self._processes.append(subprocess.Popen(words, stdout=log, stderr=log))
        return self._processes[-1]

    def failed(self):
        """The processes that have exited with an error. One that was killed is not among them."""
        return [process for process in self._processes if (process.poll() or 0) > 0]

    def log(self, process):
        (path,) = self.folder.glob(f"{self._processes.index(process):03}-*.log")
        return path.read_text()

    def logs(self):
        return "".join(f"--- {log.name}\n{log.read_text()}" for log in sorted(self.folder.glob("*.log")))

    def send(self, topic, value, key=None):
        value = value if isinstance(value, bytes) else json.dumps(value).encode()
        self._call(self._producer.send_and_wait(f"{self.name}.{topic}", value, key))

    def feed(self, data, start, stop, nodes=None, times=None):
        """As a collector of one's own would. Feature fN is column N."""
        timed = {} if times is None else {"time": times[start:stop].tolist()}
        for node in nodes or self.owners:
            values = {feature: data[start:stop, int(feature[1:])].tolist() for feature in self.owners[node]}
            self.send(f"features.{node}", {"schema": 1, "slot": start, "values": values, **timed})

    def end(self, stop):
        for node in self.owners:
            self.send(f"features.{node}", {"schema": 1, "slot": stop, "end": True})

    def end_offset(self, topic):
        place = TopicPartition(f"{self.name}.{topic}", 0)
        return self._call(self._asker.end_offsets([place]))[place]

    def statuses(self):
        return {record["node"]: record for record in list(self.records["status"]) if "slot" in record}

    def scores(self):
        """The latest word on each slot."""
        batches = [record for record in list(self.records["verdicts"]) if record.get("type") == "scores"]
        return {
            slot: (score, filled)
            for b in batches
            for slot, score, filled in zip(b["slot"], b["score"], b["filled"], strict=True)
        }

    def wait_for_slot(self, slot):
        wait_until(lambda: max(self.scores(), default=-1) >= slot)

    def alerts(self, **wanted):
        return [alert for alert in list(self.records["alerts"]) if wanted.items() <= alert.items()]

    def final_alerts(self):
        place = ("--config", self.config, "--broker", self.broker)  # the file's broker may be a container's name
        printed = eigenwatch("alerts", *place, "--json", "--from-start", "--until-end").stdout
        return sorted(map(json.loads, printed.splitlines()), key=lambda alert: alert["id"])

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(90)

    async def _connect(self):
        self._producer = AIOKafkaProducer(
            bootstrap_servers=self.broker, enable_idempotence=True, compression_type="lz4", max_request_size=5_000_000
        )
        self._consumer = AIOKafkaConsumer(bootstrap_servers=self.broker, auto_offset_reset="earliest")
        self._asker = AIOKafkaConsumer(bootstrap_servers=self.broker)  # the other's requests wait behind its long polls
        self._clients = (self._producer, self._consumer, self._asker)
        for client in self._clients:
            await client.start()
        kinds = ["status", "verdicts", *(f"alerts.{node}" for node in self.owners)]
        self._consumer.assign([TopicPartition(f"{self.name}.{kind}", 0) for kind in kinds])
        self._watcher = asyncio.ensure_future(self._watch())

    async def _watch(self):
        async for record in self._consumer:
            with suppress(ValueError, TypeError):  # the junk that a test has put there
                if isinstance(document := json.loads(record.value), dict) and document.get("schema") == 1:
                    self.records[record.topic.split(".")[1]].append(document)

    async def _disconnect(self):
        self._watcher.cancel()
        await asyncio.wait([asyncio.ensure_future(client.stop()) for client in self._clients], timeout=3)
