"""A lasting anomaly becomes the new normal. When the traffic goes back to an earlier normal, so does the baseline."""

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.verdicts import Judge
from eigenwatch._monitor import rhythm
from eigenwatch._monitor.state import MonitorState
from eigenwatch._subspace.exchange import Exchange

_LATEST = 16  # slots that show where the traffic stands now
_FORMER_DAYS = 60  # for which a former baseline is kept


def change_baseline(state: MonitorState, judge: Judge, settings: Settings, *, outage: bool) -> Exchange[bool]:
    """Says whether it did. An outage is never accepted: there is no traffic to learn, and it is still an outage."""
    anomaly, baseline, scaler, now = state.incidents.open, state.baseline, state.model.scaler, state.history.slots[-1]
    if anomaly is None:
        oldest = now - _FORMER_DAYS * settings.slots_per_day
        baseline.former = [former for former in baseline.former if former.slots[-1] >= oldest]
        return False
    if now - anomaly.incident.last > _LATEST or len(baseline.held) < 2:
        return False
    if returning := anomaly.expected is not None and anomaly.expected.until is None:
        latest = scaler.apply(baseline.held.values[-_LATEST:]).mean(axis=0)
        formers = [rhythm.Episode.typical_of(former, scaler) for former in baseline.former]
        if (reached := (yield from rhythm.explain(latest, formers, scaler, judge, whole=True))).any():
            baseline.go_back_to(int(np.argmax(reached)))
            return True
    # Slots may have been skipped or filled in, so enough of them must also be there to learn from.
    enough = max(min(settings.accept_after, baseline.capacity) // 2, min(_LATEST, baseline.capacity))
    if (
        outage
        or anomaly.incident.last + 1 - anomaly.incident.start < settings.accept_after
        or len(baseline.held) < enough
    ):
        return False
    # What it returns from is not kept: a flood that comes back must fire again.
    baseline.accept_held(scaler, settings.slots_per_day, keep_former=not returning)
    return True
