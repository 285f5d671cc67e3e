"""All that the live page shows, built from the cluster's records."""

from bisect import bisect_right

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch_tools.dashboard.statuses import NodeStatuses
from eigenwatch_tools.records import Document, UnknownNode, read_alert, read_verdict
from eigenwatch_tools.report.view import View, ViewBuilder


class LiveView:
    """A node that restarts sends some records again. Repeated scores are dropped; other repeats change nothing."""

    def __init__(self, cluster: Cluster) -> None:
        self.trouble: str | None = None  # why the broker cannot be read
        self.catching_up = True
        self._cluster = cluster
        self._skips = SkipLog()
        self.clear()

    def clear(self) -> None:
        cluster = self._cluster
        summary = {
            "trace": [cluster.name],
            "nodes": len(cluster.nodes),
            "features": len(cluster.features),
            "owners": cluster.owners,
            "edges": cluster.edges,
            "settings": cluster.settings.as_written(),
        }
        self._builder = ViewBuilder(summary, keep_newest_incidents=True)
        self._statuses = NodeStatuses(cluster)
        self._last_slot = -1

    def add(self, record: Record, written_at: float) -> None:
        try:
            if record.topic == self._cluster.topics.status:
                self._statuses.add(record, written_at)
            elif record.topic != self._cluster.topics.verdicts:
                self._builder.add_alert(read_alert(record, self._cluster))
            elif (verdict := read_verdict(record, self._cluster))["type"] == "window":
                self._builder.add_window(verdict)
            else:
                self._add_scores(verdict)
        except UnknownNode:
            pass
        except BadRecord as cause:
            self._skips.note(record, cause)

    def view(self, now: float) -> View:
        live = self._statuses.view(now) | {"trouble": self.trouble, "catching_up": self.catching_up}
        return self._builder.view() | {"live": live}

    def _add_scores(self, verdict: Document) -> None:
        first_new = bisect_right(verdict["slot"], self._last_slot)
        self._last_slot = max(self._last_slot, verdict["slot"][-1])
        columns = [verdict[name][first_new:] for name in ("slot", "time", "score")]
        if None in (scores := columns[-1]):
            columns = [[x for x, score in zip(column, scores, strict=True) if score is not None] for column in columns]
        self._builder.add_scores(*columns)
