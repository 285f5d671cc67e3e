"""The classic rival: the paper's residual test, at the fewest components that hold 99.5% of the variance."""

import numpy as np

from eigenwatch._detect.detector import Parameters
from eigenwatch._detect.detectors.esd import EsdDetector
from eigenwatch._subspace.residual import held_by
from eigenwatch._subspace.spectrum import Spectrum


class VarianceDetector(EsdDetector):
    waits_for_window = False

    def components_needed(self, found: Spectrum) -> int:
        fewest = held_by(found)
        return max(self.largest_dimension, fewest if fewest <= len(found) else 2 * len(found), 1)

    def fixed_dimension(self, normal: Spectrum) -> Parameters:
        return {"dimension": np.array(float(min(held_by(normal), len(normal))))}


DETECTOR = VarianceDetector
