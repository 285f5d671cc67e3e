"""What every detector does: fit a model of normal to a baseline, and judge slots against it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._detect.scaling import Scaler, deviations_of, fit_scaler
from eigenwatch._detect.structure import StructureTest
from eigenwatch._detect.verdicts import Judge
from eigenwatch._subspace.esd import principal_components
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._subspace.spectrum import Spectrum
from eigenwatch._values.arrays import Array

Parameters = dict[str, Array]  # saved under these keys, so changing one needs a migration

RECENT_SLOTS = 256  # how much of the past a judge is given


@dataclass(frozen=True)
class Model:
    scaler: Scaler
    rows: Array  # this node's rows of the baseline's components
    deviations: Array  # of this node's features, unscaled
    parameters: Parameters  # the detector's own
    structure: StructureTest | None


class Detector(ABC):
    """It keeps nothing between calls: all that it learns is in the model, which is saved."""

    waits_for_window = False  # a slot is judged only once the window that it completes has been solved
    approximate = False  # components within the noise need not converge

    def __init__(self, settings: Settings, features: int) -> None:
        """`features` counts those of all the nodes that take part."""
        self.settings, self.features = settings, features
        self.largest_dimension = min(settings.max_dimension, features - 1)

    def fit(self, baseline: Array, warm: Array | None = None) -> Exchange[tuple[Model, Array]]:
        """Also gives the baseline, scaled. `warm` is where the solver starts."""
        scaler, data = yield from fit_scaler(self.settings.scale, baseline)
        normal = yield from principal_components(
            data, self.components_needed, self.settings.solver, warm, bounded=self.approximate
        )
        parameters, structure = yield from self.fit_parameters(data, normal)
        return Model(scaler, normal.rows, deviations_of(baseline), parameters, structure), data

    def components_needed(self, found: Spectrum) -> int:
        return self.largest_dimension

    @abstractmethod
    def fit_parameters(self, data: Array, normal: Spectrum) -> Exchange[tuple[Parameters, StructureTest | None]]:
        """From the scaled baseline and its components."""

    def calibrate(self, model: Model, data: Array) -> Exchange[Array]:
        """The distances of the scaled baseline's slots, for a detector whose thresholds follow the traffic."""
        yield from ()
        return np.zeros((0, 0))

    @abstractmethod
    def judge(self, model: Model, recent: Array, distances: Array) -> Judge:
        """For the slots that follow the values in `recent`. `distances` are those of slots taken as normal."""

    def imputation_weights(self, model: Model) -> Array:
        """k × k: how far a slot's coordinates on the first k components predict a missing value."""
        # Under 1, so that a value that the other features say little about stays near its mean.
        return np.eye(min(model.rows.shape[1], 8)) / 1.02
