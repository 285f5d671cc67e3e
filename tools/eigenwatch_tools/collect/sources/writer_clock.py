"""Keeps time for a capture that another program is writing, so that its slots close even when no packet comes."""

import time
from collections.abc import Callable

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.model import Note

_FRESH_NS = 10 * NANOSECONDS
_USUAL_WAIT_NS = 3 * NANOSECONDS // 2  # libpcap may hold a packet for a second
_FORGET_NS = 600 * NANOSECONDS


class WriterClock:
    """It runs while the latest packet was fresh on arrival. So the pace of an old capture changes nothing."""

    def __init__(self, note: Note, now: Callable[[], int] = time.time_ns) -> None:
        self._note, self._now = note, now
        self._lag: int | None = None  # of the latest packet behind this host's clock, which the writer may not share
        self._wait = _USUAL_WAIT_NS
        self._wait_needed_at = 0

    def saw(self, times: Integers) -> None:
        """These packets have just been written."""
        if not len(times):
            return
        now = self._now()
        held = 0 if self._lag is None else now - self._lag - int(times.min())
        if held > self._wait:
            # Their slots were sent as quiet. Without a longer wait, a writer that buffers would give only zeros.
            self._wait = 2 * held
            self._note(
                f"packets were written {held / NANOSECONDS:,.1f} s late, so a quiet slot now waits twice as long; "
                "give tcpdump -U, so that it holds none back"
            )
        if 4 * held > self._wait:
            self._wait_needed_at = now
        elif now - self._wait_needed_at > max(_FORGET_NS, 2 * self._wait):
            self._wait = _USUAL_WAIT_NS
        lag = now - int(times.max())
        self._lag = lag if abs(lag) <= _FRESH_NS else None

    def complete_before(self) -> int:
        """The time before which every packet should have been written, or 0 if the clock does not run."""
        return 0 if self._lag is None else self._now() - self._lag - self._wait
