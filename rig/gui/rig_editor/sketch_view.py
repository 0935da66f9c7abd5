"""Sketches at one scale, with their labels placed clear of each other."""

import itertools
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from kinematics.arrays import Points
from kinematics.planar import unit
from rig.gui.view_data.sketch import Label, Sketch, Style
from rig.gui.widgets.theme import BOARD, Theme, pen
from rig.reports.outlines import resampled

_MARGIN = 6  # All in pixels.
_ARROW = 7
_LABEL_GAPS = (4, 16, 32, 56, 88)
_COVERING = 20  # Each point of a line that a label covers counts as a gap of this size.
_LEADER_FROM = 10
_SLIDING = 19  # Each move along its dimension counts as a gap of this size.
_DOT_PITCH = 4
_MOST_DOTS = 2000
_ALONG = np.array([0, 0.25, -0.25, 0.5, -0.5])  # Of a dimension's length, from its middle.
_WAYS = unit(np.radians([90, 0, 180, 270, 45, 135, 315, 225])).tolist()
_LABEL_ROOM = 0.1  # Of a labelled sketch's frame, on each side.
_OPEN = ("flap", "link", "guide")


class SketchView(QWidget):
    """`placed` has each label with its rectangle. The `highlighted` key stands out."""

    picked = Signal(str)  # The key of a label that was clicked.

    def __init__(self) -> None:
        super().__init__()
        self.sketches: Sequence[Sketch] = ()
        self.highlighted = ""
        self.placed: list[tuple[Label, QRectF]] = []
        self.setMinimumHeight(60)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        metal, pale = pen(theme.pale(theme.text, 0.7)), theme.pale
        self._styles: dict[Style, tuple[QPen, QColor | None]] = {
            "table": (pen(theme.line), pale(theme.text, 0.1)),
            "board": (pen(BOARD), pale(BOARD, 0.28)),
            "inner": (pen(BOARD, 2.5), pale(BOARD, 0.55)),
            "flap": (pen(BOARD, 2.5), None),
            "tape": (pen(theme.good), pale(theme.good, 0.5)),
            "metal": (metal, pale(theme.text, 0.4)),
            "head": (pen(theme.good), pale(theme.good, 0.15)),
            "roller": (pen(theme.text), QColor(theme.accent)),
            "pin": (pen(theme.text), QColor(theme.paper)),
            "link": (pen(pale(theme.text, 0.55), 5), None),
            "guide": (pen(pale(theme.text, 0.4), style=Qt.PenStyle.DashLine), None),
        }
        self.update()

    def draw(self, sketches: Sequence[Sketch], highlighted: str = "") -> None:
        self.sketches, self.highlighted = sketches, highlighted
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for label, rect in self.placed:
            if label.key and rect.contains(event.position()):
                self.picked.emit(label.key)
                return

    def paintEvent(self, event: QPaintEvent) -> None:
        self.placed = []
        if not self.sketches:
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            scale, frames = max(map(self._frames, (True, False)), key=lambda layout: layout[0])
            for sketch, frame in zip(self.sketches, frames, strict=True):
                self._paint(painter, sketch, frame, scale)

    def _frames(self, in_a_row: bool) -> tuple[float, list[QRectF]]:
        """The scale, and each sketch's part of the widget."""
        spans = [high - low for low, high in (sketch.bounds for sketch in self.sketches)]
        sizes = np.array([(span.real, span.imag) for span in spans]).clip(1e-9)
        along = 0 if in_a_row else 1
        edges = np.array([2 * _MARGIN, 2 * _MARGIN + self.fontMetrics().height()])
        whole = np.array([self.width(), self.height()], dtype=float)
        frames = np.tile(whole, (len(sizes), 1))
        free = whole[along] - len(sizes) * edges[along]
        frames[:, along] = edges[along] + free * sizes[:, along] / sizes[:, along].sum()
        corners = np.zeros_like(frames)
        corners[1:, along] = np.cumsum(frames[:-1, along])
        scale = float(((frames - edges) / sizes).min())
        if any(sketch.labels for sketch in self.sketches):
            scale *= 1 - 2 * _LABEL_ROOM
        return scale, [QRectF(*at, *size) for at, size in zip(corners, frames, strict=True)]

    def _paint(self, painter: QPainter, sketch: Sketch, frame: QRectF, scale: float) -> None:
        def pixels(points: Points | complex) -> Points:
            return np.asarray(centre + scale * np.conj(points - sum(sketch.bounds) / 2))

        inside = frame.adjusted(2, self.fontMetrics().height() + 4, -2, 0)
        centre = complex(inside.center().x(), inside.center().y())
        painter.setClipRect(frame)
        painter.setPen(QColor(self._theme.faint))
        painter.drawText(frame.adjusted(_MARGIN, 2, 0, 0), Qt.AlignmentFlag.AlignLeft, sketch.title)
        painter.setClipRect(inside)
        lines = [pixels(shape.points) for shape in sketch.shapes]
        for (style, _), line in zip(sketch.shapes, lines, strict=True):
            outline, fill = self._styles[style]
            painter.setPen(outline)
            painter.setBrush(QBrush(fill) if fill else QBrush())
            (painter.drawPolyline if style in _OPEN else painter.drawPolygon)(_polygon(line))
        if not sketch.labels:
            return
        lines = [
            line if shape.style in _OPEN else np.append(line, line[0])
            for shape, line in zip(sketch.shapes, lines, strict=True)
        ]
        for label in sorted(sketch.labels, key=self._stands_out):
            if label.line is not None:
                lines.append(pixels(label.line))
                self._paint_dimension(painter, lines[-1], self._ink(label))
        inked = np.concatenate([resampled(line, _DOT_PITCH, _MOST_DOTS) for line in lines])
        for label in sketch.labels:
            self._place(painter, label, pixels(_anchors(label)), inside, inked)
        for label, rect in self.placed[-len(sketch.labels) :]:
            ink, paper = self._ink(label).color(), QColor(self._theme.paper)
            painter.fillRect(rect, ink if self._stands_out(label) else paper)
            painter.setPen(paper if self._stands_out(label) else ink)
            painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, label.text)

    def _stands_out(self, label: Label) -> bool:
        return bool(label.key) and label.key == self.highlighted

    def _ink(self, label: Label) -> QPen:
        theme = self._theme
        if self._stands_out(label):
            return pen(theme.warning, 3)
        return pen(theme.accent if label.key else theme.text)

    def _paint_dimension(self, painter: QPainter, line: Points, ink: QPen) -> None:
        painter.setPen(ink)
        painter.drawPolyline(_polygon(line))
        for tip, back in ((line[0], line[1]), (line[-1], line[-2])):
            if abs(line[-1] - line[0]) > 2 * _ARROW:
                barbs = tip + _ARROW * unit(np.angle(back - tip) + np.array([-0.35, 0.35]))
                painter.drawPolyline(_polygon(np.array([barbs[0], tip, barbs[1]])))

    def _place(
        self, painter: QPainter, label: Label, anchors: Points, inside: QRectF, inked: Points
    ) -> None:
        """Find room for a label near one of its points, and draw a line to it if that is far."""
        metrics = self.fontMetrics()
        size = QSizeF(metrics.horizontalAdvance(label.text) + 6, metrics.height())
        places = [
            (gap + _SLIDING * ((n + 1) // 2), gap, at)
            for n, at in enumerate(anchors.tolist())
            for gap in _LABEL_GAPS
            if n == 0 or gap > _LEADER_FROM  # Elsewhere, a line joins it to its point.
        ]
        options = []
        for (far, gap, at), way in itertools.product(sorted(places, key=lambda p: p[0]), _WAYS):
            x = at.real + gap * way.real + (round(way.real) - 1) * size.width() / 2
            y = at.imag - gap * way.imag - (round(way.imag) + 1) * size.height() / 2
            rect = QRectF(QPointF(x, y), size)
            clashes = sum(rect.intersects(other) for _, other in self.placed)
            clashes += 2 * (not inside.contains(rect))
            off = inked - complex(rect.center().x(), rect.center().y())
            covered = (abs(off.real) < rect.width() / 2) & (abs(off.imag) < rect.height() / 2)
            options.append(((clashes, far + _COVERING * int(covered.sum())), gap, at, rect))
            if not (clashes or covered.any()):
                break
        _, gap, at, rect = min(options, key=lambda option: option[0])
        self.placed.append((label, rect))
        painter.setPen(pen(self._theme.pale(self._ink(label).color().name(), 0.5)))
        if gap > _LEADER_FROM:
            x = min(max(at.real, rect.left()), rect.right())
            y = min(max(at.imag, rect.top()), rect.bottom())
            painter.drawLine(QPointF(at.real, at.imag), QPointF(x, y))


def _anchors(label: Label) -> Points:
    """The points that a label may stand at, the best first. It can slide along a straight line."""
    if label.line is None or len(label.line) > 2:
        return np.array([label.at])
    return np.asarray(label.at + (label.line[1] - label.line[0]) * _ALONG)


def _polygon(points: Points) -> QPolygonF:
    return QPolygonF([QPointF(point.real, point.imag) for point in points.tolist()])
