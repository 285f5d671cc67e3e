"""What a release left on Kafka, as files. Each folder format-N holds:

NAME.toml           each cluster's configuration, as the release's `init` wrote it
recordings.json.xz  all clusters in one file, since they have much in common. For each NAME:
    topics  for each topic, its records from the first on, as [key, value] in base64; of a link, only the last few
    trace   all slots of the trace, with those that were not fed yet
    facts   `fed`, the number of slots in the topics; `event`, the slots that are unusual; and where an incident is
            open, its id `incident`, the `nodes` that fired it, and the slot of the latest `checkpoint`
"""

import asyncio
import json
import lzma
import re
from base64 import b64decode, b64encode
from functools import cache
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from live import LiveCluster

HERE = Path(__file__).parent
_FILE = "recordings.json.xz"
_LINK_RECORDS = 2


class Recording:
    def __init__(self, config, trace, facts, topics):
        self.config, self.trace, self.facts, self.topics = config, trace, facts, topics

    @classmethod
    def of(cls, cluster, trace, facts):
        topics = asyncio.run(_read_topics(cluster.broker, f"{cluster.name}."))
        topics |= {topic: records[-_LINK_RECORDS:] for topic, records in topics.items() if ".link." in topic}
        return cls(cluster.config.read_text(), trace, facts, topics)

    def records(self, kind):
        """Topic, key and value of each record on the topics of one kind, such as `link`."""
        topics = [topic for topic in self.topics if topic.split(".")[1] == kind]
        return [(topic, key, value) for topic in topics for key, value in self.topics[topic]]

    def load(self, broker, folder):
        """Only once for each broker: checksums cover the topics' names, so the cluster cannot be renamed."""
        asyncio.run(_write_topics(broker, self.topics))
        config, replaced = re.subn(r'(?m)^broker = ".*"$', f'broker = "{broker}"', self.config)
        assert replaced == 1
        (folder / "cluster.toml").write_text(config)
        return LiveCluster(broker, folder)


def save(recordings, folder):
    folder.mkdir()
    document = {}
    for name, recording in recordings.items():
        (folder / f"{name}.toml").write_text(recording.config)
        topics = _convert(recording.topics, lambda data: b64encode(data).decode())
        document[name] = {"facts": recording.facts, "trace": recording.trace.tolist(), "topics": topics}
    (folder / _FILE).write_bytes(lzma.compress(json.dumps(document).encode()))


@cache
def read(folder):
    """The recordings of one format, by name."""
    return {
        name: Recording(
            (folder / f"{name}.toml").read_text(),
            np.array(saved["trace"]),
            saved["facts"],
            _convert(saved["topics"], b64decode),
        )
        for name, saved in json.loads(lzma.decompress((folder / _FILE).read_bytes())).items()
    }


def _convert(topics, code):
    return {topic: [(key and code(key), code(value)) for key, value in records] for topic, records in topics.items()}


async def _read_topics(broker, prefix):
    async with AIOKafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        topics = {topic: [] for topic in sorted(await consumer.topics()) if topic.startswith(prefix)}
        places = [TopicPartition(topic, 0) for topic in topics]
        consumer.assign(places)
        for _ in range(sum((await consumer.end_offsets(places)).values())):
            record = await asyncio.wait_for(consumer.getone(), 30)
            assert record.offset == len(topics[record.topic])
            topics[record.topic].append((record.key, record.value))
    return topics


async def _write_topics(broker, topics):
    admin = AIOKafkaAdminClient(bootstrap_servers=broker)
    await admin.start()
    try:
        response = await admin.create_topics([NewTopic(topic, 1, 1) for topic in topics])
    finally:
        await admin.close()
    assert not any(code for _, code, *_ in response.topic_errors), response
    async with AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True) as producer:
        await producer.client.set_topics(list(topics))
        sent = {
            topic: [await producer.send(topic, value, key, partition=0) for key, value in records]
            for topic, records in topics.items()
        }
        for records in sent.values():  # checkpoints hold offsets, which must point at the same records as before
            assert [stored.offset for stored in await asyncio.gather(*records)] == list(range(len(records)))
