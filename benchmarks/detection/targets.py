"""What the default detector is meant to achieve, beside what it did."""

from collections.abc import Iterator, Sequence

from benchmarks.detection import figures
from benchmarks.detection.contest import DEFAULT, Outcome
from benchmarks.detection.markdown import ABSENT, counted, decimal, percent, table

_LEAST_OVERALL_RATIO = 1.3
_LEAST_FAMILY_RATIO = 1.0
_MOST_FALSE_ALARMS = 0.03
_MOST_FALSE_ALARMS_IN = {"cisco": 0.1}  # its baselines have under 75 slots


def targets(outcomes: Sequence[Outcome]) -> str:
    return table("Targets", ["figure", "measured", "target", "met"], _rows(outcomes))


def _rows(outcomes: Sequence[Outcome]) -> Iterator[list[str]]:
    families = figures.by_family(outcomes)
    if figures.best_peer(outcomes):
        yield _against_best_peer("overall", outcomes, _LEAST_OVERALL_RATIO)
        for name, family in families.items():
            yield _against_best_peer(name, family, _LEAST_FAMILY_RATIO)
    for name, family in families.items():
        alarmed, most = (
            figures.alarmed_normal_slots(family, DEFAULT),
            _MOST_FALSE_ALARMS_IN.get(name, _MOST_FALSE_ALARMS),
        )
        met = None if alarmed.share is None else alarmed.share <= most
        yield _row(f"normal slots that alarm, {name}", percent(alarmed), f"at most {most:.0%}", met)
    yield _row("events caught by a slot", counted(figures.caught_by_slot(outcomes, DEFAULT)))
    yield _row("events caught by an incident", counted(figures.caught_by_incident(outcomes, DEFAULT)))
    for state in ("firing", "resolved"):
        yield _row(f"top feature blamed, {state}", counted(figures.rightly_blamed(outcomes, DEFAULT, state)))


def _against_best_peer(group: str, outcomes: Sequence[Outcome], least: float) -> list[str]:
    name, target = f"average precision over the best peer's, {group}", f"at least {least}"
    lead, best = figures.lead(outcomes), figures.best_peer(outcomes)
    if lead is None or best is None:
        return _row(name, ABSENT, target)
    ours = figures.mean_average_precision(outcomes, DEFAULT)
    return _row(name, f"{lead:.3f} ({decimal(ours)} to {decimal(best[0])}: {best[1]})", target, lead >= least)


def _row(name: str, measured: str, target: str = ABSENT, met: bool | None = None) -> list[str]:
    return [name, measured, target, ABSENT if met is None else "yes" if met else "**no**"]
