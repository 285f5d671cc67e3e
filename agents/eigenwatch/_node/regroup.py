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
from eigenwatch._detect.verdicts import Evidence
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.learning import learn
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._monitor.reporter import Incident, Reporter
from eigenwatch._monitor.state import MonitorState, history_length
from eigenwatch._state.documents import pack, unpack
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Integers
from eigenwatch._values.slots import Batch


def regroup(
    monitor: Monitor, feed: Feed, own: MonitorState | None, firing: Container[str], *, holder: bool, sender: bool
) -> Job[MonitorState]:
    """`own` is from the chosen checkpoint if this node is a `holder`, and otherwise from its own newest."""
    if not holder:
        settings = monitor.detector.settings
        feed.keep_from(feed.cursor - 2 * settings.train - history_length(settings))  # enough to rebuild most baselines
    summary = yield from job_of(_broadcast(_summary(own) if sender and own else None))
    if not holder:
        yield from feed.catch_up()
    sources = [own.baseline.whole(), own.history] if own else []
    baseline, history = (_find(np.cumsum(summary[name]), sources, feed) for name in ("baseline", "history"))
    if own is not None:
        # If the collector was away too, fill its gap from the old baseline, so that each feature keeps its scale.
        baseline = own.baseline.patched(baseline)
    state = yield from job_of(learn(monitor.detector, baseline, history, feed.cursor))
    state.unanalysed, state.baseline.until_accepted = summary["unanalysed"], summary["until_accepted"]
    if summary["incident"] is not None:
        start, last, score, esd, theta_max = summary["incident"]
        held = own.incidents.open if own and holder else None
        # Drop the incident if any node has resolved it since the checkpoint, or new alarms would join a closed one.
        (resolved,) = (yield Payload(np.array([float(held is not None and held.worst[0].incident not in firing)]))).sums
        if not round(resolved):
            _adopt(monitor.reporter, state, held or Incident(start, last), score, Separation(esd, theta_max, ()))
    return state


def _adopt(reporter: Reporter, state: MonitorState, incident: Incident, score: float, window: Separation) -> None:
    """Carry an open incident over. A node that has just joined fires it too, with no share in it so far."""
    state.incidents.open = incident
    state.quiet = state.history.slots < incident.start
    if not incident.worst:
        nothing = np.full(state.history.values.shape[1], np.nan)
        evidence = Evidence(score, 1.0, np.zeros(len(nothing)), nothing, nothing)
        reporter.note(incident, "residual", state.history.times[-1], evidence, window)


def _summary(state: MonitorState) -> dict[str, Any]:
    """The part of the state that is the same at every node. It holds no feature's values, so it may be sent."""
    incident = state.incidents.open
    return {
        "baseline": np.diff(state.baseline.whole().slots, prepend=0),
        "history": np.diff(state.history.slots, prepend=0),
        "unanalysed": state.unanalysed,
        "until_accepted": state.baseline.until_accepted,
        "incident": incident and _incident_summary(incident),
    }


def _incident_summary(incident: Incident) -> tuple[int, int, float, int, float]:
    worst = incident.worst[0]
    return incident.start, incident.last, worst.score, worst.esd, worst.theta_max


def _broadcast(summary: dict[str, Any] | None) -> Exchange[Any]:
    """Send one node's data to all, as a sum to which the rest add zeros. Rounding to bytes undoes gossip's error."""
    document = np.frombuffer(pack(summary) if summary else b"", dtype=np.uint8)
    (length,) = yield np.array([float(len(document))])
    total = yield document.astype(np.float64) if summary else np.zeros(round(length))
    return unpack(np.rint(total).astype(np.uint8).tobytes())


def _find(slots: Integers, sources: list[Batch], feed: Feed) -> Batch:
    found = feed.recall(slots)
    for source in sources:
        _, rows, places = np.intersect1d(slots, source.slots, assume_unique=True, return_indices=True)
        found.values[rows], found.times[rows] = source.values[places], source.times[places]
    return found
