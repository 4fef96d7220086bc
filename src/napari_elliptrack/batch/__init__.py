"""Many movies with one set of settings."""

from .experiment import track_batch

__all__ = ["track_batch"]
