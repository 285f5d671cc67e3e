"""Figures over several series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from benchmarks.detection.contest import DEFAULT, ESD, Outcome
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


def halves(outcomes: Sequence[Outcome]) -> tuple[list[Outcome], list[Outcome]]:
    """The series on which the detector's constants were chosen, and the rest: alternate ones by name in each family."""
    families = [sorted(family, key=lambda outcome: outcome.series.name) for family in by_family(outcomes).values()]
    return [one for family in families for one in family[::2]], [one for family in families for one in family[1::2]]


def mean_average_precision(outcomes: Sequence[Outcome], detector: str) -> float | None:
    """Within each family, then over the families. A series with no event has none, and is left out."""
    families = by_family(outcomes).values()
    return _mean(_mean(outcome.average_precision[detector] for outcome in family) for family in families)


def best_peer(outcomes: Sequence[Outcome]) -> tuple[float, str] | None:
    """Its mean average precision and name. The variance rule is a rival; the paper's detector is eigenwatch's own."""
    peers = {name for outcome in outcomes for name in outcome.average_precision} - {DEFAULT, ESD}
    return max(((mean, peer) for peer in peers if (mean := mean_average_precision(outcomes, peer))), default=None)


def lead(outcomes: Sequence[Outcome]) -> float | None:
    """The default detector's mean average precision over the best peer's."""
    ours, best = mean_average_precision(outcomes, DEFAULT), best_peer(outcomes)
    return None if ours is None or best is None else ours / best[0]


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


def false_incidents_a_day(outcomes: Sequence[Outcome], detector: str) -> float | None:
    """Of every kind, over the time that the normal slots cover."""
    days = sum(outcome.measures[detector].normal_slots / outcome.slots_per_day for outcome in outcomes)
    count = sum(len(outcome.measures[detector].false_incidents) for outcome in outcomes)
    return count / days if days else None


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
