"""The Measure dock: speeds, diffusion and brightness, as plots, tables and a movie."""

from .dock import MeasureDock

__all__ = ["MeasureDock"]
