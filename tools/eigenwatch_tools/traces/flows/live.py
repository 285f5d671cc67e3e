"""Closes the slots of a stream of flows as time passes."""

import math
from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.clock import FlowClock
from eigenwatch_tools.traces.flows.corrections import CLOCK_TOLERANCE
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.flows.slots import FlowSlots
from eigenwatch_tools.traces.model import Note, Slots

_FARTHEST_AHEAD = 3600.0  # seconds: later flows would wait in memory until their time came
_LONGEST_QUIET = 600.0  # seconds that may pass at a stroke and still be zeros. More is a step of a clock, or lost files
_OPENING_FLOWS = 10_000


class LiveSlots:
    """`resume` is the first slot that is wanted.

    A `lasting` source, such as a folder, still has what came while nobody read it. Any other starts with the present.
    """

    def __init__(self, slots: FlowSlots, clock: FlowClock, note: Note, resume: int = 0, lasting: bool = False) -> None:
        self.slots, self.clock = slots, clock
        self.latest_end = -math.inf
        self.future_flows = 0
        self.resume, self._note, self._lasting = resume, note, lasting
        self._opening_ends: Array | None = np.zeros(0)  # None once the first slot is chosen
        self._noted_lag = 0.0

    def add(self, flows: Flows) -> None:
        self.clock.saw(np.where(np.isnan(flows["exported"]), flows["end"], flows["exported"]))
        if not len(flows):
            return
        ahead = flows["end"] - (self.clock.now() - (self.clock.lag or 0.0))
        self.latest_end = max(self.latest_end, flows["end"][ahead <= CLOCK_TOLERANCE].max(initial=-math.inf))
        if self._opening_ends is None and (is_far := ahead > _FARTHEST_AHEAD).any():
            self.future_flows += int(is_far.sum())
            flows = flows[~is_far]
        elif self._opening_ends is not None and len(self._opening_ends) < _OPENING_FLOWS:
            self._opening_ends = np.append(self._opening_ends, flows["end"])
        self.slots.add(flows)

    def by_clock(self) -> Iterator[Slots]:
        """For a source that has been read up to the present, and whose writer passes each flow on at once."""
        if (time := self.clock.complete_before()) is not None:
            if (lag := self.clock.lag or 0.0) and abs(lag - self._noted_lag) > _LONGEST_QUIET * bool(self._noted_lag):
                self._noted_lag = lag
                self._note(
                    f"the flows' times are {abs(lag):,.0f} s {'behind' if lag > 0 else 'ahead of'} this host's clock, "
                    "and are used as they are. If they are live, check the exporter's clock, or --time-zone"
                )
            yield from self._close_before(time)

    def by_flows(self) -> Iterator[Slots]:
        """For a source that comes in batches, and says nothing of the time since the last."""
        if self.latest_end > -math.inf:
            yield from self._close_before(self.latest_end - self.clock.wait)

    def _close_before(self, time: float) -> Iterator[Slots]:
        if self._opening_ends is not None:
            if self._lasting and not len(self._opening_ends):
                return
            self.slots.begin(max(self.resume, self.slots.slot_of(self._first_time(self._opening_ends)) + 1))
            self._opening_ends = None
        yield from self.slots.close_before(self.slots.slot_of(time), max(self.slots.slot_of(_LONGEST_QUIET), 10))

    def _first_time(self, ends: Array) -> float:
        """Before it, some flows were exported unheard. But mostly old flows are a replay, which has them all."""
        heard = self.clock.first_heard - (self.clock.lag or 0.0)
        is_replay = len(ends) and np.median(ends) < heard - self.clock.wait
        return self.slots.first_end if self._lasting or is_replay else heard
