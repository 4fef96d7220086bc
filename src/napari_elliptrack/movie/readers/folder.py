"""A folder or pattern of images, one for each frame, in natural order."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import ElliptrackError
from ...reading import notify
from ..stack import LazyArray, Stack
from . import is_pattern, open_stack

IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".gif", ".npy")
_NUMBER = re.compile(r"([0-9]+)")


def image_files(path: Path) -> list[Path]:
    """The images of a folder or pattern, with frame2 before frame10."""
    entries = map(Path, glob.glob(str(path))) if is_pattern(path) else path.iterdir()
    images = [
        entry
        for entry in entries
        if entry.suffix.lower() in IMAGE_SUFFIXES and not entry.name.startswith(".") and entry.is_file()
    ]
    return sorted(images, key=lambda image: (_natural_key(str(image)), image))


def _natural_key(name: str) -> list[int | str]:
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(_NUMBER.split(name))]


def open_file(path: Path) -> Stack:
    files = image_files(path)
    if not files:
        raise ElliptrackError(f"{path} has no images: give a folder or pattern of TIFF, PNG, JPEG or BMP frames.")
    first = open_stack(files[0])
    if len(files) == 1:
        return first
    shape = _shape(first)
    axes = "".join(axis for axis, size in zip(first.axes, first.data.shape, strict=True) if size > 1 or axis in "YX")
    if "T" in axes:
        raise ElliptrackError(f"{files[0]} is a movie by itself: give one file, or track them all with `batch`.")
    types = {first.data.dtype}
    for file in files[1:]:
        stack = open_stack(file)
        types.add(stack.data.dtype)
        if _shape(stack) != shape:
            raise ElliptrackError(
                f"{path} has frames of unequal size, {shape} in {files[0].name} and {_shape(stack)} in {file.name}: "
                "crop them to one size, or pick one series with a pattern such as 'frame*.png'."
            )
    _check_names(path, files)

    def read_frame(t: int) -> np.ndarray:
        return np.asarray(open_stack(files[t]).data).reshape(shape)

    return replace(first, data=LazyArray([len(files)], shape, np.result_type(*types), read_frame), axes="T" + axes)


def _shape(stack: Stack) -> tuple[int, ...]:
    return tuple(size for axis, size in zip(stack.axes, stack.data.shape, strict=True) if size > 1 or axis in "YX")


def _check_names(path: Path, files: list[Path]) -> None:
    """Names are all that tells channels, planes and lost frames from a plain series."""
    parts = [_NUMBER.split(file.stem.casefold()) for file in files]
    if odd := [file for file, each in zip(files, parts, strict=True) if each[::2] != parts[0][::2]]:
        notify(
            f"{path} has images with unlike names, such as {files[0].name} and {odd[0].name}: all are taken as "
            "frames of one movie. A pattern such as 'frame*.png' picks some."
        )
        return
    columns = {i: [int(each[i]) for each in parts] for i in range(1, len(parts[0]), 2)}
    counters = {i: numbers for i, numbers in columns.items() if len(set(numbers)) > 1}
    for i in counters:
        if len(counters) > 1 and re.search(r"(?<![a-z])(c|ch|channel|w|z|s|p|pos|xy)[_=-]?$", parts[0][i - 1]):
            pattern = "".join(
                "*" if j in counters and j != i else p for j, p in enumerate(_NUMBER.split(files[0].stem))
            )
            raise ElliptrackError(
                f"{path} mixes channels, planes or positions, to judge by its names: pick one with a pattern such as "
                f"'{files[0].parent / pattern}{files[0].suffix}'."
            )
    if len(counters) == 1:
        steps = np.diff(np.array(next(iter(counters.values())), float))
        if steps.min() == 1 and steps.max() > 1:
            notify(f"{path} skips a number after {files[int(np.argmax(steps > 1))].name}: frames are taken as even.")
