"""The benchmark's results, by series and by family."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from benchmarks.detection import figures
from benchmarks.detection.contest import DEFAULT, Outcome
from benchmarks.detection.markdown import counted, decimal, percent, table

_Cell = Callable[[Sequence[Outcome], str], str]  # a figure of these series and this detector, written out
_Figure = TypeVar("_Figure")


def _cell(figure: Callable[[Sequence[Outcome], str], _Figure], write: Callable[[_Figure], str]) -> _Cell:
    return lambda outcomes, detector: write(figure(outcomes, detector))


_ALARM_FIGURES: dict[str, _Cell] = {
    "normal slots that alarm": _cell(figures.alarmed_normal_slots, percent),
    "normal slots inside an incident": _cell(figures.normal_slots_in_incidents, percent),
    "events caught by a slot": _cell(figures.caught_by_slot, counted),
    "events caught by an incident": _cell(figures.caught_by_incident, counted),
    "top feature blamed, firing": _cell(partial(figures.rightly_blamed, state="firing"), counted),
    "top feature blamed, resolved": _cell(partial(figures.rightly_blamed, state="resolved"), counted),
    "residual incidents outside events": _cell(partial(figures.false_incidents, kind="residual"), counted),
    "structure incidents outside events": _cell(partial(figures.false_incidents, kind="structure"), counted),
    "false incidents a day": _cell(figures.false_incidents_a_day, decimal),
}


def precision_by_series(outcomes: Sequence[Outcome]) -> str:
    rows = [[outcome.series.name, *map(decimal, outcome.average_precision.values())] for outcome in outcomes]
    return table("Average precision by series", ["series", *outcomes[0].average_precision], rows)


def precision_by_family(outcomes: Sequence[Outcome], which: str = "all series") -> str:
    families = figures.by_family(outcomes)
    groups = [*families.values(), outcomes]
    rows = [
        [detector, *(decimal(figures.mean_average_precision(group, detector)) for group in groups)]
        for detector in outcomes[0].average_precision
    ]
    if figures.best_peer(outcomes):
        rows.append([f"{DEFAULT} over the best peer", *(decimal(figures.lead(group)) for group in groups)])
    return table(f"Mean average precision: {which}", ["detector", *families, "overall"], rows)


def precision_by_half(outcomes: Sequence[Outcome]) -> str:
    named = zip(("tuning half", "held-out half"), figures.halves(outcomes), strict=True)
    return "\n\n".join(precision_by_family(half, which) for which, half in named if half)


def alarms_by_series(outcomes: Sequence[Outcome]) -> str:
    rows = [
        [outcome.series.name, *(cell([outcome], DEFAULT) for cell in _ALARM_FIGURES.values())] for outcome in outcomes
    ]
    return table(f"Alarms by series: {DEFAULT}", ["series", *_ALARM_FIGURES], rows)


def alarms_by_family(outcomes: Sequence[Outcome]) -> str:
    families = figures.by_family(outcomes)
    groups = [*families.values(), outcomes]
    rows = [
        [name, detector, *(cell(group, detector) for group in groups)]
        for name, cell in _ALARM_FIGURES.items()
        for detector in outcomes[0].measures
    ]
    return table("Alarms", ["figure", "detector", *families, "all"], rows)
