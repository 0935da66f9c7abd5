"""Moment against flap angle, drawn while a test runs."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGraphicsItem, QWidget

from kinematics.arrays import Floats
from rig.experiments.crease.live import LiveMoment
from rig.gui.controls import column, label, let_shrink, row
from rig.gui.station import Feed
from rig.gui.theme import Theme, pen

_EARLIER_RUNS = 6
_LEAST_RANGE = np.array([[-15.0, 0.0], [95.0, 0.2]])  # Lowest and highest ° and N·m/m.


class MomentPlot(QWidget):
    """`curve` is the present run. The few runs before it stay behind it in grey."""

    def __init__(self) -> None:
        super().__init__()
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setMinimumHeight(120)
        self.canvas.hideButtons()
        self.canvas.showGrid(x=True, y=True, alpha=0.16)
        self.canvas.getPlotItem().layout.setContentsMargins(0, 4, 8, 2)
        self._view = self.canvas.getViewBox()
        self._view.setMouseEnabled(x=False, y=False)
        self._view.disableAutoRange()
        for side in ("left", "bottom"):
            self.canvas.getAxis(side).setStyle(maxTickLevel=0)
            self.canvas.getAxis(side).setTickDensity(1.6)
            self.canvas.getAxis(side).setZValue(-1000)
        self.canvas.getAxis("left").setWidth(44)
        # Items are made once and kept: one collected on another thread would crash Qt.
        self._earlier = [pg.PlotCurveItem(antialias=True) for _ in range(_EARLIER_RUNS)]
        self.curve = pg.PlotCurveItem(antialias=True)
        self._tip = pg.ScatterPlotItem(size=8, pen=None)
        for item in (*self._earlier, self.curve, self._tip):
            self._view.addItem(item, ignoreBounds=True)
        for item in self._earlier:
            item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        self.note = label(tone="faint")
        self.note.setAlignment(Qt.AlignmentFlag.AlignRight)
        let_shrink(self.note)
        head = row(label("Moment (N·m/m)", name="heading"))
        head.addWidget(self.note, 1)
        head.setContentsMargins(6, 2, 8, 0)
        angle = label("flap angle (°)", tone="faint")
        angle.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.setLayout(column(head, self.canvas, angle, spacing=0, margin=2))
        self._feed: Feed | None = None
        self._live: LiveMoment | None = None
        self._range = _LEAST_RANGE
        self.clear()

    def set_theme(self, theme: Theme) -> None:
        self.canvas.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.canvas.getAxis(side).setPen(pen(theme.faint))
            self.canvas.getAxis(side).setTextPen(pen(theme.faint))
        for item in self._earlier:
            item.setPen(pen(theme.pale(theme.text, 0.3)))
        self.curve.setPen(pen(theme.accent))
        self._colour = theme.accent

    def clear(self) -> None:
        self._feed = self._live = None
        for item in (*self._earlier, self.curve, self._tip):
            item.setData([], [])
        self._show_range(_LEAST_RANGE)
        self.note.setText("")

    def follow(self, feed: Feed) -> None:
        """Draw what is new in a run on a specimen. Between runs the plot stays as it is."""
        if feed is not self._feed:
            self._read()  # The end of the run before.
            self._feed, self._live = feed, None
            if feed.number is not None and len(self.curve.getData()[0]):
                self._earlier.append(self._earlier.pop(0))
                self._earlier[-1].setData(*self.curve.getData())
                self.curve.setData([], [])
                self._tip.setData([], [])
            if feed.number is not None and feed.plan.carton:
                self._live = LiveMoment(feed.plan)
            elif feed.number is not None:
                self.note.setText(f"run {feed.number}: empty stroke, with no specimen")
        self._read()

    def show_points(self, points: Floats, note: str) -> None:
        """Draw a finished record: angles in radians and moments, with shape (n, 2)."""
        self._feed = self._live = None
        self._draw(points)
        self._tip.setData([], [])
        self.note.setText(note)

    def _read(self) -> None:
        if self._live and self._feed and self._live.read(self._feed.samples()):
            points = self._draw(self._live.points)
            self._tip.setData(*points[-1:].T, brush=self._colour)
            self.note.setText(
                f"run {self._feed.number}: preview, before the empty stroke is subtracted"
            )

    def _draw(self, points: Floats) -> Floats:
        points = points * [math.degrees(1), 1]
        self.curve.setData(*points.T)
        both = np.vstack([self._range, points])
        low, high = both.min(axis=0), both.max(axis=0)
        if (low < self._range[0]).any() or (high > self._range[1]).any():
            # With room to grow, since a new range draws the axes and all earlier runs again.
            self._show_range(np.array([low, np.where(high > self._range[1], 1.15 * high, high)]))
        return points

    def _show_range(self, corners: Floats) -> None:
        self._range = corners
        self._view.setRange(xRange=corners[:, 0], yRange=corners[:, 1], padding=0.03)
