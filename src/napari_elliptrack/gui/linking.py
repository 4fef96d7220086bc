"""A run that links the detections of a Points or Labels layer."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Points

from ..constraints import Constraints
from ..editing import enforce
from ..engine import Run
from ..errors import ElliptrackError
from ..settings import Settings, applies, control_of
from ..tracks import Calibration
from .inputs import full_resolution


def used_in_linking(name: str, settings: Settings) -> bool:
    settings = settings.replace(engine="mht") if settings.engine == "sampler" else settings
    return applies(name, settings) and control_of(name).group not in ("Objects", "Scope")


def linking_run(
    layer: Points | Labels, settings: Settings, calibration: Calibration, constraints: Constraints
) -> Callable[[], Run]:
    """Take what is needed from the layer now, and return the function that the worker calls."""
    source = _table_of(layer) if isinstance(layer, Points) else full_resolution(layer)
    return lambda: _link(source, settings, calibration, constraints)


def _table_of(layer: Points) -> pd.DataFrame:
    """A copy of the points, with their features as further columns."""
    if not len(layer.data):
        raise ElliptrackError(f"The layer {layer.name!r} has no points: add some, or choose another layer.")
    axes = ["t", "z", "y", "x"] if layer.ndim == 4 else ["t", "y", "x"]
    table = pd.DataFrame(np.array(layer.data, float), columns=axes)
    return table.join(layer.features.drop(columns=axes, errors="ignore").reset_index(drop=True))


def _link(source: Any, settings: Settings, calibration: Calibration, constraints: Constraints) -> Run:
    from ..linkers.labels import points_from_labels
    from ..linkers.link import start_link

    points = source if isinstance(source, pd.DataFrame) else points_from_labels(source)
    points.attrs["calibration"] = calibration
    request = None
    with closing(start_link(points, settings)) as run:
        while True:
            snapshot = run.send(request)
            if snapshot.tracks is not None:
                snapshot = replace(snapshot, tracks=enforce(snapshot.tracks, constraints))
            request = yield snapshot
            if request is not None and request.constraints is not None:
                constraints = request.constraints
