"""The Review dock: list, filter, check and correct tracks."""

from .dock import ReviewDock

__all__ = ["ReviewDock"]
