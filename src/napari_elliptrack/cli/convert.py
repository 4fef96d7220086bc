"""`elliptrack convert`."""

from pathlib import Path

from ..errors import ElliptrackError
from ..formats import check_output, read_tracks, write_tracks


def convert(
    source: Path,
    output: Path,
    /,
    *,
    format: str | None = None,
    movie: Path | None = None,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    first_frame: int | None = None,
    column: list[str] | None = None,
) -> None:
    """Write a track file in another format.

    Parameters
    ----------
    source
        The tracks to read. Their content decides the format.
    output
        The file to write.
    format
        The output's format, where its name does not say.
    movie
        The movie of the tracks, for formats that link to it or hold images.
    pixel_size
        In µm, for a source that lacks it.
    frame_interval
        In seconds, for a source that lacks it.
    first_frame
        The number that the source gives to the movie's first frame.
    column
        Which column of a table is which, such as x=PosX. Repeat it for each.
    """
    if unnamed := [pair for pair in column or [] if "=" not in pair]:
        raise ElliptrackError(f"--column {unnamed[0]} does not say what the column holds: write it like x=PosX.")
    check_output(output, format, [source, movie])
    columns = dict(pair.split("=", 1) for pair in column or [])
    tracks = read_tracks(
        source, pixel_size=pixel_size, frame_interval=frame_interval, columns=columns or None, first_frame=first_frame
    )
    write_tracks(tracks, output, format, movie=movie)
    print(f"Wrote {len(tracks)} tracks to {output}.")
