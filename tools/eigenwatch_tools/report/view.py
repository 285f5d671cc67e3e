"""The view: all that the page shows, as one JSON value of bounded size.

Results are added one at a time and the view can be taken at any moment, so the source may be files or topics.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from eigenwatch_tools.report.heat import HeatMap
from eigenwatch_tools.report.incidents import Incidents, Record
from eigenwatch_tools.report.layout import graph_view
from eigenwatch_tools.report.series import ThinnedSeries

View = dict[str, Any]

_TOTALS = ("slots", "windows", "nodes", "features", "seconds", "link_messages", "link_bytes")


class ViewBuilder:
    """`summary` has the shape of summary.json."""

    def __init__(self, summary: Mapping[str, Any], keep_newest_incidents: bool = False) -> None:
        self._summary = summary
        self._graph = graph_view(summary["owners"], summary["edges"])
        self._scores = ThinnedSeries()
        self._esd = ThinnedSeries()
        self._theta_max = ThinnedSeries()
        self._incidents = Incidents(keep_newest_incidents)
        self._heat = HeatMap(summary["owners"])
        self._window_end: int | None = None
        self._judged_slots = 0
        self._alarm_slots = 0

    def add_score(self, slot: int, time: float | None, score: float | None, alarm: bool) -> None:
        self._scores.add(slot, score, time)
        self._judged_slots += 1
        self._alarm_slots += alarm

    def add_scores(self, slots: Sequence[int], times: Sequence[float | None], scores: Sequence[float]) -> None:
        self._scores.extend(slots, scores, times)
        self._judged_slots += len(slots)
        self._alarm_slots += sum(score > 1 for score in scores)

    def add_window(self, window: Record) -> None:
        end = window["end"]
        if end != self._window_end:  # all nodes say the same of a window
            self._window_end = end
            self._esd.add(end - 1, window["esd"])
            self._theta_max.add(end - 1, window["theta_max"])
        if deviations := window.get("deviations"):
            self._heat.add(window["node"], end - self._summary["settings"]["hop"], end, deviations)

    def add_alert(self, record: Record) -> None:
        self._incidents.add(record)

    def view(self) -> View:
        return {
            "trace": self._summary["trace"],
            "totals": {
                **{key: self._summary.get(key) for key in _TOTALS},
                "judged_slots": self._judged_slots,
                "alarm_slots": self._alarm_slots,
                "incidents": dict(self._incidents.counts),
                "critical_incidents": self._incidents.critical,
                "silenced_incidents": self._incidents.silenced,
            },
            "score": [point._asdict() for point in self._scores.points()],
            "esd": [point._asdict() for point in self._esd.points()],
            "theta_max": [point._asdict() for point in self._theta_max.points()],
            "heat": self._heat.view(),
            "graph": self._graph,
            "incidents": self._incidents.view(),
            "settings": self._summary["settings"],
        }
