"""One plot against time.

A plan is a wide pale band, and what was measured a thin line that should lie within it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QSizePolicy, QToolButton, QWidget

from rig.gui.view_data import Chart, Dataset, Key, Line
from rig.gui.view_data.chart import LIMITED
from rig.gui.view_data.panes import Pane, legend_row, lines_of
from rig.gui.viewer.canvas import Canvas, Mark, path_through
from rig.gui.viewer.legend import Legend
from rig.gui.widgets.controls import column, row
from rig.gui.widgets.theme import Theme, pen
from rig.reports.figures.colours import colour_number
from rig.reports.signals import QUANTITIES

OVERLAY_STYLES = {
    "dashed": Qt.PenStyle.DashLine,
    "dotted": Qt.PenStyle.DotLine,
    "dash-dotted": Qt.PenStyle.DashDotLine,
}
CURSORS = "AB"
AXIS_WIDTH = 48

_HINTS = {
    "angle": "band: planned   line: measured",
    "speed": "shaded: on hold",
    "flap": "from the rollers' positions",
    "flap_error": "from the rollers' positions",
    "tip_error": "pale line: limit",
    "error": "steps − encoder; pale: fault limits",
}
_LEAST_RANGES = {
    "angle": (0, 180),
    "speed": (-50, 50),
    "flap": (-15, 90),
    "force": (-1, 1),
    "error": (-0.1, 0.1),
    "tip_error": (0, 0.1),
    **dict.fromkeys(("home", "output", "extended", "retracted", "carton", "rate"), (0, 1)),
}


class Plot(QWidget):
    """The lines of a `pane`. Each list of curves is in the order of `keys`."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.pane: Pane = ()
        self.keys: list[Key] = []
        self.planned: list[Any] = []
        self.measured: list[Any] = []
        self.overlays: list[list[Any]] = [[] for _ in OVERLAY_STYLES]
        self.colours: dict[Key, str] = {}
        self._pens: dict[Key, QPen] = {}
        self._y_range = (0.0, 0.0)
        self._plan_alone = self._lettered = False
        self.canvas = Canvas()
        self.canvas.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.canvas.add_grid(AXIS_WIDTH)
        self.view = self.canvas.view
        self.view.setMouseEnabled(x=True, y=False)
        self.marks = self.canvas.add(QGraphicsPathItem(), 0)
        self.view.sigResized.connect(self._show_range)
        at_top = {"position": 1.0, "anchors": [(-0.3, 0), (1.3, 0)]}
        self.cursors = [
            self.canvas.add(pg.InfiniteLine(movable=True, label=name, labelOpts=at_top), 5)
            for name in CURSORS
        ]
        for cursor in self.cursors:
            cursor.label.textItem.document().setDocumentMargin(0)
            cursor.setCursor(Qt.CursorShape.SizeHorCursor)
        self.title = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self.title.setObjectName("title")
        self.title.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.title.setToolTip("Choose what this plot shows")
        self.legend = Legend()
        head = row(self.title)
        head.addWidget(self.legend, 1)
        head.setContentsMargins(2, 0, 8, 0)
        layout = column(head, spacing=0)
        layout.addWidget(self.canvas, 1)
        self.setLayout(layout)
        self.set_theme(theme)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.canvas.set_theme(theme)
        self.legend.set_theme(theme)
        self.marks.setPen(pen(theme.pale(theme.warning, 0.6)))
        self.marks.setBrush(QBrush(theme.pale(theme.warning, 0.1)))
        self._rule_pens = pen(theme.text), pen(theme.faint, style=Qt.PenStyle.DashLine)
        for cursor in self.cursors:
            cursor.setPen(pen(theme.good, 2))
            cursor.setHoverPen(pen(theme.good, 4))
            cursor.label.setColor(theme.good)

    def set_pane(self, pane: Pane, dataset: Dataset | None) -> None:
        """Take the lines that a dataset has for a pane, and name them."""
        self.pane, self.keys = pane, lines_of(pane, dataset.plan) if dataset else []
        for layer, curves in (
            (1, self.planned),
            (3, self.measured),
            *((2, o) for o in self.overlays),
        ):
            # Where the two fingers agree, the right one is on top.
            added = range(len(curves), len(self.keys))
            curves += [self.canvas.add_curve(layer - n / 100) for n in added]
        self.colours = {key: self._theme.series[n] for key, n in self._series().items()}
        self._pens = {key: pen(colour) for key, colour in self.colours.items()}
        kinds, signals = {key.kind for key in pane}, dataset.signals if dataset else {}
        self._plan_alone = not any(key in signals for key in self.keys)
        first = pane[0] if len(pane) == 1 else Key(pane[0].kind)
        unit = QUANTITIES[first.kind].unit
        title = first.title if len(kinds) == 1 else f"Signals ({unit})".removesuffix(" ()")
        self.title.setText(f"{title} ▾")
        self.canvas.getAxis("left").steps = (15, 45, 90, 180) if kinds == {"flap"} else ()
        named = [k for k in self.keys if k in signals and (len(kinds) > 1 or legend_row(k) is None)]
        hint = _HINTS.get(first.kind, "") if len(kinds) == 1 else ""
        if dataset and self._plan_alone:
            hint = _why_not_measured(first.kind, dataset) or hint
        self.legend.name({key: self.colours[key] for key in named}, hint, signals)

    def place_cursors(self, times: Sequence[float], *, lettered: bool) -> None:
        """Show both cursors, or none. If `lettered`, leave room above the lines for A and B."""
        for n, cursor in enumerate(self.cursors):
            cursor.setVisible(bool(times))
            cursor.label.setVisible(lettered)
            if times:
                cursor.setValue(times[n])
                cursor.label.updatePosition()
        self._lettered = lettered and bool(times)
        self._show_range()

    def _series(self) -> dict[Key, int]:
        """Each line's colour number: its owner's or, if another line has that, the next free."""
        series: dict[Key, int] = {}
        count = len(self._theme.series)
        for key in self.keys:
            own = colour_number(key.owner)
            free = (n % count for n in range(own, own + count) if n % count not in series.values())
            series[key] = next(free, own)
        return series

    def draw(self, chart: Chart, others: Sequence[Mapping[Key, Line]], *, grow: bool) -> None:
        """Draw this plot's lines of a chart, and fit the range. With `grow` it never shrinks."""
        bands = _distinct({key: chart.planned[key] for key in self.keys if key in chart.planned})
        bands |= {key: _both_signs(line) for key, line in bands.items() if key.kind == "error"}
        layers: list[tuple[list[Any], Mapping[Key, Line]]] = [(self.planned, bands)]
        layers += zip(
            (self.measured, *self.overlays),
            [chart.measured, *others, *[{}] * len(self.overlays)],
            strict=False,
        )
        styles = [None, Qt.PenStyle.SolidLine, *OVERLAY_STYLES.values()]
        drawn = []
        for (curves, lines), style in zip(layers, styles, strict=True):
            for key, curve in zip(self.keys, curves, strict=False):
                if (line := lines.get(key)) is None:
                    curve.hide()
                    continue
                ink = self._band_pen(key) if style is None else pen(self.colours[key], style=style)
                curve.trace(_corners(line), ink)
                drawn.append(line)
            for unused in curves[len(self.keys) :]:
                unused.hide()
        self._fit(drawn, grow)
        self.canvas.set_marks("newest", [])
        self.canvas.outdate()

    def draw_newest(self, lines: Mapping[Key, Line]) -> bool:
        """Add the samples that have arrived since `draw`. Returns whether they fit the range."""
        own = {key: _corners(lines[key]) for key in reversed(self.keys) if key in lines}
        marks = (Mark(path_through(line), self._pens[key]) for key, line in own.items())
        self.canvas.set_marks("newest", marks)
        return _reach(list(own.values()), self._y_range) == self._y_range

    def draw_rules(self, play_head: float, pointer: float) -> None:
        """Put the two vertical lines at these times. NaN hides one."""
        low, high = self._y_range
        rules = zip(("play head", "pointer"), (play_head, pointer), self._rule_pens, strict=True)
        for name, t, ink in rules:
            path = QPainterPath()
            if not math.isnan(t):
                path.moveTo(t, low)
                path.lineTo(t, high)
            self.canvas.set_marks(name, [Mark(path, ink)])

    def _band_pen(self, key: Key) -> QPen:
        strength, width = (0.7, 3) if self._plan_alone else (0.3, 5)
        if key.kind in LIMITED:
            strength, width = 0.65, 1
        band = pen(self._theme.pale(self.colours[key], strength), width)
        band.setCapStyle(Qt.PenCapStyle.SquareCap)
        return band

    def _fit(self, lines: list[Line], grow: bool) -> None:
        low, high = _reach(lines, _LEAST_RANGES.get(self.pane[0].kind, (math.inf, -math.inf)))
        if low >= high:
            low, high = (low - 0.5, low + 0.5) if low == high else (0.0, 1.0)
        if not (grow and self._y_range[0] <= low and high <= self._y_range[1]):
            room = 0.08 * (high - low)
            self._y_range = low - room, high + room
            self._show_range()

    def _show_range(self, *_: object) -> None:
        (low, high), strip = self._y_range, self.fontMetrics().ascent() if self._lettered else 0
        if low < high:
            above = (high - low) * strip / max(self.view.height() - strip, strip, 1)
            self.view.setYRange(low, high + above, padding=0)


