"""A consumer for one node: acts on the incidents in which that node's own features have a large part.

    python consumer.py 127.0.0.1:9092 eigenwatch.alerts.edge my-group

The arguments are the broker, the node's topic, and the consumer group that remembers how far it has come.
"""

import asyncio
import json
import sys
from typing import Any

from aiokafka import AIOKafkaConsumer

LARGE_SHARE = 0.25


def act(alert: dict[str, Any]) -> None:
    """Put your own action here. A record may come twice, with the same `id`."""
    if alert["share"] >= LARGE_SHARE:
        feature = alert["features"][0]
        # Records that an earlier release wrote have neither field.
        severity = alert.get("severity") or ("critical" if alert["kind"] == "residual" else "warning")
        remark = f"{severity}, {alert['outcome']}" if alert.get("outcome") else severity
        seen = f"{feature['name']!r} is {feature['observed']}"
        print(f"{alert['incident']} {alert['state']}: {seen} ({remark})", flush=True)


async def consume(broker: str, topic: str, group: str) -> None:
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=broker, group_id=group, auto_offset_reset="earliest", enable_auto_commit=False
    ) as consumer:
        async for record in consumer:
            act(json.loads(record.value))
            await consumer.commit()  # after acting, so that a crash repeats an alert and never loses one


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    asyncio.run(consume(*sys.argv[1:]))
