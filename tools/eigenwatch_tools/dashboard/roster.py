"""The latest word from each node, and which nodes have gone silent."""

import asyncio
from collections import Counter
from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch.errors import RunError
from eigenwatch_tools.alerts.records import Document
from eigenwatch_tools.dashboard.checks import NODE_STATES, checked_status
from eigenwatch_tools.dashboard.stamped import fetch_stamped

_SILENT_AFTER = 35.0  # seconds: three status records missed
_ABSENT_STATES = ("silent", "unheard")
_READ_SECONDS = 60.0


class Roster:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._latest: dict[str, tuple[Document, float]] = {}

    def add(self, record: Record, written_at: float) -> None:
        status = checked_status(record, self._cluster)
        del status["schema"]
        self._latest[status["node"]] = (status, written_at)

    def view(self, now: float) -> dict[str, Any]:
        """The figures for the whole cluster leave out absent nodes, whose last word is out of date."""
        nodes = [self._node(node, now) for node in self._cluster.nodes]
        present = [node for node in nodes if node["state"] not in _ABSENT_STATES]
        counts = Counter(node["state"] for node in nodes)
        return {
            "cluster": self._cluster.name,
            "states": {state: counts[state] for state in NODE_STATES + _ABSENT_STATES if counts[state]},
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
        # A node that has finished has nothing more to say.
        state = "silent" if age > _SILENT_AFTER and status["state"] != "finished" else status["state"]
        return status | {"state": state, "last_state": status["state"], "age_seconds": round(age, 1)}


async def read_roster(cluster: Cluster, broker: kafka.Broker) -> Roster:
    """As the status topic has it now."""
    roster, skips, topic = Roster(cluster), SkipLog(), cluster.topics.status
    (place,) = kafka.partitions([topic])
    try:
        async with asyncio.timeout(_READ_SECONDS), kafka.consumer(broker, [topic]) as consumer:
            end = (await kafka.end_offsets(consumer, [topic]))[topic]
            while await consumer.position(place) < end:
                for record, written_at in await fetch_stamped(consumer):
                    try:
                        roster.add(record, written_at)
                    except BadRecord as cause:
                        skips.note(record, cause)
    except TimeoutError:
        raise RunError(f"the broker at {broker.address} stopped answering while {topic} was read") from None
    return roster
