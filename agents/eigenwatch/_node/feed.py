"""How the nodes agree on which slots come next.

Each node offers a row of terms for every slot that it has from the cursor on. The sum is cut to the shortest
offer, so it covers just the slots that all have, and all move their cursors alike.

A node decides alone that its own data is missing, and then offers the slot with no values:
- a short hole, once the data after it has waited for `lateness`;
- anything else, once other nodes have had the slot for `lateness`.

What would move everyone takes a majority, so that one collector with a wrong clock cannot: skipping a gap in
which no node has data, and ending the trace.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from eigenwatch._arrays import Array
from eigenwatch._consensus.parcel import Parcel
from eigenwatch._detect.batch import Batch
from eigenwatch._node.inbox import Arrival, Inbox
from eigenwatch._node.lanes import Lane, Signal
from eigenwatch._wire.features import End, Run

_NEVER = 2**53  # later than any slot, and exact as a float
_SHORT_HOLE = 16  # slots
_LOOKAHEAD = 20_000  # slots that a node reads ahead of the cursor, at most
_LOOKAHEAD_VALUES = 2_000_000

Terms = Callable[[Batch], Array]


class Feed:
    def __init__(self, features: int, lateness: float, first_slot: int) -> None:
        self.cursor = first_slot
        self.finished = False
        self.members = 1
        self.now = 0.0
        self.late_records = 0
        self._inbox = Inbox(features)
        self._lateness = lateness
        self._lookahead = max(min(_LOOKAHEAD, _LOOKAHEAD_VALUES // features), 2 * _SHORT_HOLE)
        self._end: tuple[int, float] | None = None  # where the trace ends, and when that became known
        self._horizons: deque[tuple[float, int]] = deque()  # when others were seen to have reached which slot
        self._overdue = first_slot  # others have had the slots before this one for too long
        self._unread = 0

    @property
    def full(self) -> bool:
        """The rest can wait in Kafka's log."""
        return self._unread >= self._lookahead

    @property
    def backlog(self) -> int:
        return self._unread

    def add(self, item: Run | End, offset: int) -> None:
        if isinstance(item, End):
            self._end = self._end or (item.stop, self.now)
        elif not self.finished:
            added = self._inbox.add(Arrival(item, offset, self.now), floor=self.cursor)
            self._unread += added
            self.late_records += not added
            if self._end and item.stop > self._end[0]:
                self._end = None

    def agree(self, most: int, terms: Terms) -> Lane[tuple[Batch, Array]]:
        """One round: the next slots that every node has, maybe none, and the sums of their terms."""
        while not self._has_news() and (yield Signal.IDLE) is not Signal.HURRY:
            pass
        offer = self._inbox.read(self.cursor, min(self._offerable(most), self.cursor + most))
        rows = terms(offer)
        upcoming = self._upcoming()
        first = _NEVER if upcoming is None else max(upcoming.run.first, self.cursor)
        reach = self._reach(self._lookahead)
        total = yield Parcel(
            sums=np.array([self._ended(), self._ended(for_long=True), self._waited_at_gap()], dtype=np.float64),
            rows=rows.ravel(),
            least=np.array([reach if reach > self.cursor else _NEVER, first], dtype=np.float64),
        )
        sums = total.rows.reshape(-1, rows.shape[1])
        self._move(self.cursor + len(sums))
        self._learn(*np.rint(total.sums).astype(int), *total.least.astype(int), stuck=not len(sums))
        return offer[: len(sums)], sums

    def _learn(self, ended: int, long_ended: int, at_gap: int, horizon: int, first: int, *, stuck: bool) -> None:
        if horizon < _NEVER:
            if horizon > (self._horizons[-1][1] if self._horizons else self.cursor):
                self._horizons.append((self.now, int(horizon)))
        elif stuck and first == _NEVER:
            self.finished = bool(ended == self.members or 2 * long_ended > self.members)
        elif stuck and 2 * (at_gap + long_ended) > self.members:
            self._move(int(first))

    def _move(self, cursor: int) -> None:
        for arrival in self._inbox.since(self.cursor):
            if arrival.run.first >= cursor:
                break
            self._unread -= min(arrival.run.stop, cursor) - max(arrival.run.first, self.cursor)
        self.cursor = cursor
        self._inbox.release(cursor)
        while self._horizons and self._horizons[0][1] <= cursor:
            self._horizons.popleft()

    def _has_news(self) -> bool:
        if self._offerable(1) > self.cursor:
            return True
        # With nobody known to be ahead, the cluster may be waiting for this node's vote.
        return not self._horizons and (self._ended() or self._waited_at_gap())

    def _offerable(self, most: int) -> int:
        """Where the slots end that this node has, or has given up on."""
        certain = self._ended() or self._waited_at_gap()
        while self._horizons and (certain or self._is_ripe(self._horizons[0][0])):
            self._overdue = self._horizons.popleft()[1]
        return max(self._reach(most), self._overdue, self.cursor)

    def _reach(self, most: int) -> int:
        """Where this node's data from the cursor on ends, across short holes that will not be filled."""
        reach = self.cursor
        for arrival in self._inbox.since(self.cursor):
            hole = arrival.run.first - reach
            if reach >= self.cursor + most or hole > _SHORT_HOLE or (hole > 0 and not self._is_ripe(arrival.at)):
                break
            reach = arrival.run.stop
        return reach

    def _upcoming(self) -> Arrival | None:
        return next(self._inbox.since(self.cursor), None)

    def _waited_at_gap(self) -> bool:
        upcoming = self._upcoming()
        return upcoming is not None and upcoming.run.first > self.cursor and self._is_ripe(upcoming.at)

    def _ended(self, *, for_long: bool = False) -> bool:
        if self._end is None or self._upcoming() is not None:
            return False
        stop, known_since = self._end
        return self._is_ripe(known_since) or (self.cursor >= stop and not for_long)

    def _is_ripe(self, since: float) -> bool:
        return self.now - since >= self._lateness
