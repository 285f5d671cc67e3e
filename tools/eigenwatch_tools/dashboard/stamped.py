"""Records together with the time at which they were written."""

from aiokafka import AIOKafkaConsumer

from eigenwatch._wire.records import Record

_AT_ONCE = 1000  # records, so that a server in the same loop keeps answering


async def fetch_stamped(consumer: AIOKafkaConsumer) -> list[tuple[Record, float]]:
    """Each with its Kafka timestamp, in epoch seconds."""
    batches = await consumer.getmany(timeout_ms=500, max_records=_AT_ONCE)
    return [
        (Record(each.topic, each.offset, each.value or b"", each.key), each.timestamp / 1000)
        for batch in batches.values()
        for each in batch
    ]
