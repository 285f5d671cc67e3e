"""A collector of one's own: this Linux host's traffic counters, as the features of one node.

    python collector.py 127.0.0.1:9092 eigenwatch.features.edge 1 rx_bytes tx_bytes rx_packets tx_packets

The arguments are the broker, the node's topic, the slot length in seconds, and the features that the node owns.
"""

import asyncio
import json
import sys
import time
from collections import Counter
from pathlib import Path

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

COLUMNS = {"rx_bytes": 0, "rx_packets": 1, "tx_bytes": 8, "tx_packets": 9}  # of /proc/net/dev


def read_counters() -> Counter[str]:
    """Totals over all interfaces. Put your own source here."""
    totals: Counter[str] = Counter()
    for line in Path("/proc/net/dev").read_text().splitlines()[2:]:
        numbers = line.rpartition(":")[2].split()
        totals.update({name: int(numbers[column]) for name, column in COLUMNS.items()})
    return totals


async def measure(seconds: float, features: list[str], records: asyncio.Queue[bytes]) -> None:
    # Numbered by the clock, slots agree between collectors and across restarts.
    slot = int(time.time() / seconds) + 1
    await asyncio.sleep(slot * seconds - time.time())
    before = read_counters()
    while True:
        await asyncio.sleep((slot + 1) * seconds - time.time())
        after = read_counters()
        # A counter that was reset tells nothing of this slot, and null says so.
        values = {name: after[name] - before[name] if after[name] >= before[name] else None for name in features}
        records.put_nowait(json.dumps({"schema": 1, "slot": slot, "time": slot * seconds, "values": values}).encode())
        slot, before = slot + 1, after


async def deliver(broker: str, topic: str, records: asyncio.Queue[bytes]) -> None:
    """Through an outage, records wait in the queue. One may be sent twice, and the node ignores the repeat."""
    record = await records.get()
    while True:
        producer = AIOKafkaProducer(bootstrap_servers=broker, acks="all", request_timeout_ms=5000)
        try:
            await producer.start()
            while True:
                await producer.send_and_wait(topic, record, partition=0)
                record = await records.get()
        except KafkaError as error:
            print(f"cannot write to {topic}, and will try again: {error}", file=sys.stderr)
        finally:
            await producer.stop()
        await asyncio.sleep(1)


async def collect(broker: str, topic: str, seconds: float, features: list[str]) -> None:
    records: asyncio.Queue[bytes] = asyncio.Queue()
    await asyncio.gather(measure(seconds, features, records), deliver(broker, topic, records))


if __name__ == "__main__":
    if len(sys.argv) < 5 or not set(sys.argv[4:]) <= set(COLUMNS):
        sys.exit(__doc__)
    asyncio.run(collect(sys.argv[1], sys.argv[2], float(sys.argv[3]), sys.argv[4:]))
