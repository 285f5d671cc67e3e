"""When each flow started and ended, from whichever time fields its record has."""

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.table import Table

_WRAP = 1 << 32
_NTP_EPOCH = 2_208_988_800  # seconds from 1900 to 1970
_LATEST = float(1 << 33)  # seconds; a later time is no time at all


def flow_times(table: Table, exported: Array, uptime: Array) -> tuple[Array, Array]:
    """`uptime` is the exporter's at the time `exported`, in milliseconds; NaN if unknown."""
    start = _time(table, elements.STARTS, elements.START_AGE, elements.START_UPTIME, exported, uptime)
    end = _time(table, elements.ENDS, elements.END_AGE, elements.END_UPTIME, exported, uptime)
    if not np.isnan(start + end).any():
        return start, end
    duration = _duration(table)
    end = _or(end, start + duration)
    end = _or(end, _absolute(table, elements.OBSERVED))  # a firewall's event, or one sampled packet
    end = _or(end, start)
    end = _or(end, exported + 0 * duration)  # with a duration alone, the flow is taken to end as it is exported
    return _or(start, end - np.nan_to_num(duration)), end


def _or(values: Array, others: Array) -> Array:
    return np.where(np.isnan(values), others, values)


def _signed(milliseconds: Array) -> Array:
    """A difference of two uptimes in seconds, whether or not the 32-bit counter wrapped between them."""
    return (milliseconds - _WRAP * np.floor(milliseconds / _WRAP + 0.5)) / 1e3


def _time(table: Table, absolute: tuple[int, ...], age: int, since_boot: int, exported: Array, uptime: Array) -> Array:
    times = _absolute(table, absolute)
    if (microseconds := table.number(age)) is not None:
        times = _or(times, exported - microseconds / 1e6)
    if (milliseconds := table.number(since_boot)) is not None:
        times = _or(times, exported + _signed(milliseconds - uptime))
    return times


def _absolute(table: Table, choices: tuple[int, ...]) -> Array:
    """From the finest field that is set."""
    times = np.full(table.count, np.nan)
    for element, per_second in zip(choices, (1, 1000, None, None), strict=True):
        if (ticks := table.number(element)) is not None:
            # The two finest are NTP's timestamps, whose seconds wrap in 2036.
            seconds = ticks / per_second if per_second else (ticks / _WRAP - _NTP_EPOCH) % _WRAP
            times = np.where((ticks > 0) & (seconds < _LATEST), seconds, times)
    return times


def _duration(table: Table) -> Array:
    for element, per_second in (elements.DURATION_US, 1e6), (elements.DURATION_MS, 1e3):
        if (ticks := table.number(element)) is not None:
            return ticks % _WRAP / per_second
    first, last = table.number(elements.START_UPTIME), table.number(elements.END_UPTIME)
    if first is None or last is None:
        return np.full(table.count, np.nan)
    return np.maximum(_signed(last - first), 0)
