"""One Alertmanager alert for each incident, whatever the number of nodes.

Labels are an alert's identity, so they hold only what all records of an incident share. Times are the
present's: a trace's own would make a replayed incident look long over. A firing alert carries no end, so
Alertmanager keeps it for its `resolve_timeout`, and it is repeated well within that.
"""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import aiohttp
import orjson
from yarl import URL

from eigenwatch._config.options import Option, whole
from eigenwatch._wire.results import rfc3339
from eigenwatch_tools.alerts.evidence import Sighting, describe_evidence, sighting_of, victim_of
from eigenwatch_tools.alerts.lines import MOST_NAMED, incident_line, printable
from eigenwatch_tools.alerts.sinks._base import retry
from eigenwatch_tools.alerts.sinks._hold import Hold
from eigenwatch_tools.alerts.sinks._http import HttpSink, parse_url
from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document, severity_of

_PATH, _STATUS_PATH = "/api/v2/alerts", "/api/v2/status"
_STATUS_SECONDS = 5.0
_REPEAT_SECONDS = 30.0
_PER_POST = 100
_MOST_DETAILED = 2000  # incidents, of each state
_MOST_RESOLVED = 200_000


@dataclass
class _Incident:
    name: str
    kind: str
    severity: str  # of its first record: nodes that are upgraded meanwhile must not change its labels
    resolved: bool = False
    announced: float | None = None  # when Alertmanager first took it
    records: list[Document] = field(default_factory=list)  # those whose features have the largest shares
    sightings: dict[str | None, Sighting] = field(default_factory=dict)  # by site, whatever its share

    def add(self, alert: Document) -> None:
        if alert["state"] == "resolved" and not self.resolved:
            self.resolved, self.records, self.sightings = True, [], {}
        if sighting := sighting_of(alert):
            self.sightings[sighting.site] = sighting
        others = [record for record in self.records if record["node"] != alert["node"]]
        brief = alert | {"features": alert["features"][:MOST_NAMED], "evidence": None}
        self.records = sorted([*others, brief], key=_largest_share, reverse=True)[:MOST_NAMED]


def _largest_share(record: Document) -> float:
    return max((feature["share"] for feature in record["features"]), default=0.0)


class Alertmanager(HttpSink):
    options: ClassVar = {
        "alertmanager": Option(
            parse_url, "URL", "Also keep one alert for each incident in this Alertmanager.", secret=True
        ),
        "alertmanager_hold": Option(
            whole(0, 86_400),
            "SECONDS",
            "The least time that an alert fires there. Default: what its group_wait and group_interval need.",
        ),
    }
    recalls = True

    def __init__(self, cluster: str, base: URL, hold: float | None, repeat: float = _REPEAT_SECONDS) -> None:
        root = base.raw_path.rstrip("/").removesuffix(_PATH)
        url, self._status_url = (
            base.with_path(root + path, encoded=True).with_query(base.query) for path in (_PATH, _STATUS_PATH)
        )
        super().__init__("Alertmanager", url)
        self._cluster, self._hold, self._repeat = cluster, Hold(self.name, hold), repeat
        self._firing = Recent[_Incident](_MOST_DETAILED)
        self._lately_resolved = Recent[_Incident](_MOST_DETAILED)
        self._resolved_names = Recent[None](_MOST_RESOLVED)
        self._repeat_at = 0.0

    def recall(self, alert: Document) -> None:
        if (incident := self._note(alert)) and incident.resolved:
            del self._lately_resolved[incident.name]  # a slow node's record must not raise it again, or end its hold

    async def take(self, alerts: Sequence[Document]) -> None:
        changed = {incident.name: incident for alert in alerts if (incident := self._note(alert))}
        await self._send(list(changed.values()))

    async def tick(self) -> None:
        if time.monotonic() >= self._repeat_at:
            await self._send(list(self._firing.values()))
            self._repeat_at = time.monotonic() + self._repeat

    def _note(self, alert: Document) -> _Incident | None:
        """The incident, if this changes it. The first node to resolve it does so for all, since others may be gone."""
        name = alert["incident"]
        if name in self._resolved_names:
            incident = self._lately_resolved.get(name) if alert["state"] == "resolved" else None
        else:
            incident = self._firing.get(name) or _Incident(name, alert["kind"], severity_of(alert))
            if alert["state"] == "resolved":
                self._firing.pop(name, None)
                self._lately_resolved[name], self._resolved_names[name] = incident, None
            else:
                self._firing[name] = incident
        if incident is not None:
            incident.add(alert)
        return incident

    async def _send(self, incidents: list[_Incident]) -> None:
        for start in range(0, len(incidents), _PER_POST):
            await retry(self.name, partial(self._post_incidents, incidents[start : start + _PER_POST]))

    async def _post_incidents(self, incidents: list[_Incident]) -> None:
        if any(incident.resolved for incident in incidents):
            self._hold.follow(await self._read_config())  # each time, since it may have been reloaded
        now = time.time()  # taken at each attempt, so that an outage does not use up the hold
        await self.post([self._alert(incident, now) for incident in incidents])
        for incident in incidents:
            incident.announced = incident.announced or now

    async def _read_config(self) -> str | None:
        """None where only alerts are let through. If the server is down, the error is left to `retry`."""
        try:
            async with (
                asyncio.timeout(_STATUS_SECONDS),
                self.session.get(self._status_url, allow_redirects=False) as response,
            ):
                return str(orjson.loads(await response.read())["config"]["original"])
        except aiohttp.ClientConnectorError:
            raise
        except (aiohttp.ClientError, OSError, ValueError, LookupError, TypeError):
            return None

    def _alert(self, incident: _Incident, now: float) -> Document:
        first, sightings = incident.records[0], incident.sightings.values()
        labels = {
            "alertname": "EigenwatchIncident",
            "cluster": self._cluster,
            "incident": printable(incident.name),
            "kind": printable(incident.kind),
            "severity": incident.severity,
        }
        annotations = {
            "summary": incident_line(incident.records, sightings),
            "evidence": describe_evidence(sightings),
            "victim": victim_of(sightings),
            "node": first["node"] if first["share"] else None,
            "feature": first["features"][0]["name"] if _largest_share(first) else None,
            "trace_time": first["time"],
            "outcome": first.get("outcome"),
        }
        alert: Document = {
            "labels": labels,
            "annotations": {name: printable(text) for name, text in annotations.items() if text},
        }
        if incident.resolved:
            start = incident.announced or now
            alert |= {"startsAt": rfc3339(start), "endsAt": rfc3339(max(now, start + self._hold.seconds))}
        return alert
