"""Labels, buttons, rows, columns and folds, spaced alike in every dock."""

from collections.abc import Callable
from typing import Any, cast

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

_SPACING = 4


class Note(QLabel):
    """Wrapped text that is never read as markup, never widens the dock, and takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setText(text)

    def setText(self, text: str | None) -> None:
        super().setText(text)
        if not text or self.parent() is not None:  # with no parent yet, it would open as a window
            self.setVisible(bool(text))


def button(text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget) -> QWidget:
    return _box(QHBoxLayout(), widgets)


def column(*widgets: QWidget) -> QWidget:
    return _box(QVBoxLayout(), widgets)


def fold(title: str, content: QWidget) -> QCollapsible:
    """A section that is closed at first."""
    section = QCollapsible(f"▸ {title}")
    section.setExpandedIcon(QIcon())  # superqt's arrows are black in either theme
    section.setCollapsedIcon(QIcon())
    section.setDuration(0)
    _layout_of(section).setContentsMargins(0, 0, 0, 0)
    _layout_of(section).setSpacing(0)
    _layout_of(section.content()).setContentsMargins(0, _SPACING, 0, _SPACING)
    section.addWidget(content)

    def toggled(expanded: bool) -> None:
        section.setText(f"{'▾' if expanded else '▸'} {title}")
        if expanded:  # QCollapsible fixes the height as it opens, which would squeeze rows that appear later
            section.content().setMaximumHeight(2**24 - 1)

    section.toggled.connect(toggled)
    return section


def scrolling(content: QWidget) -> QScrollArea:
    """Scrolls up and down only, with the content at the top."""
    _layout_of(content).addStretch()
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
    return area


def spare_the_wheel(widget: Any) -> None:
    """Scrolling the dock past a slider or a list must not change its value."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelGuard(widget))


class _WheelGuard(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False


def _layout_of(widget: QWidget) -> QBoxLayout:
    return cast(QBoxLayout, widget.layout())


def _box(layout: QBoxLayout, widgets: tuple[QWidget, ...]) -> QWidget:
    box = QWidget()
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for widget in widgets:
        layout.addWidget(widget)
    return box
