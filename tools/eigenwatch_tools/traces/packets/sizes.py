"""The paper's feature set: packets by size and by protocol."""

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch_tools.traces.packets.ip import Packets

_BIN_BYTES, _BINS = 20, 75
FEATURES = (
    *(f"size_{low + 1}_{low + _BIN_BYTES}" for low in range(0, (_BINS - 1) * _BIN_BYTES, _BIN_BYTES)),
    f"size_{(_BINS - 1) * _BIN_BYTES + 1}_up",
    "tcp",
    "udp",
    "icmp",
    "other",
)
_PROTOCOL_COLUMNS = np.full(256, FEATURES.index("other"))
_PROTOCOL_COLUMNS[[6, 17, 1, 58]] = [FEATURES.index(name) for name in ("tcp", "udp", "icmp", "icmp")]


class SizeCounts:
    def __init__(self) -> None:
        self._slots: Integers = np.empty(0, np.int64)  # ascending, and only those with packets
        self._counts = np.empty((0, len(FEATURES)))

    def add(self, slots: Integers, packets: Packets) -> None:
        size_columns = np.minimum((packets.lengths - 1) // _BIN_BYTES, _BINS - 1)
        columns = np.stack([size_columns, _PROTOCOL_COLUMNS[packets.protocols]])
        changes = np.append(0, np.flatnonzero(slots[1:] != slots[:-1]) + 1)  # sorting these is faster than all packets
        occupied = np.union1d(self._slots, slots[changes])
        rows = np.repeat(np.searchsorted(occupied, slots[changes]), np.diff(changes, append=len(slots)))
        cells = np.bincount((rows * len(FEATURES) + columns).ravel(), minlength=len(occupied) * len(FEATURES))
        counts = cells.reshape(len(occupied), -1).astype(np.float64)
        counts[np.searchsorted(occupied, self._slots)] += self._counts
        self._slots, self._counts = occupied, counts

    def take(self, first: int, stop: int) -> Array:
        """The oldest slots, which are then forgotten."""
        values, count = np.zeros((stop - first, len(FEATURES))), np.searchsorted(self._slots, stop)
        values[self._slots[:count] - first] = self._counts[:count]
        self._slots, self._counts = self._slots[count:], self._counts[count:]
        return values
