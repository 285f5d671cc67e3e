"""What a node can tell of its collector from the records' timing: whether it still reports, and keeps in step."""

import math
from collections import deque
from itertools import islice

from eigenwatch._config.settings import Settings
from eigenwatch._values.slots import Run

_BLIND_SECONDS = 45.0
_BLIND_SLOTS = 2.5
_BURST_SECONDS = 0.1  # records that come closer together are one report
_SLACK_SECONDS = 3.0
_LEAST_SAMPLES = 3


class Reports:
    """Silence is counted round by round, so that time cut off from the broker is not held against the collector."""

    def __init__(self, settings: Settings, cursor: int) -> None:
        self.head = cursor  # where the latest record's slots ended
        self.latest_at = -math.inf
        self.silent_seconds = math.inf
        self.offset_seconds: float | None = None  # from the other collectors, once that has been large for a while
        self.in_step = False
        self._settings = settings
        self._run_length = 0
        self._pauses: deque[float] = deque(maxlen=64)
        self._samples: list[float] = []  # of the offset, one for each new report
        self._sampled = (0.0, cursor)  # when the first was taken, and the head at the latest

    def note(self, run: Run, now: float) -> None:
        if run.stop == self.head:
            return  # a repeat shows no life
        if _BURST_SECONDS <= now - self.latest_at < math.inf:
            self._pauses.append(now - self.latest_at)
        self.head, self._run_length, self.latest_at, self.silent_seconds = run.stop, len(run.values), now, 0.0

    @property
    def interval(self) -> float:
        """The pause that is usual between two reports. One over `lateness` counts only if it came twice in a row."""
        repeated = min(islice(reversed(self._pauses), 2)) if len(self._pauses) > 1 else 0.0
        return max([repeated, *(pause for pause in self._pauses if pause <= self._settings.lateness)])

    @property
    def true_head(self) -> float:
        """Of a collector that is known to be ahead: the slots after this one are not yet due from the others."""
        offset, slot = self.offset_seconds, self._settings.slot
        return self.head - round(offset / slot) if offset and offset > 0 and slot else math.inf

    @property
    def blind_after(self) -> float:
        least = max(_BLIND_SECONDS, _BLIND_SLOTS * (self._settings.slot or 0))
        return least if self.silent_seconds < least else max(least, 1.5 * self.interval)

    def is_live(self, uncounted_seconds: float = 0.0) -> bool:
        overdue = self.silent_seconds + uncounted_seconds - self._settings.lateness
        return overdue < 0 or overdue < self.interval

    def is_near(self, cursor: int) -> bool:
        """Whether it reports the slots that the cluster is at, which may be waiting out another's lateness."""
        ahead = (self.head - self._run_length - cursor) * (self._settings.slot or math.nan)
        return self.is_live() and self.head >= cursor and ahead <= self._settings.lateness + _SLACK_SECONDS

    def compare(self, others_head: float | None, now: float, *, near: bool) -> None:
        """`others_head` is the mean of the collectors that are near the cursor, if half of all are."""
        if others_head is None or not self.is_live():
            return
        lateness, offset = self._settings.lateness, (self.head - others_head) * (self._settings.slot or 0)
        self.in_step = near or abs(offset) <= lateness
        if self.in_step:
            self.offset_seconds, self._samples = None, []
            return
        # A collector that sends a backlog is off too, but not by a steady amount.
        wobble = max(lateness, 2 * self._run_length * (self._settings.slot or 0))
        if not self._samples or abs(offset - self._samples[0]) > wobble:
            self._samples, self._sampled = [offset], (now, self.head)
        elif self.head != self._sampled[1] and len(self._samples) < 100:
            self._samples.append(offset)
            self._sampled = (self._sampled[0], self.head)
        if len(self._samples) >= _LEAST_SAMPLES and now - self._sampled[0] >= lateness:
            self.offset_seconds = round(sum(self._samples) / len(self._samples), 1)
