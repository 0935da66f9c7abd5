"""One signal against another."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPainterPath
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from rig.gui.view_data import Dataset, Key, against
from rig.gui.view_data.panes import keys_of
from rig.gui.view_data.spans import Layer
from rig.gui.viewer.canvas import Canvas, Mark
from rig.gui.viewer.plot import AXIS_WIDTH, CURSORS, OVERLAY_STYLES
from rig.gui.viewer.signal_menu import add_signals, empty
from rig.gui.widgets.controls import column, label, let_shrink, row
from rig.gui.widgets.theme import Theme, pen

# The first pair that a dataset has is shown until the user chooses one.
_USUAL = tuple(
    (Key(x, "right"), Key(y, "right"))
    for x, y in (("flap", "moment"), ("x", "z"), ("planned_x", "planned_z"))
)
_DOT = 9  # Pixels.
_BETWEEN = 5  # Points along each segment of a line, which a cursor's letter keeps clear of.


class XYView(QWidget):
    """It shows the same stretch of time as the plots. `pair` is the signals along x and y."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.pair = _USUAL[1]
        self._own: tuple[Key, Key] | None = None
        self._dataset: Dataset | None = None
        self._points = np.empty((2, 0))
        self.canvas = Canvas()
        self.canvas.setMinimumHeight(60)
        self.canvas.add_grid(AXIS_WIDTH)
        self.canvas.view.setMouseEnabled(x=False, y=False)
        self.curves = [self.canvas.add_curve(-n) for n in range(1 + len(OVERLAY_STYLES))]
        self.cursors = [self.canvas.add(pg.TextItem(name, anchor=(0, 1)), 1) for name in CURSORS]
        self.choosers = [self._chooser(axis) for axis in range(2)]
        self.note = label(tone="faint")
        self.note.setAlignment(Qt.AlignmentFlag.AlignRight)
        let_shrink(self.note)
        head = row(self.choosers[1])
        head.addWidget(self.note, 1)
        foot = row(None, self.choosers[0], None)
        self.setLayout(column(head, self.canvas, foot, spacing=0, margin=2))
        self.set_dataset(None)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.canvas.set_theme(theme)
        for text in self.cursors:
            text.setColor(theme.good)

    def set_dataset(self, dataset: Dataset | None) -> None:
        self._dataset = dataset
        known = dataset.signals.keys() if dataset else set()
        self.pair = self._own or next((pair for pair in _USUAL if {*pair} <= known), _USUAL[1])
        for chooser, key in zip(self.choosers, self.pair, strict=True):
            chooser.setText(f"{key.title} ▾")
            chooser.setEnabled(dataset is not None)
        self.note.setText("" if {*self.pair} <= known else "not recorded")

    def choose(self, axis: int, key: Key) -> None:
        """Put a signal along x (0) or y (1)."""
        self._own = (self.pair[0], key) if axis else (key, self.pair[1])
        self.set_dataset(self._dataset)
        self.chosen.emit()

    def draw(self, layers: Sequence[Layer], span: tuple[float, float]) -> None:
        lines = [
            against(one.dataset, *self.pair, (span[0] - one.shift, span[1] - one.shift))
            for one in layers
        ]
        styles = Qt.PenStyle.SolidLine, *OVERLAY_STYLES.values()
        for n, (curve, style) in enumerate(zip(self.curves, styles, strict=True)):
            curve.trace(lines[n] if n < len(lines) else None, pen(self._theme.accent, style=style))
        self._points = points = np.hstack([np.empty((2, 0)), *lines])
        if (known := points[:, np.isfinite(points).all(axis=0)]).size:
            x, y = zip(known.min(axis=1), known.max(axis=1), strict=True)
            self.canvas.view.setRange(xRange=x, yRange=y, padding=0.06)
        self.canvas.outdate()

    def draw_instants(self, dataset: Dataset | None, t: float, cursors: Sequence[float]) -> None:
        """A dot at the play head, and one at each cursor."""
        marks = []
        for text in self.cursors[len(cursors) :]:
            text.hide()
        for time, text in zip((t, *cursors), (None, *self.cursors), strict=False):
            values = dataset.values_at(self.pair, time)[1] if dataset else {}
            x, y = (values.get(key, np.nan) for key in self.pair)
            if text is not None:
                text.setVisible(bool(np.isfinite(x + y)))
                text.setPos(*np.nan_to_num([x, y]))
                text.setAnchor(self._free_corner(x, y, text.boundingRect().height()))
            if np.isfinite(x + y):
                dot = QPainterPath()
                dot.moveTo(x, y)
                dot.lineTo(x + self.canvas.view.viewPixelSize()[0] / 10, y)
                marks.append(Mark(dot, pen(self._theme.good if text else self._theme.text, _DOT)))
        self.canvas.set_marks("instants", marks)

    def _free_corner(self, x: float, y: float, size: float) -> tuple[int, int]:
        """The anchor that keeps a letter of `size` pixels in view, and furthest from the lines."""
        view = self.canvas.view
        (left, right), (low, high) = view.viewRange()
        wide, tall = (size * pixel for pixel in view.viewPixelSize())
        inked = np.hstack(list(np.linspace(self._points[:, :-1], self._points[:, 1:], _BETWEEN)))

        def merit(anchor: tuple[int, int]) -> tuple[bool, float]:
            across, up = wide * (1 - 2 * anchor[0]), tall * (2 * anchor[1] - 1)
            off = np.hypot((inked[0] - x - across / 2) / wide, (inked[1] - y - up / 2) / tall)
            inside = left <= x + across <= right and low <= y + up <= high
            return inside, np.fmin.reduce(off, initial=1.0)

        return max(((0, 1), (1, 1), (0, 0), (1, 0)), key=merit)

    def _chooser(self, axis: int) -> QToolButton:
        def fill() -> None:
            empty(menu)
            keys = keys_of(self._dataset.plan) if self._dataset else []
            add_signals(menu, keys, [self.pair[axis]], partial(self.choose, axis))

        chooser = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        chooser.setObjectName("title")
        chooser.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        chooser.setToolTip(f"Choose the signal along the {('bottom', 'side')[axis]}")
        menu = QMenu(chooser)
        menu.aboutToShow.connect(fill)
        chooser.setMenu(menu)
        return chooser
