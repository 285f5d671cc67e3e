"""Which slots are attacks, noted as the trace passes on its way to the detector."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.evaluation.intervals import Interval
from eigenwatch_tools.traces import FORMATS, Slots, Trace, look_ahead


class Labels:
    """`intervals`, if given, take the place of the trace's own labels. Read `trace`, then ask for `truth`."""

    def __init__(
        self,
        trace: Trace,
        source: str,
        train: int,
        intervals: Sequence[Interval] | None = None,
        attack_share: float | None = None,
    ) -> None:
        self._intervals = intervals
        self._attack_share = attack_share or FORMATS[trace.kind].attack_share
        self._slot_length = trace.slot or 0.0
        self._truth: list[Array] = []
        self._met: set[Interval] = set()
        trace, opening = look_ahead(trace, train + 1)
        self._require_usable(opening[-1], source)
        self.trace = replace(trace, runs=self._noting(trace.runs))

    def truth(self) -> Array:
        """For each slot: 1 for an attack, 0 for normal, NaN for no label."""
        return np.concatenate(self._truth)

    def intervals_outside(self) -> list[Interval]:
        return [interval for interval in self._intervals or () if interval not in self._met]

    def _require_usable(self, run: Slots, source: str) -> None:
        if self._intervals is None and run.labels is None:
            raise InputError(
                f"{source}: the trace has no labels: list its events in --labels FILE, "
                "or name a table's column with --label-column"
            )
        for interval in self._intervals or ():
            if interval.timed and run.times is None:
                raise InputError(f"{interval.place}: the event is in times, but {source} has none: give slot numbers")

    def _noting(self, runs: Iterator[Slots]) -> Iterator[Slots]:
        first = 0
        for run in runs:
            self._truth.append(self._own(run) if self._intervals is None else self._listed(run, first))
            first += len(run)
            yield run

    def _own(self, run: Slots) -> Array:
        if run.labels is None:
            return np.full(len(run), np.nan)
        attack = run.labels != 0 if self._attack_share is None else run.labels >= self._attack_share
        return np.where(np.isnan(run.labels), np.nan, attack)

    def _listed(self, run: Slots, first: int) -> Array:
        slots = np.arange(first, first + len(run))
        times = np.full(len(run), np.nan) if run.times is None else run.times
        truth = np.zeros(len(run))
        for interval in self._intervals or ():
            if interval.timed:
                truth[np.isnan(times) & (truth == 0)] = np.nan
            if (covered := interval.covers(slots, times, self._slot_length)).any():
                truth[covered] = 1
                self._met.add(interval)
        return truth
