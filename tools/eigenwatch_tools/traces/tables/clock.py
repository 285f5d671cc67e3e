"""Follows a table's times from row to row, through the hour that repeats when clocks go back."""

import math
from datetime import UTC, datetime, tzinfo

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.text import line_error

_HOUR = 3600.0
_CHANGE_MONTHS, _CHANGE_HOURS = (3, 4, 9, 10, 11), (23, 0, 1, 2, 3, 4)


def usual_step(times: Array | None) -> float | None:
    if times is None:
        return None
    steps = np.diff(times).round(6)  # a float holds an epoch time to the microsecond, and no better
    steps = steps[steps > 0]
    if not len(steps):
        return None
    # The mean evens out a poller's jitter; missed rows would inflate it.
    without_gaps = steps[steps < 1.75 * np.quantile(steps, 0.5, method="lower")]
    return round(float(without_gaps.mean()), 6)


def is_descending(times: Array) -> bool:
    steps = np.diff(times)
    return bool(np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0))


class Clock:
    """Times come as if each were of an hour's first run. `is_local`: they state no offset."""

    def __init__(self, step: float | None, zone: tzinfo | None, note: Note, *, is_local: bool) -> None:
        self._step, self._zone, self._note, self._is_local = step or _HOUR, zone, note, is_local
        self._previous, self._shift = -math.inf, 0.0
        self._said: set[str] = set()

    def follow(self, name: str, numbers: list[int], times: Array) -> None:
        """Mends `times` in place. Refuses a row without a time, and says so once if rows do not move forward."""
        if len(missing := np.flatnonzero(np.isnan(times))):
            raise line_error(name, numbers[missing[0]], "the time is missing")
        if self._is_local and (mended := self._in_zone(times) if self._zone else self._in_unknown_zone(times)):
            advice = "" if self._zone else "; --time-zone makes all times exact"
            what = f"clocks go back, so the repeated hour is read as the next one{advice}"
            self._say(name, numbers[mended[0]], what)
        if len(stalled := np.flatnonzero(np.diff(times, prepend=self._previous) <= 0)):
            self._say(name, numbers[stalled[0]], "the time does not move forward; rows are read in the order given")
        self._previous = times[-1]

    def _in_zone(self, times: Array) -> list[int]:
        mended: list[int] = []
        stalled = np.flatnonzero(np.diff(times, prepend=self._previous) <= 0)
        for row in range(stalled[0], len(times)) if len(stalled) else ():
            if times[row] <= (times[row - 1] if row else self._previous):
                second_run = datetime.fromtimestamp(times[row], self._zone).replace(fold=1).timestamp()
                if second_run > times[row] + 1:
                    times[row] = second_run
                    mended.append(row)
        return mended

    def _in_unknown_zone(self, times: Array) -> list[int]:
        """A step that is an hour short, in a night when clocks may change. All later rows move, until spring."""
        times += self._shift
        jumps, mended = np.diff(times, prepend=self._previous) - self._step, []
        near_an_hour = np.abs(np.abs(jumps) - _HOUR) <= min(max(self._step, 60), _HOUR / 4)
        for row in np.flatnonzero(near_an_hour & (self._step <= _HOUR * 1.01)).tolist():
            shown = datetime.fromtimestamp(times[row] - self._shift, UTC)
            if shown.month in _CHANGE_MONTHS and shown.hour in _CHANGE_HOURS and (jumps[row] < 0) != bool(self._shift):
                change = math.copysign(_HOUR, -jumps[row])
                times[row:] += change
                self._shift += change
                mended += [row] * (change > 0)
        return mended

    def _say(self, name: str, number: int, what: str) -> None:
        if what not in self._said:
            self._said.add(what)
            self._note(f"{name}, line {number}: {what}")
