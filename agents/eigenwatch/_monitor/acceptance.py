"""A lasting anomaly becomes the new normal. When the traffic goes back to an earlier normal, so does the baseline."""

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._monitor.rhythm import Expectation, bounds_of
from eigenwatch._monitor.state import MonitorState
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Array

_LATEST = 16  # slots that show where the traffic stands now
_FORMER_DAYS = 60  # for which a former baseline is kept
_NEVER = 2**62


def accept_incident(state: MonitorState, name: str, reporter: Reporter) -> None:
    """On an operator's word. It resolves now, and goes on without alerts until there is enough of it to learn."""
    anomaly, rotation = state.incidents.open, state.windows.open
    if anomaly and name == f"residual-{anomaly.incident.start}":
        _resolve(anomaly.incident, state, reporter)
        anomaly.episode.accepted = True
        anomaly.expected = Expectation(bounds_of([anomaly.episode], state.model.scaler), _NEVER)
    elif rotation and name == f"structure-{rotation.start}":
        _resolve(rotation, state, reporter)
    elif (start := name.removeprefix("residual-")).isdecimal():  # it is over, so only its like can be expected
        for episode in [one for one in state.incidents.episodes if one.start <= int(start) <= one.last][:1]:
            episode.accepted = True


def _resolve(incident: Incident, state: MonitorState, reporter: Reporter) -> None:
    reporter.resolve(incident, state.history.times[-1], "accepted")
    incident.worst, incident.silenced = [], False


def change_baseline(state: MonitorState, settings: Settings, *, outage: bool) -> Exchange[bool]:
    """Says whether it did. An outage is never accepted: there is no traffic to learn, and it is still an outage."""
    anomaly, baseline, scaler, now = state.incidents.open, state.baseline, state.model.scaler, state.history.slots[-1]
    if anomaly is None:
        oldest = now - _FORMER_DAYS * settings.slots_per_day
        baseline.former = [former for former in baseline.former if former.slots[-1] >= oldest]
        return False
    if now - anomaly.incident.last > _LATEST or len(baseline.held) < 2:
        return False
    if returning := anomaly.expected is not None and anomaly.expected.until is None:
        latest = state.history.values[-_LATEST:]
        strays = yield np.array([_features_outside(latest, former.values) for former in baseline.former], float)
        if (reached := strays < 0.5).any():
            baseline.go_back_to(int(np.argmax(reached)))
            return True
    # Slots may have been skipped or filled in, so enough of them must also be there to learn from.
    enough = max(min(settings.accept_after, baseline.capacity) // 2, min(_LATEST, baseline.capacity))
    lasting = anomaly.episode.accepted or anomaly.incident.last + 1 - anomaly.incident.start >= settings.accept_after
    if outage or not lasting or len(baseline.held) < enough:
        return False
    # What it returns from is not kept: a flood that comes back must fire again.
    baseline.accept_held(scaler, settings.slots_per_day, keep_former=settings.baseline == "rolling" and not returning)
    return True


def _features_outside(latest: Array, former: Array) -> int:
    """How many of this node's features are not yet back in the range that they had in a former baseline."""
    now, known = np.median(latest, axis=0), ~np.isnan(former).all(axis=0)
    low, high = np.nanquantile(former[:, known], [0.01, 0.99], axis=0).reshape(2, -1)
    return int(np.sum((now[known] < low) | (high < now[known])))
