"""What every detector does: fit a model of normal to a baseline, and judge slots against it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.scaling import Scaler
from eigenwatch._detect.structure import StructureTest
from eigenwatch._detect.verdicts import Judge
from eigenwatch._subspace.exchange import SINGLE, Exchange
from eigenwatch._values.arrays import Array

Parameters = dict[str, Array]  # saved under these keys, so changing one needs a migration

RECENT_SLOTS = 256  # the past that moving averages and open incidents look back on
_FEW_FEATURES = 32  # up to here a sketch is about as wide as the data, and would save little


@dataclass(frozen=True)
class Model:
    scaler: Scaler
    rows: Array  # this node's rows of the baseline's components
    deviations: Array  # of this node's features, unscaled
    parameters: Parameters  # the detector's own
    structure: StructureTest | None


@dataclass(frozen=True)
class Calibration:
    """A row for each slot, as in `Verdicts`."""

    distances: Array
    levels: Array


class Detector(ABC):
    """It keeps nothing between calls: all that it learns is in the model, which is saved."""

    waits_for_window = False  # a slot is judged only once the window that it completes has been solved
    approximate = False  # with many features, it may take rough components and rounded sums to save bytes
    learns_more = False  # than the paper: it keeps nightly bursts out of its baseline
    least_baseline = 2  # slots that a rolling baseline grows to, if `train` is less

    def __init__(self, settings: Settings, features: int, site_width: int = 0) -> None:
        """`features` counts those of all the nodes that take part. `site_width` is the cluster's."""
        self.settings, self.features, self.site_width = settings, features, site_width
        self.largest_dimension = min(settings.max_dimension, features - 1)
        rough = self.approximate and features > _FEW_FEATURES
        self.solver = "sketch" if rough and settings.solver == "block" else settings.solver
        self.bits = SINGLE if rough else None  # of the sums that have a term for each slot

    @abstractmethod
    def fit(self, baseline: Array, warm: Array | None = None) -> Exchange[Model]:
        """`warm` is where the solver starts."""

    @abstractmethod
    def calibrate(self, model: Model, baseline: Array) -> Exchange[Calibration]:
        """How the baseline's own slots would have been judged."""

    def averages_after(self, model: Model, recent: Array) -> Exchange[Parameters]:
        """What a judge would have made of these values, for a detector that looks at more than one slot."""
        yield from ()
        return {}

    @abstractmethod
    def judge(self, model: Model, distances: Array, averages: Parameters, rotated: bool) -> Judge:
        """For one hop. `distances` are those of the latest normal slots. `rotated`: a structure incident is open."""

    def is_stale(self, scores: Array, distances: Array) -> bool:
        """Whether these normal slots show that the model should be refitted four times as often."""
        return False

    def imputation_weights(self, model: Model) -> Array:
        """k × k: how far a slot's coordinates on the first k components predict a missing value."""
        # Under 1, so that a value that the other features say little about stays near its mean.
        return np.eye(min(model.rows.shape[1], 8)) / 1.02
