"""A run that links the detections of a Points or Labels layer."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Points

from ..constraints import Constraints
from ..editing import enforce
from ..engine import Request, Run, Snapshot
from ..errors import ElliptrackError
from ..settings import Settings
from ..tracks import Calibration
from .inputs import full_resolution, objects_in_frame, table_of_points


def linking_run(
    layer: Points | Labels, settings: Settings, calibration: Calibration, constraints: Constraints
) -> Callable[[], Run]:
    """Take what is needed from the layer now, and return the function that the worker calls."""
    source = table_of_points(layer) if isinstance(layer, Points) else full_resolution(layer)
    return lambda: _link(source, settings, calibration, constraints)


def _link(source: Any, settings: Settings, calibration: Calibration, constraints: Constraints) -> Run:
    from ..linkers.link import start_link

    if not isinstance(source, pd.DataFrame):
        source, missed = yield from _measure_labels(source)
        settings, constraints = missed.settings or settings, _newest(missed, constraints)
    source.attrs["calibration"] = calibration
    request = None
    with closing(start_link(source, settings)) as run:
        while True:
            snapshot = run.send(request)
            if snapshot.tracks is not None:
                snapshot = replace(snapshot, tracks=enforce(snapshot.tracks, constraints))
            request = yield snapshot
            constraints = _newest(request, constraints)


def _measure_labels(labels: Any) -> Generator[Snapshot, Request | None, tuple[pd.DataFrame, Request]]:
    """Return the objects, and all that was requested meanwhile."""
    frames, missed = [], Request()
    for t in range(labels.shape[0]):
        frames.append(objects_in_frame(np.asarray(labels[t]), t))
        if request := (yield Snapshot("detecting", (t + 1) / labels.shape[0])):
            missed = replace(missed, **{name: value for name, value in vars(request).items() if value is not None})
    if not any(len(frame) for frame in frames):
        raise ElliptrackError("The layer has no labels: paint some, or choose another layer.")
    return pd.concat([frame for frame in frames if len(frame)], ignore_index=True), missed


def _newest(request: Request | None, constraints: Constraints) -> Constraints:
    return constraints if request is None or request.constraints is None else request.constraints
