"""Small parts that the docks share."""

from .basics import Note, button, column, fold, row, scrolling, spare_the_wheel
from .layer_choice import LayerChoice
from .plot import Plot

__all__ = ["LayerChoice", "Note", "Plot", "button", "column", "fold", "row", "scrolling", "spare_the_wheel"]
