"""A module for each detector. `DETECTORS` in the settings lists them, and each names its class `DETECTOR`."""

from importlib import import_module

from eigenwatch._config.settings import Settings
from eigenwatch._detect.detector import Detector


def make_detector(settings: Settings, features: int, site_width: int = 0) -> Detector:
    detector: Detector = import_module(f"{__name__}.{settings.detector}").DETECTOR(settings, features, site_width)
    return detector
