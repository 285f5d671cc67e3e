"""All that a monitor knows between two hops. It is plain data, so a checkpoint of it is complete."""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.detector import RECENT_SLOTS, Model
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.incidents import SlotIncidents
from eigenwatch._monitor.missing import MissingData
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.slots import Batch


@dataclass
class MonitorState:
    baseline: Baseline
    model: Model
    distances: Array  # of the latest slots taken as normal, each from a model that had not seen it
    windows: Windows
    history: Batch  # the latest slots
    quiet: Flags  # which of them did not alarm as part of an incident
    missing: MissingData
    unanalysed: int = 0  # how many of the latest slots no window has covered
    separation: Separation = field(default_factory=lambda: Separation(0, 0.0, ()))
    incidents: SlotIncidents = field(default_factory=SlotIncidents)

    def open_incidents(self) -> list[Incident]:
        return [incident for incident in (self.incidents.open, self.windows.open, self.missing.open) if incident]

    def remember(self, batch: Batch, quiet: Flags, settings: Settings) -> None:
        kept = history_length(settings)
        self.history, self.quiet = Batch.join([self.history, batch])[-kept:], np.append(self.quiet, quiet)[-kept:]
        self.unanalysed += len(batch)


def history_length(settings: Settings) -> int:
    return max(settings.window, RECENT_SLOTS)
