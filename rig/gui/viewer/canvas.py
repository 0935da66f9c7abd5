"""Axes and curves that are cheap to draw live.

Whatever is in the scene is drawn into a picture when it changes. A frame then only copies a strip
of that picture, and adds the few things that move.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRect, QRectF
from PySide6.QtGui import (
    QBrush,
    QFontMetrics,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPixmap,
    QRegion,
)
from PySide6.QtWidgets import QGraphicsView

from rig.gui.view_data import Line
from rig.gui.widgets.theme import Theme, pen

_NO_FILL = QBrush()
_FEW_POINTS = 40  # For up to this many points, a Python loop is faster than pyqtgraph.
_MOST_TICKS = 9
_STICKING_OUT = 7  # Pixels by which an axis's top and bottom numbers may pass its ends.
_PEN_ROOM = 3
_DIGIT_GAP = 2


class Mark(NamedTuple):
    """Something that moves, in the units of the axes."""

    path: QPainterPath
    pen: QPen
    fill: QBrush = _NO_FILL


class Curve(pg.PlotCurveItem):  # type: ignore[misc]
    """A line whose bounds are the whole plot, as its true bounds cost more than drawing it."""

    def __init__(self, bounds: QRectF) -> None:
        self._bounds = bounds
        super().__init__(connect="finite")

    def boundingRect(self) -> QRectF:
        return self._bounds

    def trace(self, line: Line | None, ink: QPen) -> None:
        """Show a line, or nothing. A wide pen is not antialiased, which is several times faster."""
        self.setVisible(line is not None and len(line.x) > 1 and not np.isnan(line.y).all())
        if line is not None and self.isVisible():
            self.setData(*line, pen=ink, antialias=ink.widthF() <= 1)


class Scale(pg.AxisItem):  # type: ignore[misc]
    """A vertical axis whose numbers never touch. It prefers its `steps` to round spacings."""

    def __init__(self) -> None:
        self.steps: tuple[float, ...] = ()
        super().__init__("left")

    def boundingRect(self) -> QRectF:
        # pyqtgraph hides any number outside this rectangle, so it must include the end numbers.
        return QRectF(super().boundingRect().adjusted(0, -_STICKING_OUT, 0, _STICKING_OUT))

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        if high <= low or pixels <= 0:
            return []
        line = QFontMetrics(self.font()).height()
        least = (high - low) * max(line / pixels, 1 / _MOST_TICKS)
        decade = 10 ** math.floor(math.log10(least))
        steps = (*self.steps, *(decade * factor for factor in (1, 2, 5, 10)))
        return [(next(step for step in steps if step >= least), 0)]

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        """A single number shows no scale, so a short axis gets the two roundest that fit."""
        levels: list[tuple[float, list[float]]] = super().tickValues(low, high, pixels)
        if not levels or len(levels[0][1]) > 1:
            return levels
        least = (high - low) * (QFontMetrics(self.font()).capHeight() + _DIGIT_GAP) / pixels
        decade = 10.0 ** math.floor(math.log10(high - low))
        for step in (*self.steps[::-1], *(decade * f for f in (5, 2, 1, 0.5, 0.2, 0.1))):
            first, last = step * math.ceil(low / step), step * math.floor(high / step)
            if last - first >= least:
                return [(step, [first, last])]
        return levels


class Canvas(pg.PlotWidget):  # type: ignore[misc]
    """A plot whose range is set by its owner, or by the mouse."""

    def __init__(self) -> None:
        self._still: QPixmap | None = None
        self._marks: dict[str, list[Mark]] = {}
        self._covered: dict[str, QRegion] = {}
        self._bounds = QRectF(0, 0, 1, 1)
        super().__init__(enableMenu=False, axisItems={"left": Scale()})
        self.view = self.getViewBox()
        self.view.disableAutoRange()
        self.hideButtons()
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
        self.scene().changed.connect(self.outdate)
        self.view.sigRangeChanged.connect(self._follow_range)

    def add(self, item: Any, layer: float) -> Any:
        """Put an item in the scene. Keep a reference: Qt crashes if another thread frees it."""
        item.setZValue(layer)
        self.view.addItem(item, ignoreBounds=True)
        return item

    def add_curve(self, layer: float) -> Any:
        return self.add(Curve(self._bounds), layer)

    def add_grid(self, axis_width: int) -> None:
        self.showGrid(x=True, y=True, alpha=0.16)
        self.getAxis("left").setWidth(axis_width)
        self.getPlotItem().layout.setContentsMargins(0, 5, 8, 4)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(maxTickLevel=0)
            self.getAxis(side).setZValue(-1000)
        self.getAxis("bottom").setTickDensity(1.6)
        self.getAxis("left").setStyle(hideOverlappingLabels=False)

    def set_theme(self, theme: Theme) -> None:
        self.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(pen(theme.faint))
            self.getAxis(side).setTextPen(pen(theme.faint))
        self.outdate()

    def set_marks(self, name: str, marks: Iterable[Mark]) -> None:
        """Replace one group of marks. Groups are drawn in the order in which they first came."""
        marks = list(marks)
        if marks == self._marks.get(name):
            return
        self._marks[name] = marks
        if self._still is not None:
            before, self._covered[name] = self._covered.get(name, QRegion()), self._region(marks)
            self.viewport().update(before + self._covered[name])

    def outdate(self, *_: object) -> None:
        """Have the scene drawn again."""
        self._still = None
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        port = self.viewport()
        size = port.size() * port.devicePixelRatioF()
        if self._still is None or self._still.size() != size:
            self.scene().prepareForPaint()
            still = QPixmap(size)
            still.setDevicePixelRatio(port.devicePixelRatioF())
            with QPainter(still) as painter:
                painter.setRenderHints(self.renderHints())
                QGraphicsView.render(self, painter, QRectF(port.rect()), port.rect())
            self._to_pixels = self.view.childGroup.deviceTransform(self.viewportTransform())
            self._inside: QRect = self.mapFromScene(self.view.sceneBoundingRect()).boundingRect()
            self._covered = {name: self._region(marks) for name, marks in self._marks.items()}
            self._still = still
        with QPainter(port) as painter:
            painter.drawPixmap(0, 0, self._still)
            painter.setClipRect(self._inside)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setTransform(self._to_pixels)
            for name, marks in self._marks.items():
                if not event.region().intersects(self._covered[name]):
                    continue
                for path, outline, fill in marks:
                    painter.setPen(outline)
                    painter.setBrush(fill)
                    painter.drawPath(path)

    def _region(self, marks: list[Mark]) -> QRegion:
        whole = QRectF()
        for path, outline, _ in marks:
            if not path.isEmpty():
                reach = outline.widthF() * (1 if outline.isCosmetic() else self._to_pixels.m11())
                room = _PEN_ROOM + reach
                rect = self._to_pixels.mapRect(path.controlPointRect())
                whole |= rect.adjusted(-room, -room, room, room)
        return QRegion((whole & QRectF(self._inside)).toAlignedRect())

    def _follow_range(self, *_: object) -> None:
        (left, right), (low, high) = self.view.viewRange()
        self._bounds.setCoords(left, low, right, high)
        self.outdate()


def path_through(line: Line) -> QPainterPath:
    """A line as a path, with a gap wherever it is not known."""
    if len(line.x) > _FEW_POINTS:
        return QPainterPath(pg.arrayToQPath(*line, connect="finite"))
    path, joined = QPainterPath(), False
    for x, y in zip(line.x.tolist(), line.y.tolist(), strict=True):
        if known := math.isfinite(x + y):
            (path.lineTo if joined else path.moveTo)(x, y)
        joined = known
    return path
