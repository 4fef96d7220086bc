"""PNG, JPEG, BMP and GIF: one image, or an animation."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image

from ..stack import Stack, planes_of_file

_GREY_TYPES = {"L": np.uint8, "I": np.int32, "F": np.float32, "I;16": np.uint16, "I;16B": np.uint16}


def open_file(path: Path) -> Stack:
    with ExitStack() as cleanup:
        image = cleanup.enter_context(Image.open(path))
        frames = getattr(image, "n_frames", 1)
        mode = image.mode if image.mode in _GREY_TYPES else "L" if image.mode in ("1", "LA") else "RGB"

        def read_frame(t: int) -> np.ndarray:
            image.seek(t)
            coloured = image.convert("RGBA") if image.mode == "P" else image  # a palette may hold transparency
            return np.asarray(coloured if coloured.mode == mode else coloured.convert(mode))

        plane = (image.height, image.width, 3)[: 3 if mode == "RGB" else 2]
        dtype = _GREY_TYPES.get(mode, np.uint8)
        data = planes_of_file(path, [frames], plane, dtype, read_frame, cleanup.pop_all().close)
    return Stack(data, "TYXS"[: data.ndim])
