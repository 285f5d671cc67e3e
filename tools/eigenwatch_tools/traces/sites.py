"""Several sites' traces as one, on one time grid. Where a site has no data for a slot, its values are missing."""

from collections.abc import Iterator, Mapping

import numpy as np

from eigenwatch._config.durations import format_duration
from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import no_findings
from eigenwatch._wire.results import rfc3339
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.grid import MAX_GAP_SLOTS, Grid
from eigenwatch_tools.traces.model import MAX_RUN_SLOTS, Note, Slots, Trace


def site_features(site: str, features: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{site}/{feature}" for feature in features)


def join_sites(traces: Mapping[str, Trace], note: Note) -> Trace:
    (first_name, first), *_ = traces.items()
    for name, trace in traces.items():
        if trace.slot != first.slot:
            if trace.slot is None or first.slot is None:
                raise _without_times(*((name, first_name) if first.slot else (first_name, name)))
            lengths = format_duration(first.slot), format_duration(trace.slot)
            raise InputError(
                f"site {first_name} has slots of {lengths[0]}, and site {name} of {lengths[1]}: give one --slot for all"
            )
    sizes = [trace.total_bytes for trace in traces.values() if trace.total_bytes is not None]
    return Trace(
        kind=first.kind,
        features=tuple(feature for name, trace in traces.items() for feature in site_features(name, trace.features)),
        slot=first.slot,
        runs=_joined([_Site(name, trace, note) for name, trace in traces.items()], first.slot, note),
        bytes_read=lambda: sum(trace.bytes_read() for trace in traces.values()),
        total_bytes=sum(sizes) if len(sizes) == len(traces) else None,
        sites={name: site_features(name, trace.features) for name, trace in traces.items()},
    )


def _without_times(site: str, other: str) -> InputError:
    return InputError(f"site {site} has no times, so it fits no grid with site {other}")


class _Site:
    """Numbers a trace's slots from the epoch, or from 0 where it has no times."""

    def __init__(self, name: str, trace: Trace, note: Note) -> None:
        self.name, self.width = name, len(trace.features)
        self._trace, self._note = trace, note
        self.run = Slots(np.zeros((0, self.width)))
        self.numbers: Integers = np.zeros(0, np.int64)  # of the run's slots that have not been taken
        self.last = -1
        self._phase: float | None = None
        self._repeats = 0
        self.refill()
        self.timed = self.run.times is not None
        self.first = int(self.numbers[0]) if len(self.numbers) else 0

    def refill(self) -> bool:
        """False at the trace's end."""
        while not len(self.numbers) and (run := next(self._trace.runs, None)) is not None:
            numbers = self._numbers(run)
            reached = np.maximum.accumulate(np.append(self.last, numbers))
            if (numbers < reached[:-1] - MAX_GAP_SLOTS).any():
                raise InputError(f"site {self.name}: its time jumps far back, so it fits no grid with the other sites")
            is_new = numbers > reached[:-1]
            self.run, self.numbers, self.last = run[is_new], numbers[is_new], int(reached[-1])
            if not self._repeats and not is_new.all():
                self._note(f"site {self.name}: where several rows fall into one slot, only the first is used")
            self._repeats += int((~is_new).sum())
        return len(self.numbers) > 0

    def take(self, stop: int) -> tuple[Integers, Slots]:
        count = np.searchsorted(self.numbers, stop)
        taken = self.numbers[:count], self.run[:count]
        self.numbers, self.run = self.numbers[count:], self.run[count:]
        return taken

    def _numbers(self, run: Slots) -> Integers:
        following = self.last + 1 + np.arange(len(run))
        if run.times is None or self._trace.slot is None:
            return following
        steps = run.times / self._trace.slot
        if self._phase is None and not np.isnan(steps).all():  # a table's rows may lie off the epoch's grid
            first = float(steps[~np.isnan(steps)][0])
            self._phase = first - np.floor(first + 1e-3)
        numbers = np.rint(steps - (self._phase or 0.0))
        # A row with no time follows the one before it.
        known = np.maximum.accumulate(np.where(np.isnan(numbers), -1, np.arange(len(run))))
        return np.where(known < 0, following, numbers[known] + np.arange(len(run)) - known).astype(np.int64)


def _joined(sites: list[_Site], slot: float | None, note: Note) -> Iterator[Slots]:
    if untimed := [site for site in sites if not site.timed]:
        for site in (site for site in sites if site.timed):
            raise _without_times(untimed[0].name, site.name)
    grid = Grid(slot, note) if slot and not untimed else None

    def moment(number: int) -> str:
        return str(rfc3339(float(grid.times(np.array(number))))) if grid else f"slot {number}"

    cursor = start = min(site.first for site in sites)
    for site in sites:
        if site.first > start + 1:
            note(f"site {site.name} starts at {moment(site.first)}, {site.first - start:,} slots after the first")
    going = sites
    while going := [site for site in going if site.refill()]:
        upcoming = min(going, key=lambda site: site.numbers[0])
        if all(site.first > cursor for site in going):
            raise InputError(
                f"site {upcoming.name} starts at {moment(upcoming.first)}, after the others have ended at "
                f"{moment(cursor)}: sites must overlap in time"
            )
        if (gap := int(upcoming.numbers[0]) - cursor) > MAX_GAP_SLOTS:
            note(f"skipped {gap:,} slots from {moment(cursor)}, in which no site has data")
            cursor += gap
        stop = min(cursor + MAX_RUN_SLOTS, *(int(site.numbers[-1]) + 1 for site in going))
        run = _side_by_side(sites, cursor, stop, grid.times(np.arange(cursor, stop)) if grid else None)
        # Captures that were stopped together may still end a slot apart, which is no loss of data.
        if len(run) > 1 or any(site.refill() for site in sites) or min(site.last for site in sites) != stop - 2:
            yield run
        cursor = stop
    for site in sites:
        if site.last < cursor - 2:
            note(f"site {site.name} ends at {moment(site.last + 1)}, {cursor - 1 - site.last:,} slots before the last")


def _side_by_side(sites: list[_Site], first: int, stop: int, times: Array | None) -> Slots:
    columns, findings, labels = [], no_findings(stop - first, len(sites)), np.full(stop - first, np.nan)
    for place, site in enumerate(sites):
        numbers, run = site.take(stop)
        columns.append(np.full((stop - first, site.width), np.nan))
        columns[-1][numbers - first] = run.values
        if run.findings is not None:
            findings[numbers - first, place] = run.findings[:, 0]
        if run.labels is not None:
            labels[numbers - first] = np.fmax(labels[numbers - first], run.labels)  # an attack at any site
    labelled = any(site.run.labels is not None for site in sites)
    return Slots(np.hstack(columns), times, labels if labelled else None, findings)
