"""TIFF: plain, ImageJ, OME, BigTIFF, compressed or not."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...errors import ElliptrackError
from ...extras import require
from ...reading import one_line
from ...tracks import Calibration
from ...units import calibrate, micrometres_per, positive
from ..stack import Stack, choose, planes_of_file, square_pixel

_BUILT_IN_CODECS = (1, 8, 32773, 32946, 34925)  # none, deflate, PackBits, deflate again, LZMA
_CENTIMETRE = 3
_COARSEST_PIXEL = 20.0  # µm; a coarser resolution tag is a printer's or a screen's


def open_series(path: Path, series: int | None) -> Stack:
    with ExitStack() as cleanup:
        with _refusing_damage(path):
            tiff = cleanup.enter_context(tifffile.TiffFile(path))
            found = [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series
        if not found:
            raise ElliptrackError(f"{path} holds no image: save it again.")
        if found[0].keyframe.compression not in _BUILT_IN_CODECS or found[0].keyframe.predictor > 2:
            require("imagecodecs", "formats", f"The compression of {path}")
        if _is_loose_pages(found):
            choose("series", series, [""], path)
            return _stack_of_pages(path, tiff, cleanup)
        index = choose("series", series, [each.name for each in found], path)
        return _stack_of_series(path, tiff, found[index], index, cleanup)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs that a file is cut off or lacks a companion, and goes on with fewer or blank frames."""
    damage: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "TiffTag" in message:  # one odd tag does not spoil the pixels
            return False
        if any(sign in message for sign in ("invalid page offset", "corrupted", "missing", "failed to read")):
            damage.append(message.rpartition("> ")[2])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if damage:
        raise ElliptrackError(f"{path} is cut off or incomplete ({one_line(damage[0])}): copy or save it again.")


def _is_loose_pages(found: list[Any]) -> bool:
    """Whether the frames were appended one by one, so that tifffile does not see them as one series."""
    return len(found) > 1 and all(
        each.kind == "generic" or (each.kind == "shaped" and each.shape == each.keyframe.shape) for each in found
    )


def _stack_of_pages(path: Path, tiff: Any, cleanup: ExitStack) -> Stack:
    pages = [page for page in (each.aspage() for each in tiff.pages) if not page.is_reduced]
    for t, page in enumerate(pages):
        if page.shape != pages[0].shape:
            raise ElliptrackError(
                f"{path} has frames of unequal size, {pages[0].shape} in frame 0 and {page.shape} in frame {t}: "
                "crop or pad them to one size."
            )
    dtype = np.result_type(*{page.dtype for page in pages})
    data = planes_of_file(
        path, [len(pages)], pages[0].shape, dtype, lambda t: pages[t].asarray(), cleanup.pop_all().close
    )
    return Stack(data, "Q" + pages[0].axes, _tag_calibration(path, tiff, pages[0]))


def _stack_of_series(path: Path, tiff: Any, series: Any, index: int, cleanup: ExitStack) -> Stack:
    shape, offset = series.shape, series.dataoffset
    split = max(i for i in range(len(shape)) if math.prod(shape[i:]) >= series.keyframe.size)
    leading, plane = shape[:split], shape[split:]
    stored = np.dtype(tiff.byteorder + series.dtype.char)
    if offset is not None and series.parent is tiff and offset + series.nbytes > tiff.filehandle.size:
        raise ElliptrackError(f"{path} is cut off before its last frame: copy or save it again.")

    def read_plane(*place: int) -> np.ndarray:
        page = int(np.ravel_multi_index(place, leading)) if place else 0
        if offset is None or series.parent is not tiff:
            return tiff.asarray(key=page, series=series)
        # Large ImageJ files describe only their first page; the others follow it.
        count = math.prod(plane)
        return tiff.filehandle.read_array(stored, count, offset + page * count * stored.itemsize)

    axes = "".join(axis if axis in "TZCYXS" else "P" if axis == "R" else "Q" for axis in series.axes)
    if series.kind == "shaped" and axes == "SYX":
        axes = "QYX"  # tifffile stores any array of three or four frames as colours
    if tiff.is_ome:
        calibration, names = _ome_metadata(path, tiff.ome_metadata, index)
    else:
        calibration, names = _tag_calibration(path, tiff, series.keyframe), ()
    data = planes_of_file(path, leading, plane, series.dtype, read_plane, cleanup.pop_all().close)
    return Stack(data, axes, calibration, names)


def _tag_calibration(path: Path, tiff: Any, page: Any) -> Calibration:
    imagej = tiff.imagej_metadata or {}
    unit = imagej.get("unit", "cm" if page.resolutionunit == _CENTIMETRE else None)
    length = micrometres_per(unit)
    width, height = (positive(1 / density, length) if density else None for density in page.resolution)
    if "unit" not in imagej and width and width > _COARSEST_PIXEL:
        width = None
    return calibrate(
        square_pixel(width, height, path),
        imagej.get("finterval"),
        positive(imagej.get("spacing"), length),
        time_unit=imagej.get("tunit", "s"),
    )


def _ome_metadata(path: Path, xml: str, index: int) -> tuple[Calibration, tuple[str, ...]]:
    def listed(item: Any) -> list[Any]:
        return item if isinstance(item, list) else [item] if item else []

    images = listed(tifffile.xml2dict(xml).get("OME", {}).get("Image"))
    pixels = images[index].get("Pixels", {}) if index < len(images) else {}
    width, height, depth = (
        positive(pixels.get(f"PhysicalSize{axis}"), micrometres_per(pixels.get(f"PhysicalSize{axis}Unit", "µm")))
        for axis in "XYZ"
    )
    interval, unit = positive(pixels.get("TimeIncrement")), pixels.get("TimeIncrementUnit", "s")
    stamped = [p for p in listed(pixels.get("Plane")) if "DeltaT" in p and not p.get("TheZ") and not p.get("TheC")]
    if interval is None and len(stamped) > 1:
        interval = float(np.median(np.diff(sorted(plane["DeltaT"] for plane in stamped))))
        unit = stamped[0].get("DeltaTUnit", "s")
    names = tuple(str(channel.get("Name", "")) for channel in listed(pixels.get("Channel")))
    return calibrate(square_pixel(width, height, path), interval, depth, time_unit=unit), names
