"""Turns cumulative counters into rates."""

from collections.abc import Sequence

import numpy as np

from eigenwatch._values.arrays import Array, Integers


class Rates:
    """Remembers each counter's last reading, so that a rate spans missing cells, batches and files."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._columns = list(columns)
        self._last_readings = np.full(len(columns), np.nan)
        self._last_times = np.full(len(columns), np.nan)
        self._rows_seen = 0

    def convert(self, values: Array, times: Array | None) -> Integers:
        """Changes `values` in place, to increases per second or else per row. Gives where counters were reset."""
        if times is None:
            times = self._rows_seen + np.arange(len(values), dtype=float)
        self._rows_seen += len(values)
        readings = np.vstack([self._last_readings, values[:, self._columns]])
        moments = np.vstack([self._last_times, np.broadcast_to(times[:, None], readings[1:].shape)])
        latest = np.maximum.accumulate(np.where(np.isnan(readings), 0, np.arange(len(readings))[:, None]))
        known, known_at = np.take_along_axis(readings, latest, 0), np.take_along_axis(moments, latest, 0)
        self._last_readings, self._last_times = known[-1], known_at[-1]

        was_reset = readings[1:] < known[:-1]
        elapsed = (moments[1:] - known_at[:-1]).round(6)  # a float holds an epoch time to the microsecond
        with np.errstate(all="ignore"):
            rates = np.where(was_reset, readings[1:], readings[1:] - known[:-1]) / elapsed
        values[:, self._columns] = np.where((elapsed > 0) & np.isfinite(rates), rates, np.nan)
        return np.argwhere(was_reset)
