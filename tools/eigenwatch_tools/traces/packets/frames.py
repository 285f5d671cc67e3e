"""A block of captured frames, whichever container they came from."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from eigenwatch._values.arrays import Integers

MAX_RECORD_BYTES = 1 << 24


@dataclass(frozen=True)
class Frames:
    """The block's bytes, and an entry per frame in every other array."""

    data: NDArray[np.uint8]
    starts: Integers  # positions in `data`
    ends: Integers
    original_lengths: Integers  # before the capture cut them short
    link_types: Integers
    times: Integers  # nanoseconds since the epoch

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: slice) -> "Frames":
        return Frames(self.data, *(getattr(self, one.name)[chosen] for one in fields(Frames)[1:]))

    def byte(self, positions: Integers) -> Integers:
        """Past a frame's end this gives other bytes of the block, so check `ends` before trusting it."""
        return self.data.take(positions, mode="clip").astype(np.int64)

    def word(self, positions: Integers) -> Integers:
        """Two bytes in network order."""
        return self.byte(positions) << 8 | self.byte(positions + 1)

    def number(self, positions: Integers, size: int) -> NDArray[np.uint64]:
        """Four or eight bytes in network order."""
        if len(self.data) < size:
            return np.zeros(len(positions), np.uint64)
        number_at = np.ndarray(len(self.data) - size + 1, f"V{size}", self.data, strides=(1,))
        return number_at[np.minimum(positions, len(number_at) - 1)].view(f">u{size}").astype(np.uint64)
