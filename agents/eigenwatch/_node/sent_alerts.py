"""What a node has told the world: the incidents that are firing, and where the latest others ended.

Going back to a checkpoint takes back no alert. Usually the same alerts come out again. But with other members or
other late data, an incident that is firing may not come back, and one that was resolved may go on. The first is
withdrawn. The second fires again as a sequel with its own id, since readers take each id only once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from eigenwatch._config.cluster import Cluster
from eigenwatch._monitor.incidents import Incident
from eigenwatch._state import pieces as state
from eigenwatch._state.checkpoints import read_document
from eigenwatch._values.events import Alert
from eigenwatch._wire import results
from eigenwatch._wire.records import Outgoing

_DOCUMENT = "open-alerts"
_MOST_NAMED = 10
_MOST_ENDS = 200


class SentAlerts:
    def __init__(
        self, cluster: Cluster, node: str, pieces: state.Pieces, send: Callable[[Iterable[Outgoing]], None]
    ) -> None:
        self._cluster = cluster
        self._node = node
        self._send = send
        document = pieces.document(_DOCUMENT)
        listed: dict[str, Alert | int] = read_document(cluster.topics.state(node), document) if document else {}
        self._open: dict[str, Alert] = {}
        self._ends = {incident: end for incident, end in listed.items() if isinstance(end, int)}
        for alert in listed.values():
            if isinstance(alert, Alert):  # a crash may have come between listing it and sending it
                self._tell(alert)

    def __len__(self) -> int:
        return len(self._open)

    def __contains__(self, incident: object) -> bool:
        return incident in self._open

    def publish(self, alert: Alert) -> None:
        if alert.end_slot is not None:
            alert = self._as_told(alert, alert.end_slot)
        if alert.incident not in self._ends:
            self._list_and_tell(alert)

    def reconcile(self, incidents: Iterable[Incident], settled: float, cursor: int, time: float | None) -> None:
        """Only these are open. Withdraw any other that fired before slot `settled`."""
        still_open = {self._as_told(incident.worst[0], incident.last + 1).incident for incident in incidents}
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

    def _as_told(self, alert: Alert, stop: int) -> Alert:
        """The alert under the name that covers the slots up to `stop`. If that is a new sequel's, it fires."""
        told = alert
        while (end := self._ends.get(told.incident, stop)) < stop:
            self._ends[told.incident] = self._ends.pop(told.incident)  # still needed, so the last to be forgotten
            told = replace(alert, incident=f"{alert.incident}-from-{end}", start_slot=end)
        if told is not alert and told.incident not in self._open:
            self.publish(replace(told, state="firing", end_slot=None))
        return told

    def _resolve(self, alert: Alert, cursor: int, time: float | None) -> None:
        self._list_and_tell(replace(alert, state="resolved", end_slot=max(cursor, alert.start_slot + 1), time=time))

    def _list_and_tell(self, alert: Alert) -> None:
        listed = state.pack(self._ends | self._open | {alert.incident: alert})
        self._send(state.encode(self._cluster.topics.state(self._node), _DOCUMENT, listed))
        self._tell(alert)

    def _tell(self, alert: Alert) -> None:
        self._send(results.encode(alert, self._cluster.topics))
        if alert.end_slot is None:
            self._open[alert.incident] = alert
            return
        self._open.pop(alert.incident, None)
        self._ends[alert.incident] = alert.end_slot
        if len(self._ends) > _MOST_ENDS:
            del self._ends[next(iter(self._ends))]
