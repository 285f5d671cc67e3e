"""The benchmark's results, by series and by family."""

from collections.abc import Callable, Sequence
from functools import partial

from benchmarks.detection import figures
from benchmarks.detection.contest import DEFAULT, Outcome
from benchmarks.detection.figures import Tally
from benchmarks.detection.markdown import counted, decimal, percent, table

# A row's name, its figure, and how to write it.
_ALARM_FIGURES: tuple[tuple[str, Callable[[Sequence[Outcome], str], Tally], Callable[[Tally], str]], ...] = (
    ("normal slots that alarm", figures.alarmed_normal_slots, percent),
    ("normal slots inside an incident", figures.normal_slots_in_incidents, percent),
    ("events caught by a slot", figures.caught_by_slot, counted),
    ("events caught by an incident", figures.caught_by_incident, counted),
    ("top feature blamed, firing", partial(figures.rightly_blamed, state="firing"), counted),
    ("top feature blamed, resolved", partial(figures.rightly_blamed, state="resolved"), counted),
    ("residual incidents outside events", partial(figures.false_incidents, kind="residual"), counted),
    ("structure incidents outside events", partial(figures.false_incidents, kind="structure"), counted),
)


def precision_by_series(outcomes: Sequence[Outcome]) -> str:
    rows = [[outcome.series.name, *map(decimal, outcome.average_precision.values())] for outcome in outcomes]
    return table("Average precision by series", ["series", *outcomes[0].average_precision], rows)


def precision_by_family(outcomes: Sequence[Outcome]) -> str:
    families = figures.by_family(outcomes)
    groups = [*families.values(), outcomes]
    rows = [
        [detector, *(decimal(figures.mean_average_precision(group, detector)) for group in groups)]
        for detector in outcomes[0].average_precision
    ]
    return table("Mean average precision", ["detector", *families, "overall"], rows)


def alarms_by_series(outcomes: Sequence[Outcome]) -> str:
    rows = [
        [outcome.series.name, *(write(figure([outcome], DEFAULT)) for _, figure, write in _ALARM_FIGURES)]
        for outcome in outcomes
    ]
    return table(f"Alarms by series: {DEFAULT}", ["series", *(name for name, _, _ in _ALARM_FIGURES)], rows)


def alarms_by_family(outcomes: Sequence[Outcome]) -> str:
    families = figures.by_family(outcomes)
    groups = [*families.values(), outcomes]
    rows = [
        [name, detector, *(write(figure(group, detector)) for group in groups)]
        for name, figure, write in _ALARM_FIGURES
        for detector in outcomes[0].measures
    ]
    return table("Alarms", ["figure", "detector", *families, "all"], rows)
