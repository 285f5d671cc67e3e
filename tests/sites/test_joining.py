"""Sites whose collectors start minutes apart. Their synthetic counts share a load, and a slot is a second."""

import numpy as np
import pytest

from eigenwatch._monitor.central import run_central
from eigenwatch._values.events import Alert, Scores
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan_for_sites

SITES, RATES = ("east", "west", "north"), np.array([700, 400, 200, 60, 30, 10])
TRAIN, SLOTS, FLOOD_SLOTS = 600, 2000, 10


def watch_sites(starts, floods):
    """`floods` are pairs of a site's place and a first slot. Gives the alerts, and the counts filled in."""
    rng = np.random.default_rng(0)
    load = 1 + 0.2 * np.sin(2 * np.pi * np.arange(SLOTS) / 240)
    data = rng.poisson(load[:, None, None] * RATES, (SLOTS, len(SITES), len(RATES))).astype(float)
    for place, first in floods:
        data[first : first + FLOOD_SLOTS, place, [0, 3]] += 300
    for place, start in enumerate(starts):
        data[:start, place] = np.nan
    owners = {site: tuple(f"{site}/f{column}" for column in range(len(RATES))) for site in SITES}
    cluster = plan_for_sites("test", owners, {"slot": 1.0, "train": TRAIN})
    events = []
    run_central(cluster, [Run.of(0, data.reshape(SLOTS, -1))], events.append)
    resolved = [one for one in events if isinstance(one, Alert) and (one.kind, one.state) == ("residual", "resolved")]
    fired = [one for one in events if isinstance(one, Alert) and one.state == "firing" and one.kind != "degraded"]
    filled = np.concatenate([np.zeros(TRAIN), *(one.filled for one in events if isinstance(one, Scores))])
    return fired, resolved, filled


# Within the baseline's first half; within its second; and after it.
@pytest.mark.parametrize("starts", [(0, 120, 240), (0, 420, 540), (0, 300, 900)])
def test_late_sites_open_no_incident_and_mask_no_flood(starts):
    floods = [(0, 660), (1, 1500), (2, 1800)]
    fired, resolved, filled = watch_sites(starts, floods)
    assert sorted({(alert.kind, alert.start_slot) for alert in fired}) == [("residual", first) for _, first in floods]
    for place, first in floods:
        blamed = max((alert for alert in resolved if alert.start_slot == first), key=lambda alert: alert.share)
        assert blamed.node == SITES[place]
        assert blamed.end_slot <= first + 2 * FLOOD_SLOTS
    assert not filled[1500:].any()
