"""The latest status of each node, and which nodes have gone silent."""

import asyncio
from collections import Counter
from typing import Any

from aiokafka import AIOKafkaConsumer

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch.errors import RunError
from eigenwatch_tools.dashboard.notes import ago, notes_on, offset
from eigenwatch_tools.records import NODE_STATES, Document, UnknownNode, read_status

_SILENT_AFTER = 35.0  # seconds: three status records missed
_OVERDUE_SECONDS, _OVERDUE_SLOTS = 60.0, 3  # a collector's report is overdue after the longer of these
_ABSENT_STATES = ("silent", "unheard")
_CONDITIONS = (*NODE_STATES, "blind", "wrong clock", "no data", *_ABSENT_STATES)
_READ_SECONDS = 60.0
_AT_ONCE = 1000  # records, so that a server in the same loop keeps answering


class NodeStatuses:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._latest: dict[str, tuple[Document, float]] = {}

    def add(self, record: Record, written_at: float) -> None:
        try:
            status = read_status(record, self._cluster)
        except UnknownNode:
            return
        del status["schema"]
        self._latest[status["node"]] = (status, written_at)

    def view(self, now: float) -> dict[str, Any]:
        """The figures for the whole cluster leave out absent nodes, whose last status is out of date."""
        nodes = [self._node(node, now) for node in self._cluster.nodes]
        nodes = [node | {"condition": self._condition(node), "collector": _collector(node)} for node in nodes]
        present = [node for node in nodes if node["state"] not in _ABSENT_STATES]
        counts, conditions = (Counter(node[key] for node in nodes) for key in ("state", "condition"))
        return {
            "cluster": self._cluster.name,
            "states": {state: counts[state] for state in NODE_STATES + _ABSENT_STATES if counts[state]},
            "conditions": {condition: conditions[condition] for condition in _CONDITIONS if conditions[condition]},
            "blind": bool(conditions["blind"]),
            "notes": notes_on([node for node in present if node["state"] != "finished"]),
            "lag": max((node["lag"] for node in present), default=None),
            "warm_up": min((node["warm_up"] for node in present), default=None),
            "open_incidents": max((node["open_incidents"] for node in present), default=None),
            "nodes": nodes,
        }

    def _node(self, node: str, now: float) -> Document:
        if node not in self._latest:
            return {"node": node, "state": "unheard", "last_state": None, "age_seconds": None}
        status, written_at = self._latest[node]
        age = max(0.0, now - written_at)
        # A node that has finished sends no more statuses, so it does not count as silent.
        state = "silent" if age > _SILENT_AFTER and status["state"] != "finished" else status["state"]
        return status | {"state": state, "last_state": status["state"], "age_seconds": round(age, 1)}

    def _condition(self, node: Document) -> str:
        """Its state, unless something is wrong with its feed."""
        if node["state"] not in (*_ABSENT_STATES, "finished"):
            overdue_after = max(_OVERDUE_SECONDS, _OVERDUE_SLOTS * (self._cluster.settings.slot or 0))
            if node.get("blind"):
                return "blind"
            if node.get("clock_offset_seconds"):
                return "wrong clock"
            if (node.get("last_report_seconds") or 0) > overdue_after:
                return "no data"
        return str(node["state"])


def _collector(node: Document) -> str | None:
    """Its last report, in words. None if the status is out of date, or from a release that does not say."""
    if node["state"] in (*_ABSENT_STATES, "finished") or "last_report_seconds" not in node:
        return None
    report = "none yet" if node["last_report_seconds"] is None else ago(node["last_report_seconds"])
    return f"{report}, {offset(node)}" if node.get("clock_offset_seconds") else report


async def read_statuses(cluster: Cluster, broker: kafka.Broker) -> NodeStatuses:
    """Reads the status topic up to its present end."""
    statuses, skips, topic = NodeStatuses(cluster), SkipLog(), cluster.topics.status
    (place,) = kafka.partitions([topic])
    try:
        async with asyncio.timeout(_READ_SECONDS), kafka.consumer(broker, [topic]) as consumer:
            end = (await kafka.end_offsets(consumer, [topic]))[topic]
            while await consumer.position(place) < end:
                for record, written_at in await fetch_stamped(consumer):
                    try:
                        statuses.add(record, written_at)
                    except BadRecord as cause:
                        skips.note(record, cause)
    except TimeoutError:
        raise RunError(f"the broker at {broker.address} stopped answering while {topic} was read") from None
    return statuses


async def fetch_stamped(consumer: AIOKafkaConsumer) -> list[tuple[Record, float]]:
    """The next records, each with its Kafka timestamp in epoch seconds."""
    batches = await consumer.getmany(timeout_ms=500, max_records=_AT_ONCE)
    return [
        (Record(each.topic, each.offset, each.value or b"", each.key), each.timestamp / 1000)
        for batch in batches.values()
        for each in batch
    ]
