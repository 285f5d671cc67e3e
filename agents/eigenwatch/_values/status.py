"""What a node shows of itself, in its status record and its worker's metrics."""

from dataclasses import dataclass
from typing import Any

from eigenwatch._values.events import Event, Scores, Window


@dataclass
class Status:
    node: str
    state: str = "waiting"  # for a roll call to end; then learning, regrouping, judging or finished
    waiting_for: str | None = None  # set while nodes of another release keep it waiting
    epoch: int = 0
    members: int = 0  # in the view, whatever part of the graph they are in
    live_neighbours: int = 0
    slot: int = 0  # the next to be judged
    lag: int = 0  # slots received and not yet judged
    warm_up: float = 0.0
    score: float | None = None
    esd: int | None = None
    theta_max: float | None = None
    open_incidents: int = 0
    rounds: int = 0
    link_messages: int = 0
    link_bytes: int = 0
    bad_records: int = 0
    late_records: int = 0
    filled_values: int = 0
    time: float | None = None  # the trace's, of the latest judged slot
    last_report_seconds: float | None = None  # since the collector's latest record; None if none has been read
    clock_offset_seconds: float | None = None  # set while the collector is ahead of the others, or behind if negative
    blind: bool = False  # no collector sends new slots
    silences: tuple[dict[str, Any], ...] = ()  # each: `node` (None for all), `until_slot`, `until` (a time or None)
    revision: int = 0  # of the configuration that `apply` has given it
    orders: int = 0  # the number of the latest `silence`, `accept` or `retrain` that it has carried out
    changed_at: int | None = None  # the slot from which the latest of these holds

    def note(self, event: Event) -> None:
        if isinstance(event, Scores):
            self.score = float(event.score[-1])
        elif isinstance(event, Window):
            self.esd, self.theta_max = event.esd, event.theta_max
