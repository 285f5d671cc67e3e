"""The alerts that a node has sent: the incidents that are firing, and where the latest others ended.

Going back to a checkpoint cannot unsend an alert. Usually the same alerts come out again, but other members or other
late data can change them. A firing incident that does not come back is withdrawn. A resolved one that now goes on
fires again under a new id, since readers take each id only once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from eigenwatch._config.cluster import Cluster
from eigenwatch._monitor.reporter import Incident
from eigenwatch._state import schema
from eigenwatch._state.documents import pack
from eigenwatch._state.pieces import Pieces, encode
from eigenwatch._values.events import Alert
from eigenwatch._wire import results
from eigenwatch._wire.records import Outgoing

_DOCUMENT = "open-alerts"
_MOST_NAMED = 10
_MOST_ENDS = 200


def listed(nodes: Sequence[str]) -> str:
    return ", ".join(nodes[:_MOST_NAMED]) + f" and {len(nodes) - _MOST_NAMED} more" * (len(nodes) > _MOST_NAMED)


class SentAlerts:
    def __init__(self, cluster: Cluster, node: str, pieces: Pieces, send: Callable[[Iterable[Outgoing]], None]) -> None:
        self._cluster = cluster
        self._node = node
        self._send = send
        self._open: dict[str, Alert] = {}
        self._ends: dict[str, int] = {}
        if document := pieces.document(_DOCUMENT):
            self._ends, alerts = document.read(
                _DOCUMENT, lambda saved: (dict(saved["ends"]), list(map(schema.ALERT.load, saved["alerts"])))
            )
            for alert in alerts:  # a crash may have come between saving it and sending it
                self._send_alert(alert)

    def __len__(self) -> int:
        return len(self._open)

    def __contains__(self, incident: object) -> bool:
        return incident in self._open

    def publish(self, alert: Alert) -> None:
        if alert.end_slot is not None:
            alert = self._as_sent(alert, alert.end_slot)
        if alert.incident not in self._ends:
            self._save_and_send(alert)

    def reconcile(self, incidents: Iterable[Incident], settled: float, cursor: int, time: float | None) -> None:
        """Withdraw each firing alert that is not among the open `incidents`, if it began before slot `settled`."""
        still_open = {self._as_sent(incident.worst[0], incident.last + 1).incident for incident in incidents}
        for alert in list(self._open.values()):
            if not alert.missing_nodes and alert.incident not in still_open and alert.start_slot < settled:
                self._resolve(replace(alert, detail="not borne out when the slots were judged again"), cursor, time)

    def note_members(self, part: Sequence[str], parts: int, epoch: int, cursor: int, time: float | None) -> None:
        """One `degraded` incident lasts while the same nodes are missing from this node's part of the graph."""
        missing = tuple(sorted(set(self._cluster.nodes) - set(part)))
        earlier = [alert for alert in self._open.values() if alert.missing_nodes]
        for alert in earlier:
            if alert.missing_nodes != missing:
                self._resolve(alert, cursor, time, "superseded" if missing else "ended")
        if missing and all(alert.missing_nodes != missing for alert in earlier):
            split = f"; the graph is split into {parts} parts, and this one has {len(part)} of its nodes" * (parts > 1)
            self.publish(
                Alert(
                    incident=f"degraded-epoch-{epoch}" + f"-{part[0]}" * (parts > 1),
                    node=self._node,
                    kind="degraded",
                    start_slot=max(cursor, 0),
                    time=time,
                    missing_nodes=missing,
                    detail=f"going on without {listed(missing)}{split}",
                )
            )

    def _as_sent(self, alert: Alert, stop: int) -> Alert:
        """The alert under the id that readers know for the slots up to `stop`.

        An incident that was resolved before `stop` goes on as `<incident>-from-<its end>`, which is fired here.
        """
        sent = alert
        while (end := self._ends.get(sent.incident, stop)) < stop:
            self._ends[sent.incident] = self._ends.pop(sent.incident)  # move it last, since the first are evicted
            sent = replace(alert, incident=f"{alert.incident}-from-{end}", start_slot=end)
        if sent is not alert and sent.incident not in self._open:
            self.publish(replace(sent, state="firing", end_slot=None, outcome=None))
        return sent

    def _resolve(self, alert: Alert, cursor: int, time: float | None, outcome: str = "ended") -> None:
        end = max(cursor, alert.start_slot + 1)
        self._save_and_send(replace(alert, state="resolved", outcome=outcome, end_slot=end, time=time))

    def _save_and_send(self, alert: Alert) -> None:
        alerts = list(map(schema.ALERT.dump, (self._open | {alert.incident: alert}).values()))
        packed = pack({"ends": list(self._ends.items()), "alerts": alerts})
        self._send(encode(self._cluster.topics.state(self._node), _DOCUMENT, packed))
        self._send_alert(alert)

    def _send_alert(self, alert: Alert) -> None:
        self._send(results.encode(alert, self._cluster.topics))
        if alert.end_slot is None:
            self._open[alert.incident] = alert
            return
        self._open.pop(alert.incident, None)
        self._ends[alert.incident] = alert.end_slot
        if len(self._ends) > _MOST_ENDS:
            del self._ends[next(iter(self._ends))]
