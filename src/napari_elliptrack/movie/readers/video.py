"""AVI, MP4, MOV, MKV and whatever else FFmpeg decodes."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ElliptrackError
from ...extras import require
from ...reading import notify
from ...units import calibrate
from ..stack import Stack, planes_of_file

_DECODE_THROUGH = 30  # frames; to go further ahead, seek


class _Decoder:
    """Frames by number. Reading them in order decodes each once."""

    def __init__(self, container: Any, pixel_format: str) -> None:
        self._container, self._stream, self._format = container, container.streams.video[0], pixel_format
        # A header's count of frames is often missing or wrong; counting packets decodes nothing.
        stamps = [packet.pts for packet in container.demux(self._stream) if packet.size and not packet.is_discard]
        self.count = len(stamps)
        self._stamps = None if None in stamps else sorted(stamps)
        self._frames: Iterator[Any] = iter(())
        self._next = self.count

    def __call__(self, t: int) -> np.ndarray:
        if t < self._next or (self._stamps and t > self._next + _DECODE_THROUGH):
            self._seek(t)
        for _ in range(t - self._next):
            next(self._frames)
        self._next = self.count  # until it has worked, so that a failure leads to a fresh seek
        frame = next(self._frames).to_ndarray(format=self._format)
        self._next = t + 1
        return frame

    def _seek(self, t: int) -> None:
        """Go to a key frame at or before `t`; to the very first if time stamps do not tell where that is."""
        if self._stamps and t and self._container.format.name != "avi":
            self._container.seek(self._stamps[t], stream=self._stream)
            self._frames = self._container.decode(self._stream)
            found = next(self._frames, None)
            if found is not None and found.pts is not None and found.pts < self._stamps[t]:
                self._next = int(np.searchsorted(self._stamps, found.pts)) + 1
                return
        elif self._next <= t:
            return
        self._container.seek(self._stamps[0] if self._stamps else 0, stream=self._stream)
        self._frames, self._next = self._container.decode(self._stream), 0


def open_file(path: Path) -> Stack:
    av = require("av", "video", f"Reading {path}")
    with ExitStack() as cleanup:
        container = cleanup.enter_context(av.open(cleanup.enter_context(path.open("rb"))))
        if not container.streams.video:
            raise ElliptrackError(f"{path} holds no video: give a movie.")
        stream = container.streams.video[0]
        grey, deep = stream.format.name.startswith("gray"), stream.format.components[0].bits > 8
        decoder = _Decoder(container, ("gray16le" if deep else "gray") if grey else ("rgb48le" if deep else "rgb24"))
        if decoder.count < stream.frames:
            notify(f"{path} holds {decoder.count} of the {stream.frames} frames that it declares: it may be cut off.")
        first = decoder(0)
        calibration = calibrate(frame_interval=1 / stream.average_rate if stream.average_rate else None)
        data = planes_of_file(path, [decoder.count], first.shape, first.dtype, decoder, cleanup.pop_all().close)
    return Stack(data, "TYXS"[: data.ndim], calibration)
