"""What is cut off, overprinted or covered in a window, as far as its widgets' geometry shows."""

import itertools
from collections.abc import Iterator

from PySide6.QtCore import QPoint, QRect
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QScrollArea,
    QTabBar,
    QWidget,
)

from rig.gui.station import Action
from rig.gui.window import Window

_CONTROLS = (QLabel, QAbstractButton, QComboBox, QLineEdit, QAbstractSpinBox, QAbstractScrollArea)
_FRAME = 2  # Pixels that a field's frame may lose without touching its text.


def flaws(window: Window, width: int, height: int) -> Iterator[str]:
    """A line for each flaw of a window that was given this size. Drawings are not checked."""
    needed = window.minimumSizeHint().expandedTo(window.size())
    if needed.width() > width or needed.height() > height:
        yield f"The window needs {needed.width()} × {needed.height()}."
    stop = window.bar.buttons[Action.STOP]
    area = QRect(stop.mapTo(window, QPoint()), stop.size()).adjusted(2, 2, -2, -2)
    points = area.topLeft(), area.topRight(), area.center(), area.bottomLeft(), area.bottomRight()
    if any(window.childAt(point) is not stop for point in points):
        yield "STOP is hidden or covered."
    shown = [one for one in window.findChildren(QWidget) if one.isVisible()]
    controls: list[QWidget] = [
        one for one in shown if isinstance(one, _CONTROLS) and _laid_out(one)
    ]
    for one in controls:
        if _too_small(one) or _outside(one):
            yield f"{_name(one)} is cut off."
    for one, other in itertools.combinations(controls, 2):
        if one.parent() is other.parent() and one.geometry().intersects(other.geometry()):
            yield f"{_name(one)} overlaps {_name(other)}."
    for one in shown:
        if isinstance(one, QScrollArea) and one.horizontalScrollBar().maximum():
            yield f"{_name(one)} is too narrow for its page."
        if isinstance(one, QTabBar) and one.tabRect(one.count() - 1).right() > one.width():
            yield f"The tab {one.tabText(one.count() - 1)} is cut off."


def _laid_out(widget: QWidget) -> bool:
    """Whether it is a control of ours, and not a part of one of Qt's."""
    return not isinstance(widget.parent(), (*_CONTROLS, QTabBar))


def _too_small(widget: QWidget) -> bool:
    if isinstance(widget, QLabel) and widget.wordWrap():
        return bool(widget.text()) and widget.heightForWidth(widget.width()) > widget.height()
    if isinstance(widget, QLabel):
        return (
            widget.sizeHint().width() > widget.width() and bool(widget.text())
        ) or widget.sizeHint().height() > widget.height()
    if isinstance(widget, QAbstractButton):
        lines = widget.text().replace("&", "").splitlines()
        metrics = widget.fontMetrics()
        wide = max(map(metrics.horizontalAdvance, lines), default=0)
        return wide > widget.width() or len(lines) * metrics.height() > widget.height() + 1
    needed = min(widget.minimumSizeHint().height(), 2 * widget.fontMetrics().height())
    return widget.height() < needed - _FRAME


def _outside(widget: QWidget) -> bool:
    """Whether it sticks out of a parent, other than one that scrolls."""
    while (parent := widget.parentWidget()) and not isinstance(parent.parent(), QScrollArea):
        if not widget.size().isEmpty() and not parent.rect().contains(widget.geometry()):
            return True
        widget = parent
    return False


def _name(widget: QWidget) -> str:
    text = widget.text() if isinstance(widget, QLabel | QAbstractButton) else ""
    return f"{type(widget).__name__} {text[:40]!r}"
