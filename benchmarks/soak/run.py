"""Carries out a plan. The feed keeps a little ahead of the verdicts, so simulated time goes as fast as the cluster."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path

from benchmarks.soak import plan as planned
from benchmarks.soak.journal import Fault, Journal
from benchmarks.soak.plan import CLOCK_OFFSET, RECORD, SCENE_SLOTS, SPARED, WORKERS, Kill, Plan
from benchmarks.soak.processes import SETTLE_SECONDS, Processes, disk_bytes
from benchmarks.soak.topics import Topics
from benchmarks.soak.traffic import Sites
from eigenwatch._config.settings import USUAL_TRAIN
from eigenwatch.errors import RunError

AHEAD = 4 * RECORD  # slots that are sent and not yet judged, at most

_STALL_SECONDS = 150.0
_ALERT_SECONDS = 3.0
_SAMPLE_SLOTS = 6 * RECORD


class Run:
    def __init__(
        self,
        plan: Plan,
        lateness: float,
        processes: Processes,
        topics: Topics,
        journal: Journal,
        broker_folder: Path,
        note: Callable[[str], None],
    ) -> None:
        self._plan, self._lateness, self._traffic = plan, lateness, Sites(plan)
        self._processes, self._topics, self._journal = processes, topics, journal
        self._broker_folder, self._note = broker_folder, note
        self._kills = deque(plan.kills)
        self._sites = plan.sites_at(plan.first)
        topics.head = plan.first
        self._unscored_to = plan.first + USUAL_TRAIN  # no scores come for a baseline or a gap

    @property
    def _head(self) -> int:
        return self._topics.head

    async def play(self) -> None:
        scenes: dict[str, Callable[[], Awaitable[None]]] = {
            "add": self._add_site,
            "retire": self._retire_site,
            "fast": lambda: self._wrong_clock("fast", planned.FAST, CLOCK_OFFSET),
            "slow": lambda: self._wrong_clock("slow", planned.SLOW, -CLOCK_OFFSET),
            "stop": self._stop_collector,
            "blackout": self._stop_all_collectors,
            "setting": lambda: self._apply("--false-alarm-rate", "0.005"),
            "silence": self._silence,
            "accept": self._accept,
            "retrain": self._retrain,
        }
        await self._topics.follow(self._sites)
        for worker in range(WORKERS):
            self._processes.start_worker(worker)
        await self._wait_until_at_work(self._sites, 0.0)
        for name, slot in self._plan.scenes.items():
            await self._feed_with_kills(slot)
            await self._wait_until_judged()
            self._say(name)
            await scenes[name]()
        await self._feed_with_kills(self._plan.stop)
        if self._kills:
            raise RunError(f"{len(self._kills)} kills found no room between the scenes: give more --days")
        await self._wait_until_judged()
        await self._topics.end(self._sites, self._head)
        await self._require(self._has_finished, "the nodes to finish")
        await self._topics.read_to_end()

    async def _add_site(self) -> None:
        self._sites = [*self._sites, planned.ADDED]
        await self._apply()
        await self._topics.follow([planned.ADDED])
        self._record("add", [planned.ADDED], self._head, self._head + USUAL_TRAIN // 2)

    async def _retire_site(self) -> None:
        self._sites = [site for site in self._sites if site != planned.RETIRED]
        await self._apply()

    async def _wrong_clock(self, kind: str, site: str, offset: int) -> None:
        """Clocks are compared in real time and at the cursor, so each record waits for the one before it."""
        self._record(kind, [site], self._head, self._head + SCENE_SLOTS)
        for _ in range(SCENE_SLOTS // RECORD):
            await self._send({site: offset})
            await asyncio.gather(self._wait_until_judged(), asyncio.sleep(self._lateness / 2))
        for _ in range(2):  # the clock is right again
            await self._send({})
            await self._wait_until_judged()

    async def _stop_collector(self) -> None:
        self._record("stop", [planned.STOPPED], self._head, stop := self._head + SCENE_SLOTS)
        await self._feed_with_kills(stop, {planned.STOPPED: None})

    async def _stop_all_collectors(self) -> None:
        """They come back when the alert has come or is overdue, and have lost the slots in between."""
        self._record("blackout", self._sites, self._head, self._head + SCENE_SLOTS)
        name = f"degraded-blind-{self._head}"
        await self._wait(lambda: any(a["incident"] == name for a in self._journal.alerts), max(60, 3 * self._plan.slot))
        await self._topics.read_to_end()
        self._topics.head = self._unscored_to = self._head + SCENE_SLOTS

    async def _silence(self) -> None:
        await self._order("silence", "--for", f"{SCENE_SLOTS * self._plan.slot:g}s", "--node", planned.SILENCED)

    async def _accept(self) -> None:
        """One site's traffic has just grown for good."""
        start, alerts = self._head, self._journal.alerts

        def fired() -> list[str]:
            return [one["incident"] for one in alerts if one["kind"] == "residual" and one["start_slot"] >= start]

        while self._head < start + SCENE_SLOTS:
            await self._feed(self._head + RECORD)
            await self._wait_until_judged()
            if await self._wait(lambda: bool(fired()), _ALERT_SECONDS):
                await self._topics.read_to_end()
                return await self._order("accept", fired()[-1])
        return None

    async def _retrain(self) -> None:
        await self._order("retrain")
        self._unscored_to = self._head + USUAL_TRAIN
        self._record("retrain", self._sites, self._head, self._unscored_to)

    async def _apply(self, *flags: str) -> None:
        await self._order("init", "--sites", ",".join(self._sites), "--out", str(self._processes.config), *flags)
        await self._order("apply")

    async def _order(self, *words: str) -> None:
        await self._processes.command(*words, "--config", str(self._processes.config))

    async def _feed_with_kills(self, stop: int, clocks: Mapping[str, int | None] = {}) -> None:
        while self._head < stop:
            await self._feed(self._head + RECORD, clocks)
            while self._kills and self._kills[0].slot < self._head:
                if not self._kills[0].away:
                    await self._kill_and_restart()
                elif self._topics.judged > self._unscored_to and self._head + SCENE_SLOTS <= stop and not clocks:
                    await self._keep_away(self._kills.popleft())
                else:
                    break  # it needs room, and scores to show that the rest have gone on

    async def _kill_and_restart(self) -> None:
        slot, start, sites = self._kills[0].slot, self._topics.judged, set()
        while self._kills and self._kills[0].slot == slot and not self._kills[0].away:
            sites.update(await self._kill(kill := self._kills.popleft()))
            self._processes.start_worker(kill.worker)
        await self._wait_until_at_work(sorted(sites), time.time())
        self._record("kill", sorted(sites), max(start, self._head - AHEAD), self._head)

    async def _keep_away(self, kill: Kill) -> None:
        start, sites = self._topics.judged, await self._kill(kill)
        self._say(f"worker {kill.worker} stays away")
        await self._feed(self._head + SCENE_SLOTS)
        await self._wait_until_judged()
        self._processes.start_worker(kill.worker)
        await self._wait_until_at_work(sites, time.time())
        self._record("away", sites, start, self._head)

    async def _kill(self, kill: Kill) -> list[str]:
        """The sites that it hosted."""
        await asyncio.sleep(kill.delay)
        self._processes.kill_worker(kill.worker)
        return self._sites[kill.worker :: WORKERS]

    async def _feed(self, stop: int, clocks: Mapping[str, int | None] = {}) -> None:
        while self._head < stop:
            await self._require(lambda: self._head + RECORD - self._reached() <= AHEAD, "verdicts")
            await self._send(clocks)

    async def _send(self, clocks: Mapping[str, int | None]) -> None:
        """`clocks` has the slots by which a collector is off, or None if it has stopped."""
        first, self._topics.head = self._head, self._head + RECORD
        runs = {
            site: (first + offset, self._traffic.values(site, first, self._head))
            for site in self._sites
            if (offset := clocks.get(site, 0)) is not None
        }
        await self._topics.send(self._plan.slot, runs)
        if (self._head - self._plan.first) % _SAMPLE_SLOTS == 0:
            self._sample_memory()
        if int(self._plan.day(self._head)) > int(self._plan.day(first)):
            await self._sample_disk()
            self._say(f"{len(self._plan.kills) - len(self._kills)} kills so far")

    def _sample_memory(self) -> None:
        memory = self._processes.memory_bytes()
        self._journal.spared_memory.append((self._head, memory.pop(SPARED)))
        if len(memory) == WORKERS - 1:
            self._journal.killed_memory.append((self._head, sum(memory.values())))

    async def _sample_disk(self) -> None:
        """At rest. In full flow, most of the disk is what was written since the broker last checked."""
        await self._wait_until_judged()
        await self._wait(lambda: False, SETTLE_SECONDS)
        self._journal.disk.append((self._head, disk_bytes(self._broker_folder)))

    def _reached(self) -> int:
        return max(self._topics.judged, self._unscored_to)

    def _has_finished(self) -> bool:
        return {one["node"] for one in self._journal.statuses if one["state"] == "finished"} >= set(self._sites)

    async def _wait_until_judged(self) -> None:
        await self._require(lambda: self._reached() >= self._head, "verdicts")

    async def _wait_until_at_work(self, sites: Sequence[str], since: float) -> None:
        at_work = self._topics.at_work
        await self._require(lambda: all(at_work.get(site, 0) > since for site in sites), " and ".join(sites))

    async def _require(self, done: Callable[[], bool], what: str) -> None:
        if not await self._wait(done, _STALL_SECONDS):
            raise RunError(f"the cluster stalled at slot {self._head}: waited {_STALL_SECONDS:g} s for {what}")

    async def _wait(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            self._processes.require_running()
            await self._topics.read()
        return done()

    def _record(self, kind: str, sites: Sequence[str], start: int, stop: int) -> None:
        self._journal.faults.append(Fault(kind, tuple(sites), start, stop))

    def _say(self, what: str) -> None:
        self._note(f"day {self._plan.day(self._head):4.1f}, slot {self._head}: {what}")
