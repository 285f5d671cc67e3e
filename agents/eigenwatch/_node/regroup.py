"""Going on with other members than those who saved the checkpoint, or under another configuration.

The components belong to one set of features, so they are fitted again. Nothing has to be trained anew: every node
still has its own values for the baseline's slots, or finds them in its feature topic. One holder of the checkpoint
tells the rest which slots those are.
"""

from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from eigenwatch._consensus.jobs import Job, job_of
from eigenwatch._consensus.payload import Payload
from eigenwatch._detect.verdicts import Explanation
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.incidents import SlotIncidents
from eigenwatch._monitor.joining import Joining
from eigenwatch._monitor.learning import learn
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._monitor.rhythm import Episode
from eigenwatch._monitor.state import MonitorState, history_length
from eigenwatch._state import schema
from eigenwatch._state.documents import pack, unpack
from eigenwatch._subspace.angles import Separation
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Integers
from eigenwatch._values.orders import Standing
from eigenwatch._values.slots import Batch


def share_standing(own: Standing, *, learnt: bool, sender: bool) -> Job[tuple[Standing, bool]]:
    """The sender's standing orders, and whether its checkpoint has a baseline."""
    sent = yield from job_of(_broadcast({"standing": schema.STANDING.dump(own), "learnt": learnt} if sender else None))
    return schema.STANDING.load(sent["standing"]), sent["learnt"]


def regroup(
    monitor: Monitor, feed: Feed, own: MonitorState | None, firing: Container[str], *, holder: bool, sender: bool
) -> Job[MonitorState]:
    """`own` is from the chosen checkpoint if this node is a `holder`, and otherwise from its own newest."""
    settings = monitor.detector.settings
    if not holder:
        feed.keep_from(feed.cursor - 2 * settings.train - history_length(settings))  # enough to rebuild most baselines
    summary = yield from job_of(_broadcast(_summary(own) if sender and own else None))
    if not holder:
        yield from feed.catch_up()
    sources = [*own.baseline.former, own.baseline.whole(), own.history] if own else []
    baseline, history, *former = (_find(np.cumsum(steps), sources, feed) for steps in summary["slots"])
    baseline = baseline[-max(settings.train, monitor.detector.least_baseline) :]
    if own is not None:
        # If the collector was away too, fill its gap from the old baseline, so that each feature keeps its scale.
        baseline = own.baseline.patched(baseline)
    joining, baseline = (own.joining, baseline) if own else Joining.split(baseline)
    state = yield from job_of(learn(monitor.detector, joining.hidden(baseline), history[:0], feed.cursor))
    state.joining, history = joining, joining.hidden(history)
    state.history, state.quiet, state.unanalysed = history, summary["quiet"], summary["unanalysed"]
    esd, theta_max = summary["separation"]
    state.separation = Separation(esd, theta_max, ())
    state.baseline.former, learnt = former, state.incidents.triggers
    if own and holder:
        state.incidents, state.missing = own.incidents, own.missing
    else:
        state.missing = schema.MISSING.load(summary["missing"])
        state.incidents = _without_values(schema.INCIDENTS.load(summary["incidents"]), baseline.values.shape[1])
    if summary["outdated"]:
        state.incidents.triggers = learnt
    if summary["worst"] and (anomaly := state.incidents.open):
        worst = anomaly.incident.worst
        # Drop the incident if any node has resolved it since the checkpoint, or new alarms would join a closed one.
        (resolved,) = (yield Payload(np.array([float(bool(worst) and worst[0].incident not in firing)]))).sums
        if round(resolved):
            state.incidents.open = None
        elif not worst:  # this node has just joined, so it fires the incident too, with no share in it so far
            score, esd, theta_max = summary["worst"]
            nothing = np.full(baseline.values.shape[1], np.nan)
            explanation = Explanation(score, 1.0, np.zeros(len(nothing)), nothing, nothing)
            monitor.reporter.note(
                anomaly.incident, "residual", history.times[-1], explanation, Separation(esd, theta_max, ())
            )
    return state


def _summary(state: MonitorState) -> dict[str, Any]:
    """The part of the state that is the same at every node. It holds no feature's values, so it may be sent."""
    baseline, anomaly, gap = state.baseline, state.incidents.open, state.missing.open
    worst = anomaly.incident.worst[0] if anomaly and anomaly.incident.worst else None
    return {
        "slots": [np.diff(batch.slots, prepend=0) for batch in (baseline.whole(), state.history, *baseline.former)],
        "quiet": state.quiet,
        "unanalysed": state.unanalysed,
        "separation": [state.separation.esd, state.separation.theta_max],
        "outdated": state.outdated,
        "incidents": schema.INCIDENTS.dump(_without_values(state.incidents, 0)),
        "missing": schema.MISSING.dump(replace(state.missing, open=gap and replace(gap, worst=[]))),
        "worst": worst and [worst.score, worst.esd, worst.theta_max],
    }


def _without_values(incidents: SlotIncidents, features: int) -> SlotIncidents:
    """As a node with this many features has them, if it had no part in any anomaly."""

    def blank(episode: Episode) -> Episode:
        return replace(episode, total=np.zeros(features), lowest=np.zeros(features), highest=np.zeros(features))

    if anomaly := incidents.open:
        expected = anomaly.expected and replace(anomaly.expected, bounds=np.zeros((2, features)))
        incident = replace(anomaly.incident, worst=[])
        anomaly = replace(anomaly, incident=incident, episode=blank(anomaly.episode), expected=expected)
    return replace(incidents, episodes=list(map(blank, incidents.episodes)), open=anomaly)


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
