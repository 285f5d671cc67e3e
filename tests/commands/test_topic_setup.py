"""Creating a cluster's topics on a real broker."""

import asyncio
import secrets

from eigenwatch._kafka import clients
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.cluster.topic_setup import create_topics, topic_settings


def test_two_that_race_count_each_topic_once(kafka, monkeypatch):
    cluster = plan(f"c{secrets.token_hex(4)}", ["a", "b", "c"], {})
    both_have_looked, create = asyncio.Barrier(2), clients._Admin.create_topics

    async def create_together(admin, topics):
        await both_have_looked.wait()
        return await create(admin, topics)

    async def race():
        return await asyncio.gather(*(create_topics(cluster, clients.Broker(kafka)) for _ in range(2)))

    monkeypatch.setattr(clients._Admin, "create_topics", create_together)
    assert sum(asyncio.run(race())) == len(topic_settings(cluster))
