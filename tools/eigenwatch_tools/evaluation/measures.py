"""Compares scores with labels. Each slot counts by its own score: one hit does not count for a whole event."""

from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch_tools.evaluation.curves import Curves, curves_of
from eigenwatch_tools.evaluation.judging import Incident, Judgement


@dataclass(frozen=True)
class Event:
    """A run of attack slots."""

    start: int
    end: int  # excluded
    peak_score: float
    delay: int | None  # slots until the first alarm inside it; None if it was missed
    incidents: tuple[Incident, ...]  # those that overlap it, earliest first


@dataclass(frozen=True)
class Measures:
    attack_slots: int
    normal_slots: int
    unlabelled_slots: int
    baseline_attack_slots: int
    hits: int
    false_alarms: int
    normal_slots_in_incidents: int
    curves: Curves | None
    events: list[Event]
    incidents: list[Incident]
    false_incidents: list[Incident]  # those that hold normal slots and no attack slot


def measure(judgement: Judgement, truth: Array) -> Measures:
    """`truth` has an entry for every slot of the trace: 1, 0 or NaN. Only judged slots count."""
    scores = np.full(len(truth), np.nan)
    scores[judgement.slots] = judgement.scores
    judged, alarm = ~np.isnan(scores), scores > 1
    attack, normal = judged & (truth == 1), judged & (truth == 0)
    labelled = attack | normal
    spans = [slice(incident.start, incident.end) for incident in judgement.incidents]
    in_incident = np.zeros(len(truth), dtype=bool)
    for span in spans:
        in_incident[span] = True
    return Measures(
        attack_slots=_count(attack),
        normal_slots=_count(normal),
        unlabelled_slots=_count(judged & ~labelled),
        baseline_attack_slots=_count(~judged & (truth == 1)),
        hits=_count(alarm & attack),
        false_alarms=_count(alarm & normal),
        normal_slots_in_incidents=_count(in_incident & normal),
        curves=curves_of(scores[labelled], attack[labelled]),
        events=[_event(start, end, scores[start:end], judgement.incidents) for start, end in _runs(attack)],
        incidents=judgement.incidents,
        false_incidents=[
            incident
            for incident, span in zip(judgement.incidents, spans, strict=True)
            if normal[span].any() and not attack[span].any()
        ],
    )


def share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _event(start: int, end: int, scores: Array, incidents: list[Incident]) -> Event:
    alarms = np.flatnonzero(scores > 1)
    overlapping = tuple(incident for incident in incidents if incident.overlaps(start, end))
    return Event(start, end, float(scores.max()), int(alarms[0]) if len(alarms) else None, overlapping)


def _runs(flags: Flags) -> list[list[int]]:
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2).tolist()


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
