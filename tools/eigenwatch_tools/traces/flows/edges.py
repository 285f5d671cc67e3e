"""A log lacks the flows that were still open at its end, so its last slots would look like an outage."""

from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch_tools.traces.model import Note, Slots
from eigenwatch_tools.traces.traffic.features import FEATURES

_PACKETS = FEATURES.index("packets")
_THIN = 0.8  # of the usual packets


def without_thin_edges(runs: Iterator[Slots], reach: int, note: Note) -> Iterator[Slots]:
    """Leaves out up to `reach` slots at each end."""
    held: Slots | None = None
    begun = False
    for run in runs:
        held = run if held is None else Slots.join([held, run])
        if len(held) > 3 * reach:
            if not begun:
                held, begun = held[_thin(held.values[:, _PACKETS], reach, "first", note) :], True
            if len(held) > 3 * reach:
                yield held[: -3 * reach]
                held = held[-3 * reach :]
    if held is not None:
        yield held[: len(held) - _thin(held.values[::-1, _PACKETS], reach, "last", note)] if begun else held


def _thin(packets: Array, reach: int, end: str, note: Note) -> int:
    usual = np.median(packets[reach : 3 * reach])
    count = int(np.append(packets[:reach] >= usual, True).argmax())
    if not count or packets[:count].mean() >= _THIN * usual:
        return 0
    if count > 1:
        note(f"the {end} {count:,} slots are thin, as flows were still open then, and are left out")
    return count
