"""The real data that the experiments read, and the size that they run at."""

from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.traces import KyotoSlots, ReadOptions, open_trace, read_kyoto

CAPTURE = "packets/wand-2000.pcap.gz"
KYOTO_DAY = "kyoto/20061101.txt"
KYOTO_SLOT = 300  # seconds
MINUTE = 2400  # a capture's slots of 25 ms


@dataclass(frozen=True)
class Inputs:
    folder: Path
    quick: bool

    def capture(self, at_least: int) -> Array:
        """Slots × 79 packet counts."""
        trace = open_trace([str(self.folder / CAPTURE)], ReadOptions(), note=_note)
        slots = [slot for run in trace.runs for slot in run.values]
        if len(slots) < at_least:
            raise InputError(f"{self.folder / CAPTURE}: {len(slots)} slots, where the experiment needs {at_least}")
        return np.array(slots)

    def kyoto(self, slot: float = KYOTO_SLOT) -> KyotoSlots:
        runs = list(read_kyoto([str(self.folder / KYOTO_DAY)], slot=slot, note=_note))
        return KyotoSlots(
            values=np.vstack([run.values for run in runs]),
            normal_values=np.vstack([run.normal_values for run in runs]),
            connections=np.concatenate([run.connections for run in runs]),
            normal_connections=np.concatenate([run.normal_connections for run in runs]),
        )


def _note(text: str) -> None:
    click.echo(text, err=True)
