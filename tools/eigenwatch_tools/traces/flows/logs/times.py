"""Flows' starts and ends, in seconds since the epoch."""

from datetime import timedelta, tzinfo
from math import nan

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.logs.time_cells import EPOCH, YEAR_2201, seconds_of
from eigenwatch_tools.traces.zones import zone_of

_DAY = 86400
_WRAPPED = 1e15  # a duration from a start to an end of 0, in unsigned milliseconds


def read_times(batch: Batch, kind: Kind, log: Log) -> tuple[Array, Array]:
    """One of the two may be NaN."""
    start, start_shift = _field(batch, kind, "start", log)
    end, end_shift = _field(batch, kind, "end", log)
    duration = batch.plain_numbers(kind.of("duration"))
    if duration is None:
        duration = batch.values(kind.of("duration"), cells.duration)
    if kind.zero_time_is_unknown:
        duration[duration > _WRAPPED] = nan
    if (has_no_time := np.isnan(start) & np.isnan(end)).any() and kind.of("received"):
        received, shift = _field(batch, kind, "received", log)
        if not np.isnan(received[has_no_time]).all():
            log.note_once("some flows have no time of their own, and are put at the time that they were received")
        end, end_shift = np.where(has_no_time, received, end), np.where(has_no_time, shift, end_shift)
    has_no_end = np.isnan(end)
    end, end_shift = np.where(has_no_end, start + duration, end), np.where(has_no_end, start_shift, end_shift)
    if start_shift.any() or end_shift.any():
        log.note_once("some times fall in the hour that repeats when clocks go back, and are placed by their order")
        _place_repeated_hour(start, start_shift, end, end_shift, duration, log.latest_time)
    start = np.where(np.isnan(start), end - duration, start)
    latest = np.fmax(start, end)
    batch.mark(np.isnan(latest), "it has no time")
    batch.mark((np.fmin(start, end) < 0) | (latest >= YEAR_2201), "its time is outside the years 1970 to 2200")
    if ((latest >= 0) & (latest < 365 * _DAY)).any():
        log.note_once("some times are in 1970: a clock was not set, or they are not seconds since the epoch")
    log.latest_time = latest[-1]
    return start, np.where(end < start, start, end)


def _place_repeated_hour(
    start: Array, start_shift: Array, end: Array, end_shift: Array, duration: Array, before: float
) -> None:
    """Logs are roughly in the order of flows' ends, so each end is put nearest to the one before it."""
    last = np.where(np.isnan(end), start, end)
    for row in np.flatnonzero(end_shift):
        previous = last[row - 1] if row else before
        if previous - last[row] > end_shift[row] / 2 or last[row] < start[row] - 1:
            last[row] += end_shift[row]
    # Without a duration, a flow is taken to be as short as it can be.
    slack = np.where(np.isnan(duration), 0, start_shift / 2 - duration)
    start += np.where(start + start_shift <= last + slack, start_shift, 0)
    end[:] = np.where(np.isnan(end), nan, last)


def _field(batch: Batch, kind: Kind, field: str, log: Log) -> tuple[Array, Array]:
    """The times, and how much later each would be if it were of an hour's second run."""
    times, shifts = np.full(len(batch), nan), np.zeros(len(batch))
    for name in kind.of(field):
        missing = np.isnan(times)
        if missing.any() and batch.column(name) is not None:
            found, shift = _column(batch, name, kind, log)
            times, shifts = np.where(missing, found, times), np.where(missing, shift, shifts)
    return times, shifts


def _column(batch: Batch, name: str, kind: Kind, log: Log) -> tuple[Array, Array]:
    times, local = seconds_of(batch, name, kind.ticks.get(name), log)
    if kind.zero_time_is_unknown:
        times[abs(times) < _DAY] = nan  # time 0, as printed in any zone
    shifts = np.zeros(len(batch))
    local &= (times > -_DAY) & (times < YEAR_2201 + _DAY)
    if local.any() and log.options.time_zone:
        first, second = _offsets(times[local], zone_of(log.options.time_zone))
        times[local] -= first
        shifts[local] = np.maximum(first - second, 0)
    elif local.any():
        log.note_once("its times name no zone, and are read as UTC; if they are local times, give --time-zone")
    return times, shifts


def _offsets(times: Array, zone: tzinfo) -> tuple[Array, Array]:
    """From UTC, for the first and the second time that clocks showed each."""
    minutes, which = np.unique(times // 60, return_inverse=True)
    clocks = [EPOCH + timedelta(minutes=minute) for minute in minutes.tolist()]
    offsets = [[zone.utcoffset(clock.replace(fold=fold)) or timedelta() for fold in (0, 1)] for clock in clocks]
    seconds = np.array([[offset.total_seconds() for offset in pair] for pair in offsets])
    return seconds[which, 0], seconds[which, 1]
