"""`elliptrack convert`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ..errors import ElliptrackError
from ..formats import check_output, read_points, read_tracks, write_tracks
from ..linkers.link import link as link_points
from ..running import choose_settings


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
    columns: Annotated[list[str] | None, Parameter(consume_multiple=True, negative=False)] = None,
    hidden: Annotated[bool, Parameter(negative=False)] = False,
    link: Annotated[bool, Parameter(negative=False)] = False,
    settings: Path | None = None,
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
    columns
        Which columns of a table are which, such as x=PosX track_id=Cell.
    hidden
        Also read what TrackMate's filters hide.
    link
        Link the source's points into new tracks, as a file of bare detections needs.
    settings
        A settings file for --link.
    """
    if unnamed := [pair for pair in columns or [] if "=" not in pair]:
        raise ElliptrackError(f"--columns {unnamed[0]} does not say what the column holds: write it like x=PosX.")
    if settings and not link:
        raise ElliptrackError("--settings is only for linking: add --link, or leave it out.")
    check_output(output, format, [source, movie, settings])
    options: dict[str, Any] = {
        "pixel_size": pixel_size,
        "frame_interval": frame_interval,
        "columns": dict(pair.split("=", 1) for pair in columns or []),
        "first_frame": first_frame,
        "hidden": hidden,
    }
    if link:
        tracks = link_points(read_points(source, **options), choose_settings(settings, {}))
    else:
        tracks = read_tracks(source, **options)
    write_tracks(tracks, output, format, movie=movie)
    print(f"Wrote {len(tracks)} tracks to {output}.")
