"""A list of the viewer's layers of some kind."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QSizePolicy

from .basics import spare_the_wheel


class LayerChoice(QComboBox):
    """Follows layers as they come, go and are renamed. `nothing` names a first entry that stands for None."""

    layer_changed = Signal()

    def __init__(self, viewer: ViewerModel, accepts: Callable[[Layer], bool], nothing: str | None = None) -> None:
        super().__init__()
        self._layers, self._accepts, self._nothing = viewer.layers, accepts, nothing
        self._listed: list[Layer | None] = []
        self.layer: Layer | None = None
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        spare_the_wheel(self)
        self.currentIndexChanged.connect(self._picked)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.refresh)
        self.refresh()

    def choose(self, layer: Layer | None) -> None:
        """A layer that is not listed picks `nothing`, if there is such an entry."""
        if layer in self._listed or self._nothing:
            self.setCurrentIndex(self._listed.index(layer) if layer in self._listed else 0)

    def refresh(self) -> None:
        self._listed = [*([None] if self._nothing else []), *filter(self._accepts, self._layers)]
        self.blockSignals(True)
        self.clear()
        self.addItems([self._nothing if layer is None else layer.name for layer in self._listed])
        self.setCurrentIndex(self._listed.index(self.layer) if self.layer in self._listed else 0)
        self.blockSignals(False)
        self._picked()

    def _picked(self) -> None:
        layer = self._listed[self.currentIndex()] if self._listed else None
        if layer is not self.layer:
            self.layer = layer
            self.layer_changed.emit()
