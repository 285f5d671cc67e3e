"""From alarms to `residual` incidents: for each node, one firing record and one resolved.

An anomaly opens when a trigger fires. It raises no alert if it is expected: part of the rhythm, or a return to a
former baseline. It closes in one of three ways:

- `ended`, after a quiet spell;
- `superseded` by a new incident, when a new cause appears, it gets much worse, or it outlasts what was expected;
- `accepted` as the new normal, which `acceptance.py` decides at a hop's end, or an operator does.

The all-reduces here happen only while an anomaly is open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.verdicts import LEVELS, Explanation, Judge, Verdicts
from eigenwatch._monitor import rhythm
from eigenwatch._monitor.anomaly import LATEST, Anomaly
from eigenwatch._monitor.reporter import Reporter
from eigenwatch._monitor.rhythm import Episode
from eigenwatch._monitor.silences import Silences
from eigenwatch._monitor.triggers import CRITICAL, SHORT, Triggers, slots_that_fire, sustained
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import Batch

_CLEAR = 1.4  # the level that a firing slot needs. Fainter ones are learnt, or the edge of normal would be cut off
_LEAD = 8  # slots before the trigger's first, in which the anomaly may have been building up
_STILL_OPEN = 2**62


@dataclass
class SlotIncidents:
    triggers: Triggers
    episodes: list[Episode]
    open: Anomaly | None = None
    latest: Array = field(default_factory=lambda: np.zeros((LATEST - 1, LEVELS + 1)))  # slots × their levels and size


@dataclass(frozen=True)
class Hop:
    """What stays the same while one hop's slots are judged."""

    recent: Batch  # the slots before it
    former: Sequence[Batch]  # baselines
    scaler: Scaler
    judge: Judge
    limits: Array  # the triggers'
    silences: Silences


class IncidentTracker:
    """Follows one hop's verdicts."""

    def __init__(self, state: SlotIncidents, hop: Hop, settings: Settings, reporter: Reporter) -> None:
        self.spans = [[state.open.incident.start, _STILL_OPEN]] if state.open else []  # each anomaly's start and stop
        self.sustained: list[Array] = []  # each batch's, for the triggers to learn from
        self._state, self._hop, self._settings, self._reporter = state, hop, settings, reporter
        self.quiet_spell: tuple[int, int] | None = None  # that ended an anomaly in this hop: its start and stop
        self._batches = [hop.recent]

    def update(self, batch: Batch, verdicts: Verdicts, window: Separation) -> Exchange[None]:
        state, hop = self._state, self._hop
        found, state.triggers.recent = sustained(state.triggers.recent, verdicts.levels)
        firing = slots_that_fire(found, hop.limits) * (verdicts.levels[:, 1] > _CLEAR)
        measures = np.vstack([state.latest, np.column_stack([verdicts.levels, verdicts.size])])
        state.latest = measures[1 - LATEST :]
        self.sustained.append(found)
        self._batches.append(batch)
        if state.open is None and not firing.any():
            return
        seen, watched = Batch.join(self._batches), None
        causes, shares = np.zeros(len(batch), np.int64), np.zeros(batch.values.shape)

        def open_at(row: int, slots: int) -> tuple[Anomaly, Array]:
            onset = seen[: len(seen) - len(batch) + row + 1][-slots:]
            return self._open(onset, measures[row : row + LATEST]), onset.values

        for row, slot in enumerate(batch.slots.tolist()):
            latest, time = measures[row : row + LATEST], batch.times[row]
            if (anomaly := state.open) is None:
                # An anomaly that closed in this hop still lingers in the slow average.
                if firing[row] and (firing[row] <= SHORT or not self.spans):
                    anomaly, values = open_at(row, firing[row])
                    anomaly.expected, seen_before = yield from rhythm.expectation(
                        anomaly.episode, values, state.episodes, hop.former, hop.scaler, hop.judge, self._settings
                    )
                    if anomaly.expected is None:
                        yield from self._fire(verdicts.explain(row), time, window, seen_before, urgent=not seen_before)
                continue
            if anomaly is not watched:  # once for all the slots that are left
                watched, scaled = anomaly, hop.scaler.apply(seen.values)
                causes[row:], shares[row:] = yield from anomaly.new_causes(
                    scaled, batch.slots[row:], hop.scaler, hop.judge, hop.limits
                )
            if causes[row] and verdicts.score[row] > 1:
                open_at(row, causes[row])
                explanation = replace(verdicts.explain(row), shares=shares[row])
                yield from self._fire(explanation, time, window, "took over when a new cause appeared")
            elif not anomaly.goes_on(latest, firing[row]):
                if anomaly.has_ended(slot):
                    self.quiet_spell = (anomaly.incident.last + 1, slot + 1)
                    self.close("ended", slot, time)
            elif reason := anomaly.outgrown(slot, latest):
                open_at(row, 3)
                yield from self._fire(verdicts.explain(row), time, window, reason)
            else:
                incident, anomaly.incident.last = anomaly.incident, slot
                anomaly.episode.extend(slot, batch.values[row] - hop.scaler.centre)
                # A new worst must be clearly worse, or a plateau would be described again and again.
                if incident.worst and verdicts.score[row] > 1.01 * incident.worst[0].score:
                    self._reporter.note(incident, "residual", time, verdicts.explain(row), window)

    def close(self, outcome: str, slot: int, time: float) -> None:
        state = self._state
        assert state.open is not None
        self._reporter.resolve(state.open.incident, time, outcome)
        if not state.open.incident.silenced:
            state.episodes = rhythm.remember(state.episodes, state.open.episode, self._settings)
        state.open, self.spans[-1][1] = None, slot + 1

    def _open(self, onset: Batch, latest: Array) -> Anomaly:
        """At the last of these slots, in place of any anomaly that is open."""
        state, slot = self._state, int(onset.slots[-1])
        if state.open:
            state.open.incident.last = slot - 1
            self.close("superseded", slot, onset.times[-1])
        self.spans.append([int(onset.slots[0]) - _LEAD, _STILL_OPEN])
        state.open = Anomaly.opened(Episode.of(onset, self._hop.scaler), latest)
        return state.open

    def _fire(
        self, explanation: Explanation, time: float, window: Separation, detail: str | None, *, urgent: bool = True
    ) -> Exchange[None]:
        anomaly = self._state.open
        assert anomaly is not None
        # It fires with the score that it is heading for, since the averages have not caught up with it yet.
        explanation = replace(explanation, residual=max(explanation.residual, anomaly.size * explanation.threshold))
        anomaly.incident.severity = "critical" if urgent and explanation.score >= CRITICAL else "warning"
        anomaly.incident.detail = detail
        anomaly.incident.silenced = yield from self._hop.silences.cover(
            anomaly.incident.start, explanation.shares.sum()
        )
        self._state.triggers.allowance.incidents += not anomaly.incident.silenced
        self._reporter.note(anomaly.incident, "residual", time, explanation, window)
