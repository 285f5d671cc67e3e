"""Going on with other members than those who saved the checkpoint.

The components belong to one set of features, so they are fitted again. Nothing has to be trained anew: every node
still has its own values for the baseline's slots, or finds them in its feature topic. One holder of the checkpoint
tells the rest which slots those are.
"""

from collections.abc import Container
from typing import Any

import numpy as np

from eigenwatch._consensus.jobs import Job, job_of
from eigenwatch._consensus.payload import Payload
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.incidents import Incident
from eigenwatch._monitor.monitor import Monitor, MonitorState
from eigenwatch._state import pieces as state
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Integers
from eigenwatch._values.slots import Batch


def regroup(
    monitor: Monitor, feed: Feed, own: MonitorState | None, firing: Container[str], *, holder: bool, speaker: bool
) -> Job[MonitorState]:
    """`own` is from the chosen checkpoint if this node is a `holder`, and otherwise from its own newest."""
    outline = yield from job_of(_broadcast(_outline(own) if speaker and own else None))
    if not holder:
        yield from feed.catch_up()
    sources = [own.baseline.whole(), own.history] if own else []
    baseline, history = (_find(np.cumsum(outline[name]), sources, feed) for name in ("baseline", "history"))
    if own is not None:
        # Values from before the absence keep a feature's range right, where the collector was away too.
        baseline = own.baseline.patched(baseline)
    known = yield from job_of(monitor.learn_from(baseline, history))
    known.unanalysed, known.baseline.patience = outline["unanalysed"], outline["patience"]
    if outline["incident"] is not None:
        start, last, score, esd, theta_max = outline["incident"]
        held = own.incidents.open if own and holder else None
        # If any node has resolved it since the checkpoint, it is over: held open, it would swallow later alarms.
        (resolved,) = (yield Payload(np.array([float(held is not None and held.worst[0].incident not in firing)]))).sums
        if not round(resolved):
            monitor.adopt_incident(known, held or Incident(start, last), score, Separation(esd, theta_max, ()))
    return known


def _outline(known: MonitorState) -> dict[str, Any]:
    """What all nodes know alike. It holds no feature's values."""
    incident = known.incidents.open
    return {
        "baseline": np.diff(known.baseline.whole().slots, prepend=0),
        "history": np.diff(known.history.slots, prepend=0),
        "unanalysed": known.unanalysed,
        "patience": known.baseline.patience,
        "incident": incident and _summary(incident),
    }


def _summary(incident: Incident) -> tuple[int, int, float, int, float]:
    worst = incident.worst[0]
    return incident.start, incident.last, worst.score, worst.esd, worst.theta_max


def _broadcast(outline: dict[str, Any] | None) -> Exchange[Any]:
    """A sum to which all but one add nothing. Bytes survive even an inexact sum."""
    document = np.frombuffer(state.pack(outline) if outline else b"", dtype=np.uint8)
    (length,) = yield np.array([float(len(document))])
    total = yield document.astype(np.float64) if outline else np.zeros(round(length))
    return state.unpack(np.rint(total).astype(np.uint8).tobytes(), ())


def _find(slots: Integers, sources: list[Batch], feed: Feed) -> Batch:
    found = feed.recall(slots)
    for source in sources:
        _, rows, places = np.intersect1d(slots, source.slots, assume_unique=True, return_indices=True)
        found.values[rows], found.times[rows] = source.values[places], source.times[places]
    return found
