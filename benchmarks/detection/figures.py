"""Figures over several series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from benchmarks.detection.contest import Outcome
from eigenwatch_tools.evaluation.measures import share


@dataclass(frozen=True)
class Tally:
    part: int
    whole: int

    @property
    def share(self) -> float | None:
        return share(self.part, self.whole)


def by_family(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    families: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        families.setdefault(outcome.series.family, []).append(outcome)
    return families


def mean_average_precision(outcomes: Sequence[Outcome], detector: str) -> float | None:
    """Within each family, then over the families. A series with no event has none, and is left out."""
    families = by_family(outcomes).values()
    return _mean(_mean(outcome.average_precision[detector] for outcome in family) for family in families)


def alarmed_normal_slots(outcomes: Sequence[Outcome], detector: str) -> Tally:
    measures = [outcome.measures[detector] for outcome in outcomes]
    return Tally(sum(one.false_alarms for one in measures), sum(one.normal_slots for one in measures))


def normal_slots_in_incidents(outcomes: Sequence[Outcome], detector: str) -> Tally:
    measures = [outcome.measures[detector] for outcome in outcomes]
    return Tally(sum(one.normal_slots_in_incidents for one in measures), sum(one.normal_slots for one in measures))


def caught_by_slot(outcomes: Sequence[Outcome], detector: str) -> Tally:
    return _tally(event.delay is not None for outcome in outcomes for event in outcome.measures[detector].events)


def caught_by_incident(outcomes: Sequence[Outcome], detector: str) -> Tally:
    return _tally(bool(event.incidents) for outcome in outcomes for event in outcome.measures[detector].events)


def false_incidents(outcomes: Sequence[Outcome], detector: str, kind: str) -> Tally:
    measures = [outcome.measures[detector] for outcome in outcomes]
    return Tally(
        sum(incident.kind == kind for one in measures for incident in one.false_incidents),
        sum(incident.kind == kind for one in measures for incident in one.incidents),
    )


def rightly_blamed(outcomes: Sequence[Outcome], detector: str, state: str) -> Tally:
    """Over events with a list of blamed features, judged by the first residual incident that overlaps each."""
    verdicts = []
    for outcome in outcomes:
        for event in outcome.measures[detector].events:
            blamed = outcome.series.blamed(event.start, event.end)
            incident = next((incident for incident in event.incidents if incident.kind == "residual"), None)
            if blamed and incident and (state == "firing" or incident.end is not None):
                verdicts.append(incident.top_feature(state) in blamed)
    return _tally(verdicts)


def _tally(flags: Iterable[bool]) -> Tally:
    listed = list(flags)
    return Tally(sum(listed), len(listed))


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
