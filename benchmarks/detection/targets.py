"""What the default detector is meant to achieve, beside what it did."""

from collections.abc import Iterator, Sequence

from benchmarks.detection import figures
from benchmarks.detection.contest import DEFAULT, ESD, Outcome
from benchmarks.detection.figures import Tally
from benchmarks.detection.markdown import ABSENT, counted, decimal, percent, table

_LEAST_OVERALL_RATIO = 1.15
_LEAST_FAMILY_RATIO = 0.95
_MOST_FALSE_ALARMS = 0.03
_LEAST_CAUGHT = 0.6
_LEAST_RIGHTLY_BLAMED = 0.8


def targets(outcomes: Sequence[Outcome]) -> str:
    return table("Targets", ["figure", "measured", "target", "met"], _rows(outcomes))


def _rows(outcomes: Sequence[Outcome]) -> Iterator[list[str]]:
    families = figures.by_family(outcomes)
    # The variance rule is a rival like any other; the paper's detector is eigenwatch's own.
    if peers := [name for name in outcomes[0].average_precision if name not in (DEFAULT, ESD)]:
        yield _against_best_peer("overall", outcomes, peers, _LEAST_OVERALL_RATIO)
        for name, family in families.items():
            yield _against_best_peer(name, family, peers, _LEAST_FAMILY_RATIO)
    for name, family in families.items():
        alarmed = figures.alarmed_normal_slots(family, DEFAULT)
        met = None if alarmed.share is None else alarmed.share <= _MOST_FALSE_ALARMS
        yield _row(f"normal slots that alarm, {name}", percent(alarmed), f"at most {_MOST_FALSE_ALARMS:.0%}", met)
    yield _at_least("events caught by a slot", figures.caught_by_slot(outcomes, DEFAULT), _LEAST_CAUGHT)
    yield _at_least("events caught by an incident", figures.caught_by_incident(outcomes, DEFAULT), _LEAST_CAUGHT)
    for state in ("firing", "resolved"):
        blamed = figures.rightly_blamed(outcomes, DEFAULT, state)
        yield _at_least(f"top feature blamed, {state}", blamed, _LEAST_RIGHTLY_BLAMED)


def _against_best_peer(group: str, outcomes: Sequence[Outcome], peers: Sequence[str], least: float) -> list[str]:
    name, target = f"average precision over the best peer's, {group}", f"at least {least}"
    ours = figures.mean_average_precision(outcomes, DEFAULT)
    if ours is None:
        return _row(name, ABSENT, target, None)
    best, peer = max((figures.mean_average_precision(outcomes, peer) or 0.0, peer) for peer in peers)
    return _row(name, f"{ours / best:.3f} ({decimal(ours)} to {decimal(best)}: {peer})", target, ours / best >= least)


def _at_least(name: str, tally: Tally, least: float) -> list[str]:
    return _row(name, counted(tally), f"at least {least:.0%}", None if tally.share is None else tally.share >= least)


def _row(name: str, measured: str, target: str, met: bool | None) -> list[str]:
    return [name, measured, target, ABSENT if met is None else "yes" if met else "**no**"]
