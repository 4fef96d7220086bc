"""Track files in and out, one module for each format."""

from .catalogue import check_output, read_contents, read_points, read_tracks, write_tracks

__all__ = ["check_output", "read_contents", "read_points", "read_tracks", "write_tracks"]
