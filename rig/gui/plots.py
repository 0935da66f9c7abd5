"""Four plots on one time axis, and a fifth for a rig with load cells.

A plan is a wide pale band, and what the encoders measured a thin line that should lie within it.
Wide pens are opaque and not antialiased, which lets pyqtgraph draw them several times faster.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QGraphicsView, QWidget

from kinematics.arrays import Floats
from rig.axes import CELLS
from rig.config import Rig
from rig.gui.controls import column, label, let_shrink, row
from rig.gui.theme import AXIS_NAMES, FLAP_NAMES, Theme, pen
from rig.gui.viewing import Chart, Lines
from rig.gui.viewing.chart import Quantity
from rig.runs import Event
from rig.runs.timeline import holds

OVERLAY_STYLES = {
    "dashed": Qt.PenStyle.DashLine,
    "dotted": Qt.PenStyle.DotLine,
    "dash-dotted": Qt.PenStyle.DashDotLine,
}

# Title, what its bands are, and the least range that it shows.
_PLOTS: dict[Quantity, tuple[str, str, tuple[float, float]]] = {
    "angle": ("Drive angle (°)", "band: planned   line: measured", (0, 180)),
    "speed": ("Angular velocity (°/s)", "shaded: on hold", (-50, 50)),
    "flap": ("Flap angle (°)", "from the rollers' positions", (-15, 90)),
    "force": ("Force along the load cell (N)", "orange: cell_1   blue: cell_2", (-1, 1)),
    "error": ("Following error (°)", "pale lines: trip limits", (-0.1, 0.1)),
}
_AXIS_WIDTH = 44
_FAR = 1e4  # Beyond the top and the bottom of any plot.


class Curve(pg.PlotCurveItem):  # type: ignore[misc]
    """A line that claims the whole plot: finding its true bounds costs more than drawing it."""

    def __init__(self, bounds: QRectF, *, antialias: bool) -> None:
        self._bounds = bounds
        super().__init__(antialias=antialias, connect="finite")

    def boundingRect(self) -> QRectF:
        return self._bounds

    def trace(self, t: Floats, y: Floats) -> None:
        """Take points, without those inside a level stretch: an axis mostly stands still."""
        keep = np.ones(len(y), dtype=bool)
        keep[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
        self.setData(t[keep], y[keep])


class Plot(QWidget):
    """One quantity. `series` says which of the theme's series each of its lines belongs to."""

    def __init__(self, quantity: Quantity) -> None:
        super().__init__()
        title, self._hint, self._least = _PLOTS[quantity]
        self.quantity = quantity
        axes = len(AXIS_NAMES)
        counts = {"flap": (len(FLAP_NAMES), axes), "force": (len(CELLS), 0)}
        count, first = counts.get(quantity, (axes, 0))
        self._unit = 1.0 if quantity == "force" else math.degrees(1)
        self.series = range(first, first + count)
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setMinimumHeight(50)
        self.view = self.canvas.getViewBox()
        self.view.setMouseEnabled(x=True, y=False)
        self.view.disableAutoRange()
        self.canvas.hideButtons()
        self.canvas.showGrid(x=True, y=True, alpha=0.16)
        self.canvas.getAxis("left").setWidth(_AXIS_WIDTH)
        self.canvas.getAxis("bottom").setStyle(showValues=quantity == "error")
        self.canvas.getPlotItem().layout.setContentsMargins(0, 4, 8, 2)
        for side in ("left", "bottom"):
            self.canvas.getAxis(side).setStyle(maxTickLevel=0)
            self.canvas.getAxis(side).setZValue(-1000)
        self.canvas.getAxis("left").setTickDensity(1.6)
        self.canvas.getAxis("bottom").setTickDensity(1.6)
        if quantity == "flap":
            self.canvas.getAxis("left").setTickSpacing(levels=[(45, 0)])
        self.canvas.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self._bounds = QRectF(0, 0, 1, 1)
        self.view.sigRangeChanged.connect(lambda *_: self._follow_range())
        # Items are made once and kept: one collected on another thread would crash Qt.
        self.marks = self._add(QGraphicsPathItem(), 0)
        self.planned = self._curves(1, antialias=quantity == "error")
        for band in self.planned:
            band.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        self.measured = self._curves(3, antialias=True)
        self.overlays = [self._curves(2, antialias=True) for _ in OVERLAY_STYLES]
        self.play_head, self.pointer = (self._add(pg.InfiniteLine(), 4) for _ in range(2))
        self._y_range = (0.0, 0.0)
        self._plan_range = self._least
        self.note = note = label(self._hint, tone="faint")
        note.setAlignment(Qt.AlignmentFlag.AlignRight)
        let_shrink(note)
        head = row(label(title, name="heading"))
        head.addWidget(note, 1)
        head.setContentsMargins(6, 2, 8, 0)
        self.setLayout(column(head, self.canvas, spacing=0))

    def set_rig(self, rig: Rig) -> None:
        """Show what the rig has a sensor for, and say what it has none for."""
        if self.quantity == "force":
            self.setVisible(bool(rig.load_cells.fitted))
            return
        measured = rig.encoded.any()
        planned = "" if self.quantity == "error" else "as planned, "
        self.note.setText(self._hint if measured else f"{planned}not measured: no encoder")

    def _follow_range(self) -> None:
        (left, right), (low, high) = self.view.viewRange()
        self._bounds.setCoords(left, low, right, high)

    def _add(self, item: Any, layer: float) -> Any:
        item.setZValue(layer)
        self.view.addItem(item, ignoreBounds=True)
        return item

    def _curves(self, layer: int, *, antialias: bool = False) -> list[Any]:
        # Where the two fingers agree, the right one is on top.
        return [
            self._add(Curve(self._bounds, antialias=antialias), layer - n / 10)
            for n in range(len(self.series))
        ]

    def set_theme(self, theme: Theme, *, plan_alone: bool) -> None:
        self.canvas.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.canvas.getAxis(side).setPen(pen(theme.faint))
            self.canvas.getAxis(side).setTextPen(pen(theme.faint))
        self.marks.setPen(pen(theme.pale(theme.warning, 0.6)))
        self.marks.setBrush(QBrush(theme.pale(theme.warning, 0.1)))
        self.play_head.setPen(pen(theme.text))
        self.pointer.setPen(pen(theme.faint, style=Qt.PenStyle.DashLine))
        strength, width = (0.7, 3) if plan_alone else (0.3, 5)
        if self.quantity == "error":
            strength, width = 0.65, 1
        for n, series in enumerate(self.series):
            colour = theme.series[series]
            band: QPen = pen(theme.pale(colour, strength), width)
            band.setCapStyle(Qt.PenCapStyle.SquareCap)
            self.planned[n].setPen(band)
            self.measured[n].setPen(pen(colour))
            for curves, style in zip(self.overlays, OVERLAY_STYLES.values(), strict=True):
                curves[n].setPen(pen(colour, style=style))

    def draw(self, chart: Chart, others: Sequence[Chart], shown: set[int], *, grow: bool) -> None:
        """Draw the series in `shown`, and fit them in. With `grow` the range never shrinks.

        A chart that leaves out the plan keeps the bands as they are.
        """
        always = self.quantity == "force"  # The cells borrow two axes' colours, not their boxes.
        columns = [n for n, series in enumerate(self.series) if always or series in shown]
        if chart.planned is not None:
            planned = chart.planned.get(self.quantity)
            if planned is not None and self.quantity == "error":
                planned = _both_signs(planned)
            self._plan_range = _trace(self.planned, planned, columns, self._least, self._unit)
        measured = [one.measured.get(self.quantity) for one in (chart, *others)]
        measured += [None] * (len(self.overlays) - len(others))
        reach = self._plan_range
        for curves, lines in zip((self.measured, *self.overlays), measured, strict=True):
            reach = _trace(curves, lines, columns, reach, self._unit)
        self._fit(*reach, grow)

    def _fit(self, low: float, high: float, grow: bool) -> None:
        if not (grow and self._y_range[0] <= low and high <= self._y_range[1]):
            room = 0.08 * (high - low)
            self._y_range = low - room, high + room
            self.view.setYRange(*self._y_range, padding=0)