def _why_not_measured(kind: str, dataset: Dataset) -> str:
    quantity = QUANTITIES[kind]
    if not dataset.has_plan and quantity.source != "machine":
        return "only in a run"
    if not dataset.plan.rig.encoded.any():
        prefix = "as planned, " if quantity.planned else ""
        return f"{prefix}not measured: no encoder"
    return "not recorded by this rig" if dataset.is_recorded else ""


def _reach(lines: list[Line], start: tuple[float, float]) -> tuple[float, float]:
    """A range, widened to hold the lines."""
    values = np.concatenate([np.empty(0), *(line.y for line in lines)])
    low, high = np.fmin.reduce(values, initial=start[0]), np.fmax.reduce(values, initial=start[1])
    return float(low), float(high)


def _corners(line: Line) -> Line:
    """The line without the inner points of level stretches, which are most of its points."""
    t, y = line
    keep = np.ones(len(y), dtype=bool)
    keep[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return Line(t[keep], y[keep])


def _distinct(lines: dict[Key, Line]) -> dict[Key, Line]:
    """The lines without duplicates. If two fingers have equal plans, the first is kept."""
    return dict({line.y.tobytes(): (key, line) for key, line in reversed(lines.items())}.values())


def _both_signs(line: Line) -> Line:
    """A line and its negative as one, with a gap between them."""
    t, y = line
    return Line(np.concatenate([t, t[:1], t]), np.concatenate([y, y[:1] * np.nan, -y]))
