"""A stack of plots on one time axis. The title of each is a menu of what it can show."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QPainterPath
from PySide6.QtWidgets import QMenu, QWidget

from rig.gui.view_data import Chart, Dataset, Key, Line
from rig.gui.view_data.panes import MOST_PANES, STANDARD, Pane, keys_of
from rig.gui.viewer.plot import AXIS_WIDTH, Plot
from rig.gui.viewer.signal_menu import add_entry, add_signals, empty
from rig.gui.widgets.controls import column, label, let_shrink
from rig.gui.widgets.theme import Theme
from rig.reports.signals import OF_CELLS, QUANTITIES
from rig.runs import Event
from rig.runs.timeline import holds

_FAR = 1e9  # Beyond the top and the bottom of any plot.
_NEAR_KINDS = 13  # This many quantities are in the menu itself, and the others in a submenu.


class Plots(QWidget):
    """The wheel zooms time, and dragging pans it.

    Attributes:
        panes: What each plot is to show. A plot of load cells is hidden while the rig has none.
        cursors: The times of both cursors, or nothing.
    """

    span_changed = Signal()
    panes_changed = Signal()
    cursors_moved = Signal()
    hovered = Signal(float)  # NaN when the pointer has left.
    clicked = Signal(float)
    double_clicked = Signal()

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.panes = STANDARD
        self.shown: list[Plot] = []
        self.span = (0.0, 1.0)
        self.cursors: tuple[float, ...] = ()
        self._theme = theme
        self._all: list[Plot] = []
        self._dataset: Dataset | None = None
        self._stack = column(spacing=0, margin=2)
        self.time_label = label("time (s)", tone="faint")
        self.time_label.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        let_shrink(self.time_label)
        self._stack.addWidget(self.time_label)
        self.setLayout(self._stack)
        self._arrange()

    @property
    def plots(self) -> dict[str, Plot]:
        """The plots by their first quantity."""
        return {plot.pane[0].kind: plot for plot in self._all[: len(self.panes)]}

    @property
    def keys(self) -> list[Key]:
        """The signals of all plots."""
        return list(dict.fromkeys(key for plot in self.shown for key in plot.keys))

    @property
    def pixels(self) -> int:
        """The width of the time axis."""
        return max(self.width() - AXIS_WIDTH, 100)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        for plot in self._all:
            plot.set_theme(theme)
        self._arrange()

    def set_dataset(self, dataset: Dataset | None) -> None:
        """Set the dataset whose signals the plots offer and name."""
        self._dataset = dataset
        self._arrange()

    def set_panes(self, panes: Sequence[Pane]) -> None:
        self.panes = tuple(panes)
        self._arrange()
        self.panes_changed.emit()

    def set_span(self, span: tuple[float, float]) -> None:
        if span != self.span:
            self.span = span
            for plot in self._all:
                plot.view.setXRange(*span, padding=0)

    def set_cursors(self, times: Sequence[float]) -> None:
        self.cursors = tuple(times)
        self._place_cursors()
        self.cursors_moved.emit()

    def draw(self, chart: Chart, others: Sequence[Mapping[Key, Line]], *, grow: bool) -> None:
        for plot in self.shown:
            plot.draw(chart, others, grow=grow)

    def draw_newest(self, lines: Mapping[Key, Line]) -> bool:
        """Add the samples that have arrived since `draw`. Returns whether all are in view."""
        return all(plot.draw_newest(lines) for plot in self.shown)

    def draw_rules(self, play_head: float, pointer: float) -> None:
        for plot in self.shown:
            plot.draw_rules(play_head, pointer)

    def draw_values(self, dataset: Dataset, t: float) -> None:
        """Fill in the legends."""
        named = [key for plot in self.shown for key in plot.legend.colours]
        _, values = dataset.values_at(named, t)
        for plot in self.shown:
            plot.legend.draw(values)

    def mark(self, events: Sequence[Event], end: float) -> None:
        """Shade each hold, and draw a line at a stop or a fault."""
        spans = holds(events) + [(e.t_s, e.t_s) for e in events if e.kind in ("stop", "fault")]
        path = QPainterPath()
        for start, stop in spans:
            path.addRect(QRectF(start, -_FAR, max(min(stop, end) - start, 1e-6), 2 * _FAR))
        for plot in self.shown:
            plot.marks.setPath(path)

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(math.nan)

    def _arrange(self) -> None:
        while len(self._all) < len(self.panes):
            self._add_plot()
        for plot, pane in zip(self._all, self.panes, strict=False):
            plot.set_pane(pane, self._dataset)
        used = self._all[: len(self.panes)]
        self.shown = [p for p in used if p.keys or p.pane[0].kind not in OF_CELLS] or used
        for plot in self._all:
            last = plot is self.shown[-1]
            plot.setVisible(plot in self.shown)
            plot.canvas.getAxis("bottom").setStyle(showValues=last)
            self._stack.setStretchFactor(plot, 6 if last else 5)
        self._place_cursors()

    def _add_plot(self) -> None:
        plot = Plot(self._theme)
        plot.view.setXRange(*self.span, padding=0)
        plot.view.sigRangeChangedManually.connect(lambda _: self._moved(plot))
        plot.canvas.scene().sigMouseMoved.connect(partial(self._hover, plot))
        plot.canvas.scene().sigMouseClicked.connect(partial(self._click, plot))
        for cursor in plot.cursors:
            cursor.sigDragged.connect(lambda _: self.set_cursors([c.value() for c in plot.cursors]))
        menu = QMenu(plot.title)
        menu.aboutToShow.connect(partial(self._fill_menu, menu, len(self._all)))
        plot.title.setMenu(menu)
        self._stack.insertWidget(len(self._all), plot)
        self._all.append(plot)

    def _place_cursors(self) -> None:
        for plot in self._all:
            plot.place_cursors(self.cursors, lettered=plot is self.shown[0])

    def _fill_menu(self, menu: QMenu, index: int) -> None:
        def replace(*panes: Pane) -> None:
            self.set_panes([*self.panes[:index], *panes, *self.panes[index + 1 :]])

        def toggle(key: Key) -> None:
            kept = tuple(other for other in lines if other != key)
            replace((kept or pane) if key in lines else (*kept, key))

        empty(menu)
        pane, lines = self.panes[index], self._all[index].keys
        keys = keys_of(self._dataset.plan) if self._dataset else []
        known = {key.kind for key in keys}
        more = QMenu("More quantities", menu)
        for n, (kind, quantity) in enumerate(QUANTITIES.items()):
            if kind in known or quantity.planned in known:
                whole, place = (Key(kind),), menu if n < _NEAR_KINDS else more
                add_entry(place, quantity.heading, partial(replace, whole), ticked=pane == whole)
        single, combined = QMenu("One signal only", menu), QMenu("Add or remove a signal", menu)
        add_signals(single, keys, pane if len(pane) == 1 else (), lambda key: replace((key,)))
        unit = QUANTITIES[pane[0].kind].unit
        add_signals(combined, [k for k in keys if QUANTITIES[k.kind].unit == unit], lines, toggle)
        menu.addMenu(more)
        menu.addSeparator()
        menu.addMenu(single)
        menu.addMenu(combined)
        menu.addSeparator()
        if len(self.panes) < MOST_PANES:
            add_entry(menu, "Add a plot below", partial(replace, pane, pane))
        if len(self.shown) > 1:
            add_entry(menu, "Remove this plot", replace)
        add_entry(menu, "Show the standard plots", partial(self.set_panes, STANDARD))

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
        elif event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(plot.view.mapSceneToView(event.scenePos()).x())
