"""Sums a capture's slots into longer ones, for a pipe, which cannot be read again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Finding, no_findings
from eigenwatch_tools.traces.grid import Grid
from eigenwatch_tools.traces.model import Slots, Trace


def lengthened(trace: Trace, slot: float) -> Trace:
    """`slot` is a multiple of the trace's own. The new slots lie on the epoch's grid too."""
    assert trace.slot is not None
    return replace(trace, slot=slot, runs=_runs(trace.runs, trace.slot, slot))


def _runs(runs: Iterator[Slots], short: float, long: float) -> Iterator[Slots]:
    grid = Grid(long, lambda _: None)  # the reader of the short slots has noted every gap
    factor = round(long / short)
    unfinished: list[tuple[Integers, Array]] = []  # the last long slot, until its last short one has come
    found: dict[int, Finding] = {}  # each long slot takes the strongest of its short ones
    latest = -1

    def filled(*parts: tuple[Integers, Array]) -> Iterator[Slots]:
        for part in parts:
            for slots, values in grid.fill("", *part):
                findings = no_findings(len(slots))
                findings[:, 0] = [found.pop(slot, None) for slot in slots.tolist()]
                yield Slots(values, grid.times(slots), findings=findings)

    for run in runs:
        assert run.times is not None
        numbers = np.rint(run.times / short).astype(np.int64)
        for slot, finding in zip(numbers // factor, () if run.findings is None else run.findings[:, 0], strict=False):
            if finding and finding.strength >= found.get(slot, finding).strength:
                found[slot] = finding
        slots, starts = np.unique(numbers // factor, return_index=True)
        sums = np.add.reduceat(run.values, starts)
        if unfinished and numbers[0] > latest and slots[0] == latest // factor:
            sums[0] += unfinished.pop()[1][0]
        yield from filled(*unfinished)
        if numbers[0] <= latest:  # another capture is spliced on
            grid.restart()
        latest = int(numbers[-1])
        whole = len(slots) - bool((latest + 1) % factor)
        unfinished = [(slots[whole:], sums[whole:])] if whole < len(slots) else []
        yield from filled((slots[:whole], sums[:whole]))
    yield from filled(*unfinished)
