"""How the nodes agree on which slots come next.

Each node offers a row of terms for every slot that it has from the cursor on. The sum is cut to the shortest
offer, so it covers just the slots that all have, and all move their cursors alike.

A node decides alone that its own data is missing, and then offers the slot with no values:
- a short hole, once the data after it has waited for `lateness`;
- anything else, once most nodes have had the slot for `lateness`;
- or once any node has had it that long, if its own collector is silent.

So a collector whose clock is fast cannot hurry the others. Skipping a gap in which no node has data, and ending the
trace, move every node, so they take a majority too.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._consensus.jobs import Job, Signal
from eigenwatch._consensus.payload import Payload
from eigenwatch._intake.inbox import Arrival, Inbox
from eigenwatch._intake.reports import Reports
from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Findings
from eigenwatch._values.slots import LAST_TIME, Batch, End, Run

_NEVER = 2**53  # later than any slot, and exact as a float
_SHORT_HOLE = 16  # slots
_LOOKAHEAD = 5_000  # slots that a node reads ahead of the cursor, at most
_LOOKAHEAD_VALUES = 2_000_000
_CATCHING_UP_SECONDS = 300.0  # a collector that is further behind the cursor is not waited for

Terms = Callable[[Batch], Array]


class _EndMark(NamedTuple):
    stop: int
    offset: int
    at: float


class _Votes(NamedTuple):
    """Each node says 0 or 1, except in `lead`."""

    ended: int
    long_ended: int
    at_gap: int
    has_slot: int
    blind: int
    may_be_blind: int  # it is, or has seen nothing new in the short time since it started
    near: int  # its collector reports the slots that the cluster is at
    lead: int  # if so, how many slots it is ahead of the cursor


_Marks = deque[tuple[float, int]]  # when other nodes had the slots up to which


class Feed:
    def __init__(self, features: int, settings: Settings, cursor: int, offset: int = 0) -> None:
        self.now = 0.0
        self.next_offset = self.log_end = offset  # in the feature topic: what is read next, and where it ends
        self.late_records = self.filled_values = 0
        self.reports = Reports(settings, cursor)
        self.furthest = cursor  # that the cursor has been
        self.blind = False  # the nodes have found that no new slots come
        self.stalled_seconds = 0.0  # since the cursor moved
        self._settings = settings
        self._inbox = Inbox(features)
        self._lateness = settings.lateness
        self._slot_length = settings.slot or math.nan
        self._lookahead = max(min(_LOOKAHEAD, _LOOKAHEAD_VALUES // features), 2 * _SHORT_HOLE)
        self._capacity = 4 * (settings.train + settings.window + settings.hop + 3 * _LOOKAHEAD)
        self._floor = cursor  # earlier slots are not kept
        self._end: _EndMark | None = None
        self._last_arrival = -math.inf
        self._last_round_at = -math.inf  # when the latest round began that has also ended
        self._was_slow = False  # that round
        self._counted_seconds = 0.0
        self._counted_to = math.inf  # the time up to which silence has been counted
        self._last_time = (0, math.nan)  # the latest slot with a known time
        self.restart(cursor, members=1, finished=False)

    def restart(self, cursor: int, members: int, *, finished: bool) -> None:
        """Go back or ahead to `cursor`, among this many nodes."""
        self.cursor, self.finished, self.slots_taken = cursor, finished, 0
        self._members = members
        self._any_reached: _Marks = deque()
        self._most_reached: _Marks = deque()
        self._overdue = cursor  # others have had the slots before this one for too long
        self._count_backlog()

    @property
    def full(self) -> bool:
        """Whether to stop reading. At a hole it reads three times as far, as the missing record may come later."""
        if self.backlog < self._lookahead:
            return False
        return self.backlog >= 3 * self._lookahead or next(self._inbox.since(self.cursor)).run.first <= self.cursor

    @property
    def last_time(self) -> float | None:
        return None if math.isnan(self._last_time[1]) else float(self._last_time[1])

    def note_time(self, batch: Batch) -> None:
        """Of slots that were judged before the cursor."""
        if len(known := np.flatnonzero(~np.isnan(batch.times))):
            self._last_time = (batch.slots[known[-1]], batch.times[known[-1]])

    @property
    def resume_offset(self) -> int:
        """From where the feature topic holds everything for the slots from the cursor on."""
        offsets = [arrival.offset for arrival in self._inbox.since(self.cursor)]
        return min([self.next_offset, *offsets, *([self._end.offset] if self._end else [])])

    def add(self, item: Run | End, offset: int) -> None:
        self._last_arrival = self.now
        if isinstance(item, End):
            self._end = self._end or _EndMark(item.stop, offset, self.now)
            return
        if (self.reports.offset_seconds or 0) > 0 and item.stop < self.reports.head:
            self._discard_from(
                max(item.first, self.cursor)
            )  # its clock has been put back, and these are the true slots
        arrival, added = Arrival(item, offset, self.now), 0
        if not self.finished:
            added = self._inbox.add(arrival, floor=self.cursor)
        if item.first < self.cursor and self._inbox.slots_held < self._capacity:
            # These slots have been judged, but keep them: the cluster may go back to a checkpoint before them.
            past = item.between(item.first, min(item.stop, self.cursor))
            self._inbox.add(Arrival(past, offset, self.now), floor=self._floor)
        self.backlog += added
        self.late_records += not added
        self._drop_wrong_clock_slots(item)
        self.reports.note(item, self.now)
        if self._end and item.stop > self._end.stop:
            self._end = None

    def _drop_wrong_clock_slots(self, run: Run) -> None:
        """Drop slots far in the future once their collector is back near the cursor: its clock was wrong."""
        following = next(self._inbox.since(max(run.stop, self.cursor)), None)
        if run.first == self.reports.head and following and run.stop > self.cursor - self._lookahead:
            self._discard_if_far(following, max(run.stop, self.cursor))

    def _discard_if_far(self, arrival: Arrival, slot: int) -> None:
        if arrival.run.first > slot + self._lookahead:
            self._discard_from(arrival.run.first)

    def _discard_from(self, slot: int) -> None:
        self.late_records += self._inbox.discard_from(slot)
        self._count_backlog()

    def keep_from(self, slot: int) -> None:
        self._floor = max(self._floor, slot)
        self._inbox.release(self._floor)

    def catch_up(self) -> Job[None]:
        """Wait until the slots before the cursor have been read, as far as they are coming at all."""
        while self._upcoming() is None and self._end is None:
            if self._is_all_read() and self._lateness_passed(self._last_arrival):
                return
            if next(self._inbox.since(self.cursor - 1), None) is not None:
                return
            yield Signal.IDLE

    def recall(self, slots: Integers) -> Batch:
        """These earlier slots, with NaN for whatever is not held."""
        found = Batch(slots, np.full(len(slots), np.nan), np.full((len(slots), self._inbox.features), np.nan))
        for arrival in self._inbox.since(self._floor):
            rows = slice(*np.searchsorted(slots, [arrival.run.first, arrival.run.stop]))
            places = slots[rows] - arrival.run.first
            found.values[rows], found.times[rows] = arrival.run.values[places], arrival.run.times[places]
        return found

    def findings_at(self, slot: int) -> Findings | None:
        """What the collector sent with this slot: an entry for each node that the feed serves."""
        run = next((arrival.run for arrival in self._inbox.since(slot)), None)
        return None if run is None or run.first > slot or run.findings is None else run.findings[slot - run.first]

    def agree(self, most: int, terms: Terms) -> Job[tuple[Batch, Array]]:
        """One round: the next slots that every node has, maybe none, and the sums of their terms."""
        while not self._needs_round() and (yield Signal.IDLE) is not Signal.ROUND_DUE:
            pass
        offer = self._inbox.read(self.cursor, min(self._offerable(most), self.cursor + most))
        rows = terms(offer)
        upcoming = self._upcoming()
        first = _NEVER if upcoming is None else max(upcoming.run.first, self.cursor)
        reach, began, cursor = self._reach(self._lookahead), self.now, self.cursor
        if self._end is None:
            reach = int(min(reach, self.reports.true_head))
        own = self._votes(has_slot=reach > cursor)
        total = yield Payload(
            sums=np.array(own, dtype=np.float64),
            rows=rows.ravel(),
            least=np.array([reach if reach > cursor else _NEVER, first], dtype=np.float64),
        )
        self._end_round(began)
        sums, votes = total.rows.reshape(-1, rows.shape[1]), _Votes(*map(round, total.sums.tolist()))
        self._count_silence()
        self._move(cursor + len(sums))
        self._apply_votes(votes, *total.least.astype(int).tolist(), stuck=not len(sums))
        self.blind = votes.blind > 0 and votes.may_be_blind == self._members and not self.finished
        if self._is_all_read():
            others = cursor + votes.lead / votes.near if 2 * votes.near >= self._members else None
            self.reports.compare(others, self.now, near=bool(own.near))
        return self._taken(offer[: len(sums)]), sums

    def collect(self, count: int, terms: Terms) -> Job[tuple[Batch, Array]]:
        """As many rounds as it takes to agree on `count` slots, or to reach the trace's end."""
        batches: list[Batch] = []
        sums = []
        while count and not self.finished:
            batch, total = yield from self.agree(count, terms)
            if len(batch) or not batches:
                batches.append(batch)
                sums.append(total)
                count -= len(batch)
        return Batch.join(batches), np.concatenate(sums)

    def _taken(self, batch: Batch) -> Batch:
        """Count the agreed slots, and work out any missing time from the last known one and the slot length."""
        self.slots_taken += len(batch)
        self.filled_values += int(np.isnan(batch.values).sum())
        unknown = np.isnan(batch.times)
        if unknown.any() and not (unknown.all() and math.isnan(self._last_time[1])):
            slots, times = np.append(self._last_time[0], batch.slots), np.append(self._last_time[1], batch.times)
            known = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, len(slots))))
            guesses = np.minimum(times[known] + (batch.slots - slots[known]) * self._slot_length, LAST_TIME)
            batch.times[unknown] = guesses[unknown]
        if len(batch):
            self._last_time = (batch.slots[-1], batch.times[-1])
        return batch

    def _votes(self, *, has_slot: bool) -> _Votes:
        near = self._is_all_read() and self.reports.is_near(self.cursor)
        lead = near * (self.reports.head - self.cursor)
        blind = self._is_blind(has_slot=has_slot)
        # Otherwise a worker that keeps restarting would hide a blind spell for good.
        young = self._counted_seconds < 2 * self.reports.blind_after and not has_slot
        unsure = young and self.stalled_seconds >= 2 * self._lateness + 1.5 * (self._settings.slot or 0)
        gaps = (self._ended(), self._ended(for_long=True), self._waited_at_gap())
        return _Votes(*gaps, has_slot, blind, blind or unsure, near, lead)

    def _is_blind(self, *, has_slot: bool) -> bool:
        """Its collector is silent, or what it sends does not move the cursor. A cluster not yet fed is only waiting."""
        settings, limit = self._settings, self.reports.blind_after
        fed = self.cursor not in (0, settings.first_slot) or (self.next_offset > 0 and not settings.baseline_from)
        silent = self.reports.silent_seconds if self.reports.latest_at > -math.inf else self.stalled_seconds
        stalled = self.stalled_seconds >= limit + self._lateness and not has_slot
        return fed and (stalled or (silent >= limit and self._end is None))

    def _end_round(self, began: float) -> None:
        """One slow round may mean an outage, which held the collector up too. So `lateness` starts again."""
        is_slow = self.now - began > min(self._settings.heartbeat, self._lateness) / 2
        if is_slow and not self._was_slow:  # where all rounds are slow, the wait must still end
            self._any_reached, self._most_reached = (
                deque((self.now, slot) for _, slot in marks) for marks in (self._any_reached, self._most_reached)
            )
        self._last_round_at, self._was_slow = began, is_slow

    def _count_silence(self) -> None:
        """A long wait for a round means an outage or a roll call, and counts for no more than a short one."""
        longest = 2 * self._settings.heartbeat
        passed = min(max(self.now - self._counted_to, 0.0), longest)
        self.stalled_seconds += passed
        self._counted_seconds += passed
        if self._is_all_read():
            self.reports.silent_seconds += min(self._uncounted_seconds(), longest)
        self._counted_to = self.now

    def _uncounted_seconds(self) -> float:
        return max(self.now - max(self._counted_to, self.reports.latest_at), 0.0)

    def _apply_votes(self, votes: _Votes, reached: int, first: int, *, stuck: bool) -> None:
        if reached < _NEVER:
            for marks in (self._any_reached, self._most_reached)[: 1 + (2 * votes.has_slot > self._members)]:
                if reached > (marks[-1][1] if marks else self.cursor):
                    marks.append((self.now, reached))
            if self.full and (upcoming := next(self._inbox.since(self.cursor), None)):
                # Slots from a clock that is far ahead fill the inbox. Drop them, or correct ones could never be read.
                self._discard_if_far(upcoming, reached)
        elif stuck and first == _NEVER:
            self.finished = votes.ended == self._members or 2 * votes.long_ended > self._members
        elif stuck and 2 * (votes.at_gap + votes.long_ended) > self._members:
            self._move(first)

    def _move(self, cursor: int) -> None:
        for arrival in self._inbox.since(self.cursor):
            if arrival.run.first >= cursor:
                break
            self.backlog -= min(arrival.run.stop, cursor) - max(arrival.run.first, self.cursor)
        if cursor != self.cursor:
            self.stalled_seconds = 0.0
        self.cursor, self.furthest = cursor, max(self.furthest, cursor)
        for marks in (self._any_reached, self._most_reached):
            while marks and marks[0][1] <= cursor:
                marks.popleft()

    def _count_backlog(self) -> None:
        """The backlog is the slots that are held from the cursor on."""
        self.backlog = sum(a.run.stop - max(a.run.first, self.cursor) for a in self._inbox.since(self.cursor))

    def _needs_round(self) -> bool:
        if self._offerable(1) > self.cursor:
            return True
        if self._any_reached:
            binding = self._binding_marks(self._uncounted_seconds())
            return any(marks and self._is_late(marks[0][0], self.now) for marks in binding)
        # No node is known to have later slots, so the others may need this node's vote to skip a gap or to end.
        return self._ended() or self._waited_at_gap()

    def _offerable(self, most: int) -> int:
        """Where the slots end that this node has, or has given up on."""
        if self._any_reached:
            others = self._any_reached[-1][1]
            if self._ended():
                self._overdue = max(self._overdue, others)
            elif self._waited_at_gap() and (upcoming := self._upcoming()):
                self._overdue = max(self._overdue, min(others, upcoming.run.first))
            for marks in self._binding_marks():
                # Count lateness only up to the last completed round: since then, this node may have been cut off.
                while marks and self._is_late(marks[0][0], self._last_round_at):
                    self._overdue = max(self._overdue, marks.popleft()[1])
        return max(self._reach(most), self._overdue, self.cursor)

    def _binding_marks(self, uncounted_seconds: float = 0.0) -> tuple[_Marks, ...]:
        """Only a majority can leave behind a collector that is on its way to the cursor."""
        behind = self.cursor - self.reports.head
        on_its_way = behind <= self._lookahead and not behind * self._slot_length > _CATCHING_UP_SECONDS
        if on_its_way and self._end is None and self.reports.is_live(uncounted_seconds):
            return (self._most_reached,)
        return self._any_reached, self._most_reached

    def _reach(self, most: int) -> int:
        """Where this node's data from the cursor on ends, across short holes that will not be filled."""
        reach = self.cursor
        for arrival in self._inbox.since(self.cursor):
            hole = arrival.run.first - reach
            if reach >= self.cursor + most or hole > _SHORT_HOLE or (hole > 0 and not self._is_lost(reach, arrival)):
                break
            reach = arrival.run.stop
        return reach

    def _upcoming(self) -> Arrival | None:
        """Slots beyond both a gap and the end mark came from a wrong clock, and are not waited for."""
        arrival = next(self._inbox.since(self.cursor), None)
        stray = arrival and self._end and arrival.run.first > max(self._end.stop, self.cursor)
        return None if stray else arrival

    def _waited_at_gap(self) -> bool:
        upcoming = self._upcoming()
        return upcoming is not None and upcoming.run.first > self.cursor and self._is_lost(self.cursor, upcoming)

    def _ended(self, *, for_long: bool = False) -> bool:
        if self._end is None or self._upcoming() is not None:
            return False
        stop, _, known_since = self._end
        return self._lateness_passed(known_since) or (self.cursor >= stop and not for_long)

    def _is_lost(self, slot: int, after: Arrival) -> bool:
        """Whether to give up on the hole at `slot`. Its data may lie in the unread part of the topic, so that is read
        first, unless the inbox is full and cannot take it."""
        all_read = self._is_all_read() or (slot == self.cursor and self.full)
        return all_read and self._lateness_passed(after.at)

    def _is_late(self, since: float, at: float) -> bool:
        return self._is_all_read() and at - since >= self._lateness

    def _is_all_read(self) -> bool:
        return self.next_offset >= self.log_end

    def _lateness_passed(self, since: float) -> bool:
        return self.now - since >= self._lateness
