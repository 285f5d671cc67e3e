"""Turns cumulative counters into rates, through wraps, restarts and failed polls."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch_tools.traces.tables.pace import RATES_BEFORE, Pace

# Each completes a note that starts with a counter's name.
FAILED = "reads 0 or -1 as a failed poll does; such cells are missing, and the next rate is the mean over the gap"
WRAPPED = "wraps at {} bits; its rate is taken across each wrap"
RESTARTED = "falls, and not by a wrap; it has restarted from 0, and a rate that would be a spike is missing"

Findings = dict[str, tuple[int, int]]  # by what was done: the first row and counter that it was done to

_NARROW, _WIDE = 2.0**32, 2.0**64
_LARGEST_EXACT = 2.0**53
# Rows after which a counter that stays at 0 has been cleared: if it often stood still, and in any case.
_IDLE_ZEROS, _MOST_ZEROS = 60, 1000
_FIRST_STEP = 10  # times its later increases: a larger first step from 0 shows that the zeros were failed polls


@dataclass(frozen=True)
class _Steps:
    """For each row and counter: its reading, and how that compares with its last good one."""

    readings: Array
    earlier: Array
    rounding: Array  # what the difference of the two lacks, since floats hold only 53 bits
    elapsed: Array
    rows: Array


class Rates:
    """Remembers each counter's last good reading and its pace, so that a rate spans gaps, batches and files."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._columns = list(columns)
        self._last_good = np.full((4, len(columns)), np.nan)  # the reading, its remainder, its time and its row
        self._recent = np.full((RATES_BEFORE, len(columns)), np.nan)  # rates
        self._last_still = np.full(len(columns), -np.inf)  # the row
        self._has_left_zero = np.zeros(len(columns), bool)
        self._is_narrow = np.zeros(len(columns), bool)  # it has wrapped at 32 bits
        self._rows_seen = 0
        self._last_time = math.nan

    def convert(self, values: Array, times: Array | None, cells_of: Callable[[int], Sequence[str]]) -> Findings:
        """Changes `values` in place, to increases per second or else per row. `cells_of` gives a row's counters."""
        numbers = self._rows_seen + np.arange(len(values), dtype=float)
        times = numbers if times is None else times
        readings = values[:, self._columns]
        moved = np.logical_or.accumulate(np.vstack([self._has_left_zero, (readings > 0) | (readings < -1)]))
        zeros = (readings == 0) & moved[:-1]
        failed = zeros | (readings == -1)
        steps = self._steps(np.where(failed, np.nan, readings), _remainders(readings, cells_of), times, numbers)
        with np.errstate(all="ignore"):
            increases = steps.readings - steps.earlier + steps.rounding
            rates = increases / steps.elapsed
            rates[~((steps.elapsed > 0) & np.isfinite(rates) & (rates >= 0))] = np.nan
            for row, counter in np.argwhere(moved[1:] & (steps.earlier == 0)):
                if not moved[row, counter] and not _starts_at_zero(increases[row:, counter], numbers[row]):
                    first = 0 if numbers[row] <= _IDLE_ZEROS else max(row - 1, 0)  # a long quiet is left as it is
                    failed[first : max(row, 1), counter], rates[first : row + 1, counter] = True, np.nan
            cleared = zeros & self._have_lasted(steps, rates, numbers)
            findings = self._mend_falls(rates, steps, increases < 0, np.diff(times, prepend=self._last_time).round(6))
        self._remember(rates)
        self._has_left_zero, self._last_time = moved[-1], times[-1]
        self._rows_seen += len(values)
        values[:, self._columns] = np.where(cleared, 0, rates)
        if (failed := failed & ~cleared).any():
            findings[FAILED] = divmod(int(failed.argmax()), len(self._columns))
        return findings

    def _steps(self, readings: Array, remainders: Array, times: Array, numbers: Array) -> _Steps:
        now = (readings, remainders, times[:, None], numbers[:, None])
        good = np.where(np.isnan(readings), 0, np.arange(1, len(readings) + 1)[:, None])
        latest = np.maximum.accumulate(np.vstack([np.zeros_like(good[0]), good]))
        known = [
            np.take_along_axis(np.vstack([last, np.broadcast_to(part, readings.shape)]), latest, 0)
            for last, part in zip(self._last_good, now, strict=True)
        ]
        self._last_good = np.array([part[-1] for part in known])
        rounding, elapsed, rows = (part - then[:-1] for part, then in zip(now[1:], known[1:], strict=True))
        return _Steps(readings, known[0][:-1], rounding, elapsed.round(6), rows)  # times are exact to a microsecond

    def _have_lasted(self, steps: _Steps, rates: Array, numbers: Array) -> Flags:
        """Where a counter has gone without a good reading for too long to blame the poller."""
        still = np.maximum.accumulate(np.vstack([self._last_still, np.where(rates == 0, numbers[:, None], -np.inf)]))
        self._last_still = still[-1]
        was_idle = numbers[:, None] - steps.rows - still[1:] < RATES_BEFORE
        return steps.rows > np.where(was_idle, _IDLE_ZEROS, _MOST_ZEROS)

    def _mend_falls(self, rates: Array, steps: _Steps, falls: Flags, row_lengths: Array) -> Findings:
        """Fills in `rates` where a counter fell, or may have wrapped unseen in a gap."""
        findings: Findings = {}
        after_gap = (steps.rows > 1) & (steps.readings < _NARROW) & (self._is_narrow | falls.any(axis=0))
        doubtful = (falls | after_gap) & (steps.elapsed > 0)
        plain = np.vstack([self._recent, np.where(doubtful, np.nan, rates)])
        for row in np.flatnonzero(doubtful.any(axis=1)).tolist():
            counters = np.flatnonzero(doubtful[row]).tolist()
            paces = {counter: Pace.around(plain[:, counter], RATES_BEFORE + row) for counter in counters}
            wraps = {counter: self._wrap_rate(steps, row, counter, pace) for counter, pace in paces.items()}
            restarts = {c for c in counters if falls[row, c] and not paces[c].allows_wrap(wraps[c], steps.rows[row, c])}
            if len(restarts) > np.count_nonzero(steps.readings[row] > 0) / 2:  # a reboot, so the others restarted too
                restarts = {counter for counter in counters if falls[row, counter]}
            for counter in counters:
                if counter in restarts:
                    spans = steps.elapsed[row, counter], row_lengths[row]
                    rates[row, counter] = paces[counter].restart_rate(steps.readings[row, counter], *spans)
                    findings.setdefault(RESTARTED, (row, counter))
                    continue
                rates[row, counter] = wraps[counter]
                if falls[row, counter]:
                    self._is_narrow[counter] = narrow = steps.earlier[row, counter] < _NARROW
                    findings.setdefault(WRAPPED.format(32 if narrow else 64), (row, counter))
        return findings

    def _wrap_rate(self, steps: _Steps, row: int, counter: int, pace: Pace) -> float:
        """The rate if the counter did not restart."""
        at = row, counter
        modulus = _NARROW if steps.earlier[at] < _NARROW else _WIDE
        parts = steps.readings[at], -steps.earlier[at], steps.rounding[at]
        fell = sum(parts) < 0
        increase = math.fsum([*parts, modulus * fell]) if steps.earlier[at] <= _WIDE else math.nan
        if steps.rows[at] > 1 and (fell or self._is_narrow[counter]):
            increase += modulus * pace.hidden_turns(increase, steps.elapsed[at], modulus)
        return float(increase / steps.elapsed[at])

    def _remember(self, rates: Array) -> None:
        every = np.vstack([self._recent, rates])
        known_last = np.argsort(~np.isnan(every), axis=0, kind="stable")
        self._recent = np.take_along_axis(every, known_last[-RATES_BEFORE:], 0)


def _starts_at_zero(increases: Array, zeros: float) -> bool:
    """Whether a counter that has read only 0 until the first of these increases was really there."""
    later = increases[1:][increases[1:] >= 0][:RATES_BEFORE]
    is_lone_burst = zeros > _IDLE_ZEROS and len(later) > 0 and not np.median(later)
    return bool(increases[0] <= _FIRST_STEP * later.max(initial=1) or is_lone_burst)


def _remainders(readings: Array, cells_of: Callable[[int], Sequence[str]]) -> Array:
    """What each reading lost in becoming a float: up to 1,024 for a 64-bit counter."""
    remainders = np.zeros(readings.shape)
    large = (np.abs(readings) >= _LARGEST_EXACT) & (np.abs(readings) <= _WIDE)
    for row in np.flatnonzero(large.any(axis=1)).tolist():
        cells = cells_of(row)
        for counter in np.flatnonzero(large[row]).tolist():
            if len(cell := cells[counter].strip()) <= 21 and cell.removeprefix("-").isdecimal():
                remainders[row, counter] = int(cell) - int(readings[row, counter])
    return remainders
