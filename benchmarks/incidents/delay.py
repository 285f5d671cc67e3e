"""How long an attack runs before an incident fires, against the attack's size."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from tqdm import tqdm

from benchmarks.detection.markdown import ABSENT, table
from benchmarks.incidents.attacks import AFTERMATH, Scenario
from benchmarks.incidents.watching import slot_seconds, watch

_HEADER = ("caught", "median delay", "worst delay", "incidents an attack", "critical", "attack inside an incident")


@dataclass(frozen=True)
class Catch:
    delay: float  # seconds from the attack's start to the end of the slot that brought the firing record
    incidents: int
    critical: bool
    covered: float  # the share of the attack's slots that lie in an incident


@dataclass(frozen=True)
class Point:
    size: float
    attacks: int
    catches: list[Catch]

    @property
    def caught(self) -> float:
        return len(self.catches) / self.attacks

    @property
    def delays(self) -> list[float]:
        return [catch.delay for catch in self.catches]


def curve(scenario: Scenario, starts: int) -> list[Point]:
    return [
        Point(size, starts, [catch for start in scenario.starts(starts) if (catch := _attack(scenario, size, start))])
        for size in tqdm(scenario.sizes, disable=None, leave=False)
    ]


def delay_table(scenario: Scenario, points: Sequence[Point]) -> str:
    return table(scenario.name, [scenario.unit, *_HEADER], map(_row, points))


def _attack(scenario: Scenario, size: float, start: int) -> Catch | None:
    normal, end = scenario.normal, start + scenario.length
    # The attack comes a slot at a time, as it would live: a record's start_slot can lie before the moment it fired.
    attacked = np.split(scenario.attack(normal[start:end], size), scenario.length)
    watched = watch(scenario.cluster, scenario.features, [normal[:start], *attacked, normal[end : end + AFTERMATH]])
    fired = [(read, one) for name, one in watched.incidents.items() if (read := watched.fired_after[name]) > start]
    if not fired or fired[0][0] > end:
        return None
    return Catch(
        delay=(fired[0][0] - start) * slot_seconds(scenario.cluster),
        incidents=len(fired),
        critical=any(one.severity == "critical" for _, one in fired),
        covered=fmean(any(one.overlaps(slot, slot + 1) for _, one in fired) for slot in range(start, end)),
    )


def _row(point: Point) -> list[str]:
    row, catches = [f"{point.size:,g}", f"{point.caught:.0%}"], point.catches
    if not catches:
        return row + [ABSENT] * (len(_HEADER) - 1)
    return [
        *row,
        f"{median(point.delays):.3g} s",
        f"{max(point.delays):.3g} s",
        f"{fmean(catch.incidents for catch in catches):.1f}",
        f"{fmean(catch.critical for catch in catches):.0%}",
        f"{fmean(catch.covered for catch in catches):.0%}",
    ]
