"""Corrections by hand: each changes the tracks at once, and becomes a constraint on every later result."""

from .enforcement import enforce

__all__ = ["enforce"]
