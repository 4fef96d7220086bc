"""The format version that saved runs and settings files carry."""

from ..errors import ElliptrackError


def check_version(found: object, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1:
        raise ElliptrackError(f"The format version {found!r} is not a number from 1: restore the file from a copy.")
    if found > newest:
        raise ElliptrackError(
            f"It has format version {found}, newer than the {newest} that this Elliptrack reads: "
            "upgrade napari-elliptrack."
        )
