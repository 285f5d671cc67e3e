"""The firing records that a node has sent and not yet resolved.

Going back to a checkpoint takes back no alert. Usually the same alerts come out again. But with other members or
other late data they may not, and this list is how each firing record still gets its resolved one.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from eigenwatch._cluster import Cluster
from eigenwatch._node.checkpoints import read_document
from eigenwatch._node.events import Alert
from eigenwatch._wire import results, state
from eigenwatch._wire.records import Outgoing

_DOCUMENT = "open-alerts"
_MOST_NAMED = 10


class Ledger:
    def __init__(
        self, cluster: Cluster, node: str, pieces: state.Pieces, send: Callable[[Iterable[Outgoing]], None]
    ) -> None:
        self._cluster = cluster
        self._node = node
        self._send = send
        document = pieces.document(_DOCUMENT)
        self._open: dict[str, Alert] = read_document(cluster.topics.state(node), document) if document else {}
        for alert in self._open.values():  # a crash may have come between listing it and sending it
            send(results.encode(alert, cluster.topics))

    def __len__(self) -> int:
        return len(self._open)

    def __contains__(self, incident: object) -> bool:
        return incident in self._open

    def publish(self, alert: Alert) -> None:
        """An alert is listed before it fires and until after it resolves."""
        if alert.state == "firing":
            self._open[alert.incident] = alert
            self._store()
        self._send(results.encode(alert, self._cluster.topics))
        if alert.state == "resolved" and alert.incident in self._open:
            del self._open[alert.incident]
            self._store()

    def withdraw_all_but(self, still_open: Collection[str], settled: float, cursor: int, time: float | None) -> None:
        """Resolve what fired before slot `settled` and is no longer thought open."""
        for alert in list(self._open.values()):
            if not alert.missing_nodes and alert.incident not in still_open and alert.start_slot < settled:
                self._resolve(replace(alert, detail="not borne out when the slots were judged again"), cursor, time)

    def note_members(self, part: Sequence[str], parts: int, epoch: int, cursor: int, time: float | None) -> None:
        """One `degraded` incident lasts while the same nodes are missing from this node's part of the graph."""
        missing = tuple(sorted(set(self._cluster.nodes) - set(part)))
        earlier = [alert for alert in self._open.values() if alert.missing_nodes]
        for alert in earlier:
            if alert.missing_nodes != missing:
                self._resolve(alert, cursor, time)
        if missing and all(alert.missing_nodes != missing for alert in earlier):
            names = ", ".join(missing[:_MOST_NAMED]) + f" and {len(missing) - _MOST_NAMED} more" * (
                len(missing) > _MOST_NAMED
            )
            split = f"; the graph is split into {parts} parts, and this one has {len(part)} of its nodes" * (parts > 1)
            self.publish(
                Alert(
                    incident=f"degraded-epoch-{epoch}" + f"-{part[0]}" * (parts > 1),
                    node=self._node,
                    kind="degraded",
                    start_slot=max(cursor, 0),
                    time=time,
                    missing_nodes=missing,
                    detail=f"going on without {names}{split}",
                )
            )

    def _resolve(self, alert: Alert, cursor: int, time: float | None) -> None:
        self.publish(replace(alert, state="resolved", end_slot=max(cursor, alert.start_slot + 1), time=time))

    def _store(self) -> None:
        self._send(state.encode(self._cluster.topics.state(self._node), _DOCUMENT, state.pack(self._open)))
