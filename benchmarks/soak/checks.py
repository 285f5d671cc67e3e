"""Compares what was planted with what the topics said. docs/soak.md gives the reason for each limit."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchmarks.soak.incidents import Incident, incidents
from benchmarks.soak.journal import Fault, Journal, Sizes
from benchmarks.soak.plan import ADDED, CLOCK_OFFSET, GROWING, RECORD, RETIRED, SCENE_SLOTS, SILENCED, Flood, Plan
from eigenwatch._config.settings import USUAL_TRAIN

INCIDENTS_PER_DAY = 1.0

_CONFIDENCE = 0.99
_MOST_GROWTH = {"memory": 1.1, "disk": 1.2}
_WINDOW = USUAL_TRAIN // 2
_SLACK = 4 * RECORD  # slots by which a spell may outlast its fault
_FEED_LEAD = 6 * RECORD  # slots that the feed may have gone on before an alert is read
_CLOCK = re.compile(r"is ([\d,]+) s (ahead|behind)")


class Result(NamedTuple):
    check: str
    figures: str
    failures: Sequence[str] | None  # None if the run was too short to tell


class Checks:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self._journal, found = plan, journal, incidents(journal)
        self._spells = [one for one in found if one.kind in ("degraded", "retraining")]
        self._anomalies = [one for one in found if one.kind in ("residual", "structure")]

    def all(self) -> list[Result]:
        return [
            self.floods(),
            self.blind_spells(),
            self.false_incidents(),
            self.faults(),
            self.changes(),
            self.scores(),
            self.flat("memory", "of the worker never killed", self._journal.spared_memory),
            self.flat("memory", "of the other workers", self._journal.killed_memory),
            self.flat("disk", "of the broker", self._journal.disk),
        ]

    def floods(self) -> Result:
        fates = {flood: self._fate(flood) for flood in self._plan.floods}
        counts = Counter(fates.values())
        kinds = ("reported", "silenced", "in a degraded spell", "in a retraining", "missed")
        figures = f"{len(fates)} planted: " + ", ".join(f"{counts[kind]} {kind}" for kind in kinds)
        return Result("floods", figures, [f"missed {flood}" for flood, fate in fates.items() if fate == "missed"])

    def blind_spells(self) -> Result:
        stray = [spell for spell in self._spells if not any(_explains(one, spell) for one in self._journal.faults)]
        figures = f"{len(self._spells)} reported, {len(stray)} with no fault or outlasting it"
        return Result("blind spells", figures, [f"no fault explains {spell}" for spell in stray])

    def false_incidents(self) -> Result:
        false = sorted({one.name.partition("-from-")[0] for one in self._anomalies if not self._is_planted(one)})
        budget = INCIDENTS_PER_DAY * len(self._journal.scored) / self._plan.slots_per_day
        most = poisson_quantile(budget, _CONFIDENCE)
        figures = f"{len(false)}; the budget is {budget:.1f}, and chance allows {most}"
        return Result("false incidents", figures, [f"too many: {', '.join(false)}"] * (len(false) > most))

    def faults(self) -> Result:
        due = [one for one in self._journal.faults if one.kind in ("fast", "slow", "stop", "blackout", "away")]
        silent = [one for one in due if not any(self._reports(spell, one) for spell in self._spells)]
        kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(Counter(one.kind for one in due).items()))
        figures = f"{len(due) - len(silent)} of {len(due)} reported ({kinds or 'none planted'})"
        return Result("faults", figures, [f"nothing reports {fault}" for fault in silent])

    def changes(self) -> Result:
        scenes, statuses = self._plan.scenes, self._journal.statuses
        shown: dict[str, Callable[[int], bool]] = {
            "add": lambda slot: any(one["node"] == ADDED and one["state"] == "finished" for one in statuses),
            "retire": lambda slot: not any(one["node"] == RETIRED and one["slot"] > slot for one in statuses),
            "setting": lambda slot: self._revisions() >= sum(name in scenes for name in ("add", "retire", "setting")),
            "silence": lambda slot: any(
                one.silenced and 0 <= one.start - slot < SCENE_SLOTS for one in self._anomalies
            ),
            "accept": lambda slot: any(
                one.accepted and slot <= one.start < one.stop <= slot + SCENE_SLOTS for one in self._anomalies
            ),
            "retrain": lambda slot: any(one.kind == "retraining" and one.start == slot for one in self._spells),
        }
        due = [name for name in scenes if name in shown]
        failed = [name for name in due if not shown[name](scenes[name])]
        figures = f"{len(due) - len(failed)} of {len(due)} took effect ({', '.join(due) or 'none made'})"
        return Result("changes", figures, [f"nothing shows `{name}` at slot {scenes[name]}" for name in failed])

    def scores(self) -> Result:
        due = set(range(self._plan.first + USUAL_TRAIN, self._plan.stop))
        for fault in self._journal.faults:
            if fault.kind in ("blackout", "retrain"):
                due -= set(range(fault.start, fault.stop))
        lost = due - self._journal.scored
        failures = [f"no score for {len(lost):,} slots from {min(lost)} to {max(lost)}"] if lost else []
        return Result("scores", f"{len(due) - len(lost):,} of {len(due):,} slots", failures)

    def flat(self, what: str, whose: str, samples: Sizes) -> Result:
        """Compares the weeks' medians. Days after the last whole week count with that week."""
        weeks, name = int(self._plan.day(self._plan.stop) / 7), f"{what} {whose}"
        if weeks < 3:
            return Result(name, "needs a run of 21 days", None)
        sizes: list[list[int]] = [[] for _ in range(weeks)]
        for slot, size in samples:
            sizes[min(int(self._plan.day(slot - 1) / 7), weeks - 1)].append(size)
        second, *later = (statistics.median(week) for week in sizes[1:])
        ratios, most = [one / second for one in later], _MOST_GROWTH[what]
        figures = f"{second / 1e6:.0f} MB in week 2, then × {', '.join(f'{r:.2f}' for r in ratios)}; limit {most}"
        return Result(name, figures, [f"{name} grew by a factor of {max(ratios):.2f}"] * (max(ratios) > most))

    def _revisions(self) -> int:
        return len({status["revision"] for status in self._journal.statuses} - {0})

    def _fate(self, flood: Flood) -> str:
        naming = [one for one in self._anomalies if one.kind == "residual" and flood.site in one.sites]
        fired = [one for one in naming if flood.start <= one.start < self._seen_until(flood)]
        if any(not one.silenced for one in fired):
            return "reported"
        if fired and flood.site == SILENCED and 0 <= fired[0].start - self._plan.scenes.get("silence", 0) < SCENE_SLOTS:
            return "silenced"
        # A spell excuses only slots that a fault really hid, however wide it is.
        middle = (flood.start + flood.stop) // 2
        for fault in self._journal.faults:
            if flood.site in fault.sites and fault.start <= middle < fault.stop:
                for spell in self._spells:
                    if flood.site in spell.sites and spell.start <= middle < spell.stop and _explains(fault, spell):
                        return "in a retraining" if spell.kind == "retraining" else "in a degraded spell"
        return "missed"

    def _seen_until(self, flood: Flood) -> int:
        """A fast clock gives its site's flood later slots."""
        fast = [one for one in self._journal.faults if one.kind == "fast" and flood.site in one.sites]
        return flood.stop + CLOCK_OFFSET * any(one.start < flood.stop and flood.start < one.stop for one in fast)

    def _is_planted(self, incident: Incident) -> bool:
        """An anomaly stays in the window, where the structure test may find it, after it is over."""
        spans = [(flood.start, self._seen_until(flood)) for flood in self._plan.floods]
        if "accept" in self._plan.scenes and (GROWING in incident.sites or incident.kind == "structure"):
            spans.append((self._plan.scenes["accept"], self._plan.scenes["accept"] + SCENE_SLOTS))
        return any(start <= incident.start < stop + _WINDOW * (incident.kind == "structure") for start, stop in spans)

    def _reports(self, spell: Incident, fault: Fault) -> bool:
        if not (_explains(fault, spell) and spell.sites >= set(fault.sites) and not spell.silenced):
            return False
        if fault.kind in ("fast", "slow"):
            if not (said := _CLOCK.search(spell.detail)):
                return False
            error = int(said[1].replace(",", "")) / self._plan.slot - CLOCK_OFFSET
            return abs(error) <= RECORD / 2 and (said[2] == "ahead") == (fault.kind == "fast")
        if fault.kind == "stop":
            return spell.sites == set(fault.sites)
        return spell.name.startswith("degraded-blind-" if fault.kind == "blackout" else "degraded-epoch-")


def _explains(fault: Fault, spell: Incident) -> bool:
    """Only a worker's loss explains a missing node, only a wrong clock a clock's incident, and so on."""
    causes = {
        "degraded-epoch": ("kill", "away"),
        "degraded-clock": ("fast", "slow"),
        "degraded-blind": ("blackout",),
        "degraded-expired": (),
        "retraining": ("retrain",),
    }
    kinds = next((kinds for name, kinds in causes.items() if spell.name.startswith(name)), None)
    is_cause = fault.kind not in ("kill", "away", "retrain") if kinds is None else fault.kind in kinds
    in_time = fault.start <= spell.read_at <= fault.stop + _FEED_LEAD and spell.stop <= fault.stop + _SLACK
    return is_cause and in_time and not spell.sites.isdisjoint(fault.sites)


def poisson_quantile(mean: float, share: float) -> int:
    """The least count that is not exceeded with this probability."""
    count, total = -1, 0.0
    while total < share:
        count += 1
        total += math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) if mean else 1.0
    return count
