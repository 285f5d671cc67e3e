"""The alerts that a node has sent: the incidents that are firing, and where the latest others ended.

Going back to a checkpoint cannot unsend an alert. Usually the same alerts come out again, but other members or other
late data can change them. A firing incident that does not come back is withdrawn. A resolved one that now goes on
fires again under a new id, since readers take each id only once. So does one that outlasts its silence.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from eigenwatch._config.cluster import Cluster
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.silences import Silences
from eigenwatch._state import schema
from eigenwatch._state.documents import pack
from eigenwatch._state.pieces import Pieces, encode
from eigenwatch._values.events import Alert
from eigenwatch._wire import results
from eigenwatch._wire.records import Outgoing

_DOCUMENT = "open-alerts"
_MOST_NAMED = 10
_MOST_ENDS = 200
_CONDITION = re.compile(r"degraded-([a-z]+)-")  # in the names of incidents that are held, rather than judged


def listed(nodes: Sequence[str]) -> str:
    return ", ".join(nodes[:_MOST_NAMED]) + f" and {len(nodes) - _MOST_NAMED} more" * (len(nodes) > _MOST_NAMED)


def _condition_of(alert: Alert) -> str:
    return match[1] if (match := _CONDITION.match(alert.incident)) else ""


class SentAlerts:
    def __init__(self, cluster: Cluster, node: str, pieces: Pieces, send: Callable[[Iterable[Outgoing]], None]) -> None:
        self.silences = Silences()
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
        still_open = {self.follow(incident) for incident in incidents}
        for alert in self._judged():
            if alert.incident not in still_open and alert.start_slot < settled:
                self._resolve(replace(alert, detail="not borne out when the slots were judged again"), cursor, time)

    def follow(self, incident: Incident) -> str:
        """The id under which an open incident goes on."""
        return self._as_sent(incident.worst[0], incident.last + 1).incident

    def accept_all(self, cursor: int, time: float | None) -> None:
        """A new baseline is about to be learnt."""
        for alert in self._judged():
            self._resolve(alert, cursor, time, "ended" if alert.kind == "degraded" else "accepted")

    def give_up(self, why: str, cursor: int, time: float | None) -> None:
        for alert in list(self._open.values()):
            self._resolve(replace(alert, detail=why), cursor, time)

    def held(self, condition: str) -> Alert | None:
        return next((alert for alert in self._open.values() if _condition_of(alert) == condition), None)

    def hold(self, alert: Alert) -> None:
        """Fire it, unless the incident that is open for its condition says the same."""
        if (earlier := self.held(_condition_of(alert))) is not None:
            if earlier.missing_nodes == alert.missing_nodes:
                if alert.silenced or not earlier.silenced:
                    return
                alert = replace(alert, incident=f"{earlier.incident}-from-{alert.start_slot}")
            self._resolve(earlier, alert.start_slot, alert.time, "superseded")
        self.publish(alert)

    def release(self, condition: str, cursor: int, time: float | None) -> None:
        if (alert := self.held(condition)) is not None:
            self._resolve(alert, cursor, time)

    def _judged(self) -> list[Alert]:
        return [alert for alert in self._open.values() if not _condition_of(alert)]

    def _as_sent(self, alert: Alert, stop: int) -> Alert:
        """The alert under the id that readers know for the slots up to `stop`.

        An incident that was resolved before `stop` goes on as `<incident>-from-<its end>`, which is fired here.
        """
        sent, silenced_until = alert, self.silences.until(alert.start_slot)
        while True:
            if (firing := self._open.get(sent.incident)) and firing.silenced and silenced_until < stop:
                self._resolve(firing, silenced_until, alert.time, "superseded")
            if (end := self._ends.get(sent.incident, stop)) >= stop:
                break
            self._ends[sent.incident] = self._ends.pop(sent.incident)  # move it last, since the first are evicted
            silenced = alert.silenced and end < silenced_until
            sent = replace(alert, incident=f"{alert.incident}-from-{end}", start_slot=end, silenced=silenced)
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
