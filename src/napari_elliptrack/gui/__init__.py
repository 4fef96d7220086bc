"""Docks, worker and layers: the only place that imports napari or Qt."""