class Plots(QWidget):
    """The stack of plots. The wheel zooms time, and dragging pans it."""

    span_changed = Signal()
    hovered = Signal(float)  # NaN when the pointer has left.
    clicked = Signal(float)
    double_clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.plots = {quantity: Plot(quantity) for quantity in _PLOTS}
        self.span = (0.0, 1.0)
        self._marked = QPainterPath()
        time = label("time (s)", tone="faint")
        time.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        layout = column(spacing=0, margin=2)
        for plot in self.plots.values():
            layout.addWidget(plot, 9 if plot.quantity == "error" else 8)
            plot.view.sigRangeChangedManually.connect(lambda _, p=plot: self._moved(p))
            plot.canvas.scene().sigMouseMoved.connect(lambda at, p=plot: self._hover(p, at))
            plot.canvas.scene().sigMouseClicked.connect(lambda e, p=plot: self._click(p, e))
        layout.addWidget(time)
        self.setLayout(layout)
        self.plots["force"].hide()

    @property
    def pixels(self) -> int:
        """The width of the time axis."""
        return max(self.width() - _AXIS_WIDTH, 100)

    def set_theme(self, theme: Theme, *, plan_alone: bool) -> None:
        for plot in self.plots.values():
            plot.set_theme(theme, plan_alone=plan_alone)

    def set_rig(self, rig: Rig) -> None:
        for plot in self.plots.values():
            plot.set_rig(rig)

    def set_span(self, span: tuple[float, float]) -> None:
        if span != self.span:
            self.span = span
            for plot in self.plots.values():
                plot.view.setXRange(*span, padding=0)

    def draw(self, chart: Chart, others: Sequence[Chart], shown: set[int], *, grow: bool) -> None:
        for plot in self.plots.values():
            plot.draw(chart, others, shown, grow=grow)

    def mark(self, events: Sequence[Event], end: float) -> None:
        """Shade each hold, and rule a line at a stop or a fault."""
        spans = holds(events) + [(e.t_s, e.t_s) for e in events if e.kind in ("stop", "fault")]
        path = QPainterPath()
        for start, stop in spans:
            path.addRect(QRectF(start, -_FAR, max(min(stop, end) - start, 1e-6), 2 * _FAR))
        if path != self._marked:
            self._marked = path
            for plot in self.plots.values():
                plot.marks.setPath(path)

    def set_lines(self, play_head: float, pointer: float) -> None:
        """Put the two vertical lines at these times. NaN hides one."""
        for plot in self.plots.values():
            for line, t in ((plot.play_head, play_head), (plot.pointer, pointer)):
                line.setVisible(not math.isnan(t))
                if not math.isnan(t):
                    line.setValue(t)

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(math.nan)

    def _moved(self, plot: Plot) -> None:
        start, end = plot.view.viewRange()[0]
        self.set_span((start, end))
        self.span_changed.emit()

    def _hover(self, plot: Plot, at: QPointF) -> None:
        inside = plot.view.sceneBoundingRect().contains(at)
        self.hovered.emit(plot.view.mapSceneToView(at).x() if inside else math.nan)

    def _click(self, plot: Plot, event: Any) -> None:
        if event.double():
            self.double_clicked.emit()
        else:
            self.clicked.emit(plot.view.mapSceneToView(event.scenePos()).x())


