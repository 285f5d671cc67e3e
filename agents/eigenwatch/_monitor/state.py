"""All that a monitor knows between two hops. It is plain data, so a checkpoint of it is complete."""

from dataclasses import dataclass, field

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.detector import RECENT_SLOTS, Model, Parameters
from eigenwatch._monitor.baseline import Baseline
from eigenwatch._monitor.incidents import SlotIncidents
from eigenwatch._monitor.joining import Joining
from eigenwatch._monitor.missing import MissingData
from eigenwatch._monitor.reporter import Incident
from eigenwatch._monitor.triggers import LOOK_BACK
from eigenwatch._monitor.windows import Windows
from eigenwatch._subspace.angles import Separation
from eigenwatch._values.arrays import Flags
from eigenwatch._values.slots import Batch


@dataclass
class MonitorState:
    baseline: Baseline
    model: Model
    distances: Batch  # of the latest slots taken as normal, each from a model that had not seen it
    averages: Parameters  # the judge's
    incidents: SlotIncidents
    windows: Windows
    history: Batch  # the latest slots
    quiet: Flags  # which of them lie outside every anomaly
    missing: MissingData
    joining: Joining
    unanalysed: int = 0  # how many of the latest slots no window has covered
    separation: Separation = field(default_factory=lambda: Separation(0, 0.0, ()))
    outdated: bool = False  # an earlier release fitted the model

    @property
    def settled(self) -> int:
        """Limits come from the slots before this one. Later ones may yet turn out to be the start of an incident."""
        return int(self.distances.slots[-1 - min(LOOK_BACK, len(self.distances) // 8)]) + 1

    def open_incidents(self) -> list[Incident]:
        incidents = (self.incidents.open and self.incidents.open.incident, self.windows.open, self.missing.open)
        return [incident for incident in incidents if incident and incident.worst]

    def remember(self, batch: Batch, settings: Settings) -> None:
        kept, quiet = history_length(settings), np.ones(len(batch), bool)
        self.history, self.quiet = Batch.join([self.history, batch])[-kept:], np.append(self.quiet, quiet)[-kept:]
        self.unanalysed += len(batch)


def history_length(settings: Settings) -> int:
    return max(settings.window, RECENT_SLOTS)
