"""Detect and track particles in one step, as labelled ellipses. What is not named here is private."""

from .errors import ElliptrackError, ElliptrackWarning
from .linkers.link import link
from .running import track
from .settings import Settings
from .tracks import Calibration, Tracks

__all__ = ["Calibration", "ElliptrackError", "ElliptrackWarning", "Settings", "Tracks", "link", "track"]
