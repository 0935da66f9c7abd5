"""Moment against flap angle, drawn while a test runs."""

import html
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGraphicsItem, QSizePolicy, QWidget

from kinematics.arrays import Floats
from rig.experiments.crease.live import LiveMoment
from rig.gui.station import Feed
from rig.gui.widgets.controls import column, label, let_shrink, row
from rig.gui.widgets.theme import THEMES, Theme, pen

RECORDED = "as recorded, minus the empty stroke"

EARLIER_RUNS = 6  # With the present run, one for each colour of a theme.
_LEAST_RANGE = np.array([[-15.0, 0.0], [95.0, 0.2]])  # Lowest and highest ° and N·m/m.


class MomentPlot(QWidget):
    """`curve` is the present run. A study's last few runs stay behind it, coloured by condition."""

    def __init__(self) -> None:
        super().__init__()
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setMinimumHeight(120)
        # Beside a legend that wraps, its preferred height would count as its least.
        self.canvas.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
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
        self._earlier = [pg.PlotCurveItem(antialias=True) for _ in range(EARLIER_RUNS)]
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
        self.legend = label(wrap=True)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setContentsMargins(6, 0, 8, 2)
        layout = column(head, self.canvas, angle, self.legend, spacing=0, margin=2)
        layout.setStretchFactor(self.canvas, 1)
        self.setLayout(layout)
        self._theme = THEMES["light"]
        self._finished: list[tuple[int, str]] = []  # The run and condition of each earlier curve.
        self._present: tuple[int, str] | None = None
        self._colours: dict[str, int] = {}  # Each condition's place in the theme's series.
        self._feed: Feed | None = None
        self._live: LiveMoment | None = None
        self._range = _LEAST_RANGE
        self.clear()

    def set_theme(self, theme: Theme) -> None:
        self.canvas.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.canvas.getAxis(side).setPen(pen(theme.faint))
            self.canvas.getAxis(side).setTextPen(pen(theme.faint))
        self._theme = theme
        self._colour_runs()

    def clear(self) -> None:
        self._feed = self._live = None
        for item in (*self._earlier, self.curve, self._tip):
            item.setData([], [])
        self._show_range(_LEAST_RANGE)
        self.note.setText("")
        self._finished, self._present, self._colours = [], None, {}
        self._colour_runs()

    def follow(self, feed: Feed, condition: str = "") -> None:
        """Draw what is new in a run on a specimen. Between runs the plot stays as it is."""
        if feed is not self._feed:
            self._read()  # The end of the run before.
            self._feed, self._live = feed, None
            if feed.number is not None and feed.number not in dict(self._finished):
                self._begin((feed.number, condition) if feed.plan.carton else None)
                if feed.plan.carton:
                    self._live = LiveMoment(feed.plan)
                else:
                    self.note.setText(f"run {feed.number}: empty stroke, with no specimen")
        self._read()

    def add_finished(self, number: int, condition: str, points: Floats) -> None:
        """Keep a study's run as it was recorded. `points` are as for `show_points`."""
        if number in dict(self._finished):
            return
        if self._present is None or self._present[0] <= number:
            self._begin(None)
            self.note.setText(RECORDED)
        self._earlier.insert(0, self._earlier.pop())
        self._draw(self._earlier[0], points)
        self._finished = [(number, condition), *self._finished][:EARLIER_RUNS]
        self._colour_runs()

    def restore(self, curves: Sequence[tuple[int, str, Floats]]) -> None:
        """Draw the runs that a study already has, oldest first, unless some are drawn."""
        if not self._finished:
            for curve in curves:
                self.add_finished(*curve)

    def interrupt(self, number: int) -> None:
        """Say that a run's preview is all that there will be."""
        if self._present and self._present[0] == number:
            self._live = None
            self.note.setText(f"run {number}: interrupted; the empty stroke is not subtracted")

    def show_points(self, points: Floats, note: str) -> None:
        """Draw a finished record: angles in radians and moments, with shape (n, 2)."""
        self._feed = self._live = None
        self._draw(self.curve, points)
        self._tip.setData([], [])
        self.note.setText(note)

    def _begin(self, present: tuple[int, str] | None) -> None:
        self._present, self._live = present, None
        for item in (self.curve, self._tip):
            item.setData([], [])
        self._colour_runs()

    def _colour_runs(self) -> None:
        """A condition keeps its colour for as long as one of its runs is drawn."""
        series, numbers = self._theme.series, dict[str, list[int]]()
        for number, condition in sorted(filter(None, {*self._finished, self._present})):
            numbers.setdefault(condition, []).append(number)
        numbers.pop("", None)  # A single test.
        self._colours = {name: n for name, n in self._colours.items() if name in numbers}
        for name in numbers:
            if name not in self._colours:
                self._colours[name] = min({*range(len(series))} - {*self._colours.values()})
        inks = {name: series[n] for name, n in self._colours.items()}
        for item, (_, condition) in zip(self._earlier, self._finished, strict=False):
            item.setPen(pen(inks.get(condition, self._theme.faint)))
        self._colour = inks.get(self._present[1] if self._present else "", self._theme.accent)
        self.curve.setPen(pen(self._colour))
        entries = []
        for name, own in numbers.items():
            runs = f"run{'s' * (len(own) > 1)} {', '.join(map(str, own))}"
            line = f'<b style="color:{inks[name]}">━</b>'
            entries.append(f"{line}&nbsp;{html.escape(name)} ({runs.replace(' ', '&nbsp;')})")
        self.legend.setText(" &nbsp; ".join(entries))
        self.legend.setVisible(bool(entries))

    def _read(self) -> None:
        if self._live and self._feed and self._live.read(self._feed.samples()):
            points = self._draw(self.curve, self._live.points)
            self._tip.setData(*points[-1:].T, brush=self._colour)
            self.note.setText(
                f"run {self._feed.number}: preview, before the empty stroke is subtracted"
            )

    def _draw(self, curve: pg.PlotCurveItem, points: Floats) -> Floats:
        points = points * [math.degrees(1), 1]
        curve.setData(*points.T)
        both = np.vstack([self._range, points])
        low, high = both.min(axis=0), both.max(axis=0)
        if (low < self._range[0]).any() or (high > self._range[1]).any():
            # With room to grow, since a new range draws the axes and all earlier runs again.
            self._show_range(np.array([low, np.where(high > self._range[1], 1.15 * high, high)]))
        return points

    def _show_range(self, corners: Floats) -> None:
        self._range = corners
        self._view.setRange(xRange=corners[:, 0], yRange=corners[:, 1], padding=0.03)
