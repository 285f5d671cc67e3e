"""The one flow record that every source gives, a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eigenwatch_tools.traces.traffic.rows import NO_PORT

# Times are seconds since the epoch, and addresses are as in `traffic/rows.py`. Counts are as the source gave them, not
# yet scaled by `rate`. The reverse fields hold what went from the destination to the source, in a biflow.
FLOW = np.dtype(
    [
        ("start", "f8"),  # NaN if unknown, as `end` and `exported` may be
        ("end", "f8"),
        ("exported", "f8"),  # when it was sent, by the exporter's own clock
        ("exporter", "u8", 2),
        ("source", "u8", 2),
        ("destination", "u8", 2),
        ("packets", "f8"),  # NaN if the source counts only bytes
        ("bytes", "f8"),
        ("reverse_packets", "f8"),
        ("reverse_bytes", "f8"),
        ("rate", "f8"),  # one packet in this many was sampled; NaN if unknown
        ("label", "f4"),  # 1 for an attack, 0 for normal, NaN for none
        ("source_port", "i4"),
        ("destination_port", "i4"),
        ("protocol", "i2"),  # 0 to 255, or ARP
        ("tcp_flags", "u1"),  # of all its packets together
        ("reverse_tcp_flags", "u1"),
        ("fragment", "?"),
    ],
    align=True,
)
Flows = NDArray[np.void]

_BLANK = np.zeros(1, FLOW)
_BLANK[["start", "end", "exported", "rate", "label", "source_port", "destination_port"]] = (
    *[np.nan] * 5,
    *[NO_PORT] * 2,
)


def blank_flows(count: int) -> Flows:
    """With no packets, and all else unknown."""
    return np.repeat(_BLANK.view(f"V{FLOW.itemsize}"), count).view(FLOW)


def joined_flows(parts: Sequence[Flows]) -> Flows:
    """As plain bytes, which numpy copies several times faster than fields."""
    return np.concatenate([part.view(f"V{FLOW.itemsize}") for part in (_BLANK[:0], *parts)]).view(FLOW)


@dataclass
class Skipped:
    """Damaged datagrams or lines."""

    count: int = 0
    latest: str = ""  # its place and cause
    first: str = ""

    def add(self, place_and_cause: str, count: int = 1) -> None:
        self.count, self.latest, self.first = self.count + count, place_and_cause, self.first or place_and_cause
