"""The Track dock."""

from .dock import TrackDock

__all__ = ["TrackDock"]
