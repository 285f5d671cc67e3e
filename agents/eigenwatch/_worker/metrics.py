"""The nodes' status in Prometheus's format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from eigenwatch._config.cluster import Cluster
from eigenwatch._values.status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_STATES = ("waiting", "learning", "regrouping", "judging", "finished")
_GAUGES = {
    "score": ("score", "The latest slot's score; over 1 alarms."),
    "esd": ("esd", "The latest window's effective subspace dimension."),
    "theta_max_degrees": ("theta_max", "The latest window's largest angle from the baseline."),
    "slot": ("slot", "The next slot to be judged."),
    "slot_seconds": ("slot_seconds", "The length of a slot."),
    "lag_slots": ("lag", "Slots that the node has read and the cluster has not yet judged."),
    "warm_up_ratio": ("warm_up", "How much of the first baseline has been gathered."),
    "live_neighbours": ("live_neighbours", "Neighbours that take part in this epoch."),
    "neighbours": ("neighbours", "Neighbours in the topology."),
    "members": ("members", "Nodes that take part in this epoch."),
    "cluster_nodes": ("cluster_nodes", "Nodes in the configuration."),
    "open_incidents": ("open_incidents", "Incidents that have fired and not resolved."),
    "epoch": ("epoch", "The number of the latest roll call that the node was in."),
    "blind": ("blind", "1 while no collector sends new slots."),
    "last_report_seconds": ("last_report_seconds", "Since the node's collector last sent new slots."),
    "clock_offset_seconds": ("clock_offset_seconds", "How far the collector is ahead of the others, while it is off."),
    "silenced": ("silenced", "1 during a silence of this node or of all."),
}
_COUNTERS = {
    "rounds": "All-reduces finished.",
    "link_messages": "Records sent to neighbours.",
    "link_bytes": "Bytes sent to neighbours.",
    "bad_records": "Records dropped as malformed, oversized, or from the wrong version or sender.",
    "late_records": "Feature records dropped as late or repeated.",
    "filled_values": "This node's values that were missing and filled in.",
}


def exposition(cluster: Cluster, status: Sequence[Status]) -> bytes:
    return generate_latest(_Snapshot(cluster, status))


@dataclass
class _Snapshot(Collector):
    cluster: Cluster
    status: Sequence[Status]

    def collect(self) -> Iterator[Metric]:
        cluster, labels = self.cluster, ["cluster", "node"]
        gauges = {
            key: GaugeMetricFamily(f"eigenwatch_{name}", text, labels=labels) for name, (key, text) in _GAUGES.items()
        }
        counters = {
            key: CounterMetricFamily(f"eigenwatch_{key}", text, labels=labels) for key, text in _COUNTERS.items()
        }
        states = GaugeMetricFamily("eigenwatch_state", "1 for what the node is doing.", labels=[*labels, "state"])
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {**gauges, **counters}
        for one in self.status:
            values = vars(one) | {
                "slot_seconds": cluster.settings.slot,
                "neighbours": len(cluster.neighbours[one.node]),
                "cluster_nodes": len(cluster.nodes),
                "silenced": any(silence["node"] in (None, one.node) for silence in one.silences),
            }
            for key, family in families.items():
                if (value := values[key]) is not None:
                    family.add_metric([cluster.name, one.node], value)
            for state in _STATES:
                states.add_metric([cluster.name, one.node, state], float(state == one.state))
        yield from (*families.values(), states)