def _trace(
    curves: list[Any],
    lines: Lines | None,
    columns: list[int],
    reach: tuple[float, float],
    unit: float,
) -> tuple[float, float]:
    """Give some columns to their curves and hide the rest. Returns `reach`, widened to fit them."""
    drawn = _distinct(lines, columns)
    for n, curve in enumerate(curves):
        curve.setVisible(n in drawn)
    if lines is None or not drawn:
        return reach
    values = unit * lines.values[:, drawn]
    for n, y in zip(drawn, values.T, strict=True):
        curves[n].trace(lines.t, y)
    return (
        float(np.fmin.reduce(values, axis=None, initial=reach[0])),
        float(np.fmax.reduce(values, axis=None, initial=reach[1])),
    )


def _distinct(lines: Lines | None, columns: list[int]) -> list[int]:
    """The columns that can be seen: of two fingers with equal plans, one hides the other."""
    if lines is None or len(lines.t) < 2:
        return []
    known = [n for n in reversed(columns) if not np.isnan(lines.values[:, n]).all()]
    return list({lines.values[:, n].tobytes(): n for n in known}.values())


def _both_signs(lines: Lines) -> Lines:
    """Each line and its negative as one, with a gap between them."""
    t, values = lines
    gap = np.full_like(values[:1], np.nan)
    return Lines(np.concatenate([t, t[:1], t]), np.concatenate([values, gap, -values]))
