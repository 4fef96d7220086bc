"""The many spellings of lengths and times in files, brought to micrometres and seconds."""

import math
import unicodedata
from typing import Any

from .settings import Settings
from .tracks import Calibration


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


_MICROMETRES = _spellings(
    {
        "å angstrom": 1e-4,
        "nm nanometer": 1e-3,
        "um micron micrometer": 1.0,
        "mm millimeter": 1e3,
        "cm centimeter": 1e4,
        "m meter": 1e6,
        "km kilometer": 1e9,
    }
)
_SECONDS = _spellings(
    {
        "ns nanosecond": 1e-9,
        "us usec microsecond": 1e-6,
        "ms msec millisecond": 1e-3,
        "s sec second": 1.0,
        "min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": 86400.0,
    }
)


def _look_up(unit: object, factors: dict[str, float]) -> float | None:
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower().replace("metre", "meter")
    for micro in ("âμ", "μ", "\\u00b5"):  # after a wrong code page; as it should be; as ImageJ escapes it
        name = name.replace(micro, "u")
    return factors.get(name, factors.get(name.removesuffix("s")) if len(name) > 3 else None)


def micrometres_per(unit: object) -> float | None:
    """None for pixels and for whatever is not a length."""
    return _look_up(unit, _MICROMETRES)


def seconds_per(unit: object) -> float | None:
    """None for frames and for whatever is not a time."""
    return _look_up(unit, _SECONDS)


def positive(value: Any, factor: float | None = 1.0) -> float | None:
    """A size from metadata, or None where it is absent or senseless."""
    try:
        size = float(f"{float(value) * (factor or 0):.15g}")
    except (TypeError, ValueError, OverflowError):
        return None
    return size if 0 < size < math.inf else None


def calibrate(
    pixel_size: Any = None,
    frame_interval: Any = None,
    z_spacing: Any = None,
    space_unit: object = "µm",
    time_unit: object = "s",
) -> Calibration:
    """A calibration in micrometres and seconds, from sizes in any unit."""
    length = micrometres_per(space_unit)
    return Calibration(
        positive(pixel_size, length), positive(frame_interval, seconds_per(time_unit)), positive(z_spacing, length)
    )


def standard(calibration: Calibration) -> Calibration:
    """The same calibration in micrometres and seconds."""
    return calibrate(**vars(calibration))


def overridden(calibration: Calibration, settings: Settings) -> Calibration:
    """The calibration with whatever the user typed in place of the file's."""
    if settings.pixel_size == "auto" and settings.frame_interval == "auto":
        return calibration
    own = standard(calibration)
    return Calibration(
        own.pixel_size if settings.pixel_size == "auto" else settings.pixel_size,
        own.frame_interval if settings.frame_interval == "auto" else settings.frame_interval,
        own.z_spacing,
    )
