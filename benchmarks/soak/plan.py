"""What a soak will plant, and when. It follows from the options and the seed alone."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.incidents.traffic import DAY
from benchmarks.together.network import FLOODS
from eigenwatch._config.settings import USUAL_TRAIN
from eigenwatch.errors import InputError

SIZES = {"bergen": 1.0, "cork": 0.8, "dakar": 0.7, "essen": 0.5, "faro": 0.6}  # each site's share of the load
ADDED, RETIRED, GROWING = "faro", "dakar", "essen"
STOPPED, FAST, SLOW, SILENCED = "bergen", "essen", "cork", "cork"
WORKERS, SPARED = 3, 1  # the worker that is never killed

RECORD = 60  # slots
FLOOD_SLOTS = 30
CLOCK_OFFSET = 2 * RECORD
SCENE_SLOTS = 6 * RECORD

# Where each scene is, as a share of the slots after the first baseline. Sites come and go in a month's first week, so
# that the later weeks can be compared.
SCENES = {
    "add": 0.06,
    "retire": 0.18,
    "fast": 0.26,
    "stop": 0.33,
    "setting": 0.40,
    "silence": 0.47,
    "slow": 0.54,
    "accept": 0.61,
    "blackout": 0.70,
    "retrain": 0.76,
}

_START = 1_735_689_600  # 2025-01-01 UTC. It is fixed, so that a seed always gives the same slots.
_EXTRA_SLOTS = {"add": USUAL_TRAIN // 2, "retrain": USUAL_TRAIN, "fast": 2 * RECORD, "slow": 2 * RECORD}
_FLOODS_A_DAY = 2
_AWAY_SHARE, _BURST_SHARE = 0.05, 0.15  # of the kills


class Flood(NamedTuple):
    site: str
    kind: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + FLOOD_SLOTS


class Kill(NamedTuple):
    slot: int  # kills at the same slot follow each other with no wait for the worker to be back
    worker: int
    delay: float  # real seconds, so that it strikes anywhere in a round or a start
    away: bool  # it stays down until the rest have gone on without it


@dataclass(frozen=True)
class Plan:
    seed: int
    slot: float  # seconds
    first: int
    stop: int
    scenes: dict[str, int]  # the slot at which each begins
    floods: list[Flood]
    kills: list[Kill]

    @property
    def slots_per_day(self) -> float:
        return DAY / self.slot

    def day(self, slot: int) -> float:
        return (slot - self.first) / self.slots_per_day

    def sites_at(self, slot: int) -> list[str]:
        absent = {
            ADDED: slot < self.scenes.get("add", self.stop),
            RETIRED: slot >= self.scenes.get("retire", self.stop),
        }
        return [site for site in SIZES if not absent.get(site)]


def make_plan(days: float, slot: float, kills: int, seed: int, without: Collection[str] = ()) -> Plan:
    random, first = np.random.default_rng(seed), int(_START / slot)
    stop = first + _whole_records(days * DAY / slot)
    judged = first + USUAL_TRAIN
    scenes, free = {}, judged + SCENE_SLOTS
    for name, place in SCENES.items():
        if name not in without:
            scenes[name] = max(judged + _whole_records(place * (stop - judged)), free)
            free = scenes[name] + SCENE_SLOTS + _EXTRA_SLOTS.get(name, 0)
    if free + SCENE_SLOTS > stop:
        raise InputError(f"the scenes do not fit into {stop - first:,} slots: give more --days, or a shorter --slot")
    plan = Plan(seed, slot, first, stop, scenes, [], _kills(np.random.default_rng([seed, 1]), kills, first, stop))
    plan.floods.extend(_floods(random, plan))
    return plan


def _whole_records(slots: float) -> int:
    return int(slots // RECORD * RECORD)


def _floods(random: Generator, plan: Plan) -> list[Flood]:
    """Three are aimed at scenes. The rest fall at random, whatever else goes on then."""
    aimed = {"stop": STOPPED, "silence": SILENCED, "fast": STOPPED}
    places = [(plan.scenes[name] + SCENE_SLOTS // 2, site) for name, site in aimed.items() if name in plan.scenes]
    # Two anomalies at once would be one incident, and the check could not tell which of them it reports.
    taken = [start for start, _ in places] + [plan.scenes.get("accept", 0) + part for part in (0, SCENE_SLOTS)]
    count = max(round(_FLOODS_A_DAY * plan.day(plan.stop)), 4)
    edges = np.linspace(plan.first + USUAL_TRAIN, plan.stop - SCENE_SLOTS, count + 1)
    for start in random.uniform(edges[:-1], edges[1:]).astype(int).tolist():
        if all(abs(start - other) > 3 * RECORD for other in taken):
            taken.append(start)
            sites = [site for site in plan.sites_at(start) if site in plan.sites_at(start + FLOOD_SLOTS)]
            places.append((start, str(random.choice(sites))))
    return [Flood(site, str(random.choice(list(FLOODS))), start) for start, site in sorted(places)]


def _kills(random: Generator, count: int, first: int, stop: int) -> list[Kill]:
    slots = np.sort(random.integers(first + RECORD, stop - 4 * SCENE_SLOTS, count)).tolist()
    away = set(random.choice(count, round(_AWAY_SHARE * count), replace=False).tolist())
    victims = [worker for worker in range(WORKERS) if worker != SPARED]
    kills: list[Kill] = []
    for number, slot in enumerate(slots):
        burst = bool(kills) and random.random() < _BURST_SHARE and not {number, number - 1} & away
        delay = random.uniform(0, 2.5 if burst else 0.1)
        kills.append(Kill(kills[-1].slot if burst else slot, int(random.choice(victims)), delay, number in away))
    return kills
