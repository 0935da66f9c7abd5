"""The right of the window: one dataset as a picture, a cycle, numbers and plots."""

import math
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtWidgets import QSplitter, QWidget

from kinematics.carton import Carton
from rig.config import Rig
from rig.gui.station import Feed
from rig.gui.view_data import (
    Chart,
    Dataset,
    Key,
    Picture,
    Playback,
    Snapshot,
    chart,
    live_dataset,
    measured_lines,
    picture,
    refused_picture,
    run_dataset,
    snapshot,
)
from rig.gui.view_data.side import side_views
from rig.gui.view_data.spans import (
    Layer,
    aligned,
    common_steps,
    live_span,
    nearest_fold,
    step_span,
    whole_span,
)
from rig.gui.viewer.machine_views import MachineViews
from rig.gui.viewer.plot import OVERLAY_STYLES
from rig.gui.viewer.plots import Plots
from rig.gui.viewer.transport import Transport
from rig.gui.widgets.controls import button, card, choice, column, label, row, set_tone
from rig.gui.widgets.theme import Theme
from rig.planning import PlanError
from rig.reports.run_text import verdict
from rig.reports.shapes import CartonState
from rig.runs import Run

MOST_RUNS = 1 + len(OVERLAY_STYLES)

_READABLE_S = 0.1  # Numbers that change faster than this cannot be read.
_NEWEST_S = 0.4  # A live plot is fully redrawn this often. In between, new samples are added.
_SLIP = 2  # Redraw a live plot when the run's delay has changed by this many pixels.
_NO_POSITION = "no fingers are drawn: their position is unknown until the machine is homed"
_BY_ENCODERS = "not homed: the fingers are drawn where the encoders say"


class Viewer(QWidget):
    """Call `tick` once a frame.

    Attributes:
        layers: What is shown: a dataset, and the runs that overlay it.
        left: A carton that a stopped run has left on the table. It is drawn between runs.
    """

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.layers: list[Layer] = []
        self.left: CartonState | None = None
        self._feed: Feed | None = None
        self._pointer = math.nan
        self._zoomed = self._stale_chart = self._stale_snapshot = False
        self._since_numbers = math.inf
        self._charted = self._delay = 0.0
        self.views, self.plots, self.transport = MachineViews(), Plots(theme), Transport()
        self.section, self.cycle = self.views.section, self.views.cycle
        self.readout = self.views.readout
        self.title, self.subtitle = label(name="heading"), label(tone="faint", wrap=True)
        self.align = choice((), self._realign)
        self.align.setToolTip("Shift the overlaid runs so that this step starts at the same time")
        self.align.setSizeAdjustPolicy(self.align.SizeAdjustPolicy.AdjustToContents)
        self.cursors = button("Cursors", self._place_cursors)
        self.cursors.setCheckable(True)
        self.cursors.setMinimumSize(self.cursors.sizeHint())  # It would shrink when pressed.
        self.cursors.setToolTip("Two lines to drag, with every plotted value and its difference")
        self.fold = button("Zoom to fold", self.zoom_to_fold)
        self.whole = button("Whole cycle", self.zoom_out)
        self._lay_out()
        self._wire()
        self.set_theme(theme)

    def _lay_out(self) -> None:
        self.splitter = QSplitter(childrenCollapsible=False, handleWidth=6)
        for part in (self.views, card(column(self.plots))):
            self.splitter.addWidget(part)
        self.splitter.setSizes([1000, 1000])
        self.head = head = row(self.title, spacing=10)
        head.addWidget(self.subtitle, 1)
        head.addWidget(self.align)
        foot = row(self.transport, self.cursors, self.fold, self.whole)
        layout = column(head, self.splitter, foot)
        layout.setStretchFactor(self.splitter, 1)
        self.setLayout(layout)

    def _wire(self) -> None:
        plots, views = self.plots, self.views
        for changed in (self.readout.clicked, plots.panes_changed, views.xy.chosen):
            changed.connect(self._redraw)
        views.pictures.currentChanged.connect(self._redraw)
        for moved in (self.transport.moved, plots.cursors_moved):
            moved.connect(self._refresh)
        plots.span_changed.connect(self._zoom_by_hand)
        plots.hovered.connect(self._point_at)
        plots.clicked.connect(self.transport.seek)
        plots.double_clicked.connect(self.zoom_out)

    @property
    def dataset(self) -> Dataset | None:
        return self.layers[0].dataset if self.layers else None

    @property
    def playback(self) -> Playback:
        return self.transport.playback

    def set_theme(self, theme: Theme) -> None:
        self.views.set_theme(theme)
        self.plots.set_theme(theme)
        self._redraw()

    def set_left(self, left: CartonState | None) -> None:
        self.left = left
        if left is not None and self.dataset is not None and not self.dataset.has_plan:
            self.section.set_scene(self.dataset.plan.rig, left.carton)
        self._refresh()

    def show_plan(self, dataset: Dataset) -> None:
        """A plan's dataset, paused in the middle of its fold."""
        carton = dataset.plan.carton or "no carton"
        self._name(f"Plan, {carton}", "a preview of the plan, not the machine")
        layers = [Layer(dataset)]
        fold = nearest_fold(dataset)
        self._load(layers, sum(step_span(fold, layers)) / 2 if fold else dataset.end / 2)

    def show_runs(self, runs: Sequence[Run]) -> None:
        """The first run at its end, with the others' measured lines laid over its plots."""
        first, *others = runs = runs[:MOST_RUNS]
        key = [
            f"{style}: run {run.number} ({run.origin.mark})"
            for run, style in zip(others, OVERLAY_STYLES, strict=False)
        ]
        tone = "faint" if others or (first.passed and not first.doubts) else "danger"
        self._name(first.title, "   ·   ".join(key) or verdict(first), tone)
        layers = [Layer(run_dataset(run), run.number) for run in runs]
        self._load(layers, layers[0].dataset.end)

    def show_refusal(self, rig: Rig, error: PlanError) -> None:
        drawn = refused_picture(rig, error)
        where = "the ring marks where it fails" if drawn.failure is not None else ""
        self._name(f"Refused, {error.carton}", where, "danger")
        self._show_only(rig, error.carton, drawn)
        self.views.pictures.setCurrentWidget(self.section)

    def show_nothing(self, rig: Rig) -> None:
        self._name("No plan", "the Plan tab says what is needed")
        self._show_only(rig, None, Picture())

    def follow(self, feed: Feed, mark: str, *, homed: bool = True) -> None:
        """Show a feed as it grows. `mark` says what kind of machine it comes from."""
        if feed is not self._feed:
            dataset = live_dataset(feed)
            self._load([Layer(dataset, feed.number)], dataset.end)
            self._feed = feed
        if feed.number is not None:
            self._name(
                f"Run {feed.number}, {feed.plan.carton or 'no carton'}, {mark}", "live", "info"
            )
        elif feed.empty:
            self._name("The machine now", _NO_POSITION, "warning")
        else:
            note = ("live", "info") if homed else (_BY_ENCODERS, "warning")
            self._name(f"The machine now, {mark}", *note)

    def zoom_to_fold(self) -> None:
        """Show the fold that is nearest to the playback position, and align overlays on it."""
        if self.dataset is not None and (fold := nearest_fold(self.dataset, self.playback.t)):
            if (index := self.align.findData(fold)) >= 0:
                self.align.setCurrentIndex(index)
            self._zoom_to(fold)
            self.section.close_in()

    def zoom_out(self) -> None:
        self._zoomed = False
        self.section.fit()
        self._redraw()

    def tick(self, seconds: float) -> None:
        """Let time pass, and draw whatever has changed."""
        self._since_numbers += seconds
        if self._feed is not None:
            dataset = live_dataset(self._feed)
            self.layers = [Layer(dataset, self._feed.number)]
            self.playback.end = self.playback.t = dataset.end
        if self.dataset is None:
            return
        moving = self._feed is not None or self.playback.playing
        self.playback.advance(seconds)
        if self._stale_chart or (self._feed is not None and not self._draw_newest(self.dataset)):
            self._draw_chart(self.dataset)
        if self._stale_snapshot or moving:
            self._draw_instant(self.dataset, busy=self._feed is not None or self.playback.playing)
        self._stale_chart = self._stale_snapshot = False

    def _name(self, title: str, subtitle: str, tone: str = "faint") -> None:
        self.title.setText(title)
        self.subtitle.setText(subtitle)
        set_tone(self.subtitle, tone)

    def _show_only(self, rig: Rig, carton: Carton | None, drawn: Picture) -> None:
        self._load([], 0.0)
        self.section.set_scene(rig, carton, drawn.failure)
        self.section.draw(drawn)
        self.readout.set_rig(rig)
        self.readout.draw(None)
        self.plots.draw(Chart({}, {}), [], grow=False)
        self.plots.mark((), 0.0)
        self.plots.draw_rules(math.nan, math.nan)
        self.cycle.draw(None, None)
        self.views.side.draw([])
        self.views.xy.draw([], self.plots.span)
        self.views.xy.draw_instants(None, 0.0, ())
        self.transport.draw()

    def _load(self, layers: list[Layer], t: float) -> None:
        """The zoom and the cursors stay only while the same runs are shown."""
        numbers = [layer.number for layer in layers]
        same = any(numbers) and numbers == [layer.number for layer in self.layers]
        self.layers, self._feed = layers, None
        dataset = self.dataset
        if not same:
            if self._zoomed:
                self.zoom_out()
            self.cursors.setChecked(False)
            self._place_cursors()
        self._offer_steps()
        self._redraw()
        playable = dataset is not None and dataset.kind in ("plan", "run")
        self.transport.load(dataset.end if dataset else 0.0, t, playable=playable)
        self.plots.set_dataset(dataset)
        self.views.xy.set_dataset(dataset)
        self.fold.setEnabled(dataset is not None and any(step.folds for step in dataset.plan.steps))
        for control in (self.whole, self.cursors):
            control.setEnabled(dataset is not None)
        if dataset is not None:
            carton = self._left.carton if self._left else dataset.plan.raised_carton
            self.section.set_scene(dataset.plan.rig, carton)
            self.readout.set_rig(dataset.plan.rig)
            self.cycle.draw(dataset.plan, snapshot(dataset, t))
            self.views.arrange()

    @property
    def _left(self) -> CartonState | None:
        return self.left if self.dataset and not self.dataset.has_plan else None

    @property
    def _keys(self) -> list[Key]:
        return [key for key in self.plots.keys if self.readout.shows(key)]

    def _offer_steps(self) -> None:
        """List what the overlays can be aligned on. The choice stays if they all have that step."""
        self.align.setVisible(len(self.layers) > 1)
        if len(self.layers) > 1:
            chosen = self.align.currentData()
            self.align.blockSignals(True)
            self.align.clear()
            for step in (None, *common_steps(self.layers)):
                self.align.addItem(f"Aligned on: {(step or 'run start').replace('_', ' ')}", step)
            self.align.setCurrentIndex(max(self.align.findData(chosen), 0))
            self.align.blockSignals(False)
            self.layers = aligned(self.layers, self.align.currentData())

    def _realign(self) -> None:
        step = self.align.currentData()
        self.layers = aligned(self.layers, step)
        if step and self._zoomed:
            self._zoom_to(step)
        else:
            self.zoom_out()

    def _zoom_to(self, step: str) -> None:
        start, end = step_span(step, self.layers)
        self.plots.set_span((start, end))
        self._zoom_by_hand()
        if not start <= self.playback.t <= end:
            self.transport.seek(sum(step_span(step, self.layers[:1])) / 2)
        if not all(start <= t <= end for t in self.plots.cursors):
            self._place_cursors()

    def _place_cursors(self) -> None:
        (start, end), wanted = self.plots.span, self.cursors.isChecked()
        self.views.show_cursors(wanted)
        self.plots.set_cursors([(2 * start + end) / 3, (start + 2 * end) / 3] if wanted else [])

    def _draw_newest(self, dataset: Dataset) -> bool:
        """Add new samples to a live view. Returns False if it needs a full redraw instead."""
        in_view = self._zoomed or dataset.end <= self.plots.span[1]
        # While the machine waits, the rest of the plan is redrawn later. Otherwise the measured
        # line would leave the planned band, and look like an error.
        slip = abs(dataset.delay - self._delay) * self.plots.pixels
        in_step = slip < _SLIP * (self.plots.span[1] - self.plots.span[0])
        if not (in_view and in_step and 0 <= dataset.end - self._charted < _NEWEST_S):
            return False
        lines = measured_lines(dataset, self._keys, (self._charted, math.inf))
        return self.plots.draw_newest(lines)

    def _draw_chart(self, dataset: Dataset) -> None:
        if not self._zoomed:
            self.plots.set_span(live_span(dataset) if self._feed else whole_span(self.layers))
        keys, span, pixels = self._keys, self.plots.span, self.plots.pixels
        others = [measured_lines(o.dataset, keys, span, pixels, o.shift) for o in self.layers[1:]]
        self.plots.draw(chart(dataset, keys, span, pixels), others, grow=not self._stale_chart)
        self.plots.mark(dataset.events, dataset.end)
        if self.views.pictures.currentWidget() is self.views.xy:
            self.views.xy.draw(self.layers, span)
        self._charted, self._delay = dataset.end, dataset.delay

    def _draw_instant(self, dataset: Dataset, *, busy: bool) -> None:
        t = self.playback.t
        now = snapshot(dataset, t)
        self._draw_picture(dataset, now)
        self.cycle.draw(dataset.plan, now)
        self.plots.draw_rules(t if dataset.has_plan else math.nan, self._pointer)
        if busy and not self._stale_snapshot and self._since_numbers < _READABLE_S:
            return
        self._since_numbers = 0.0
        pointing = not math.isnan(self._pointer)
        read = snapshot(dataset, self._pointer) if pointing else now
        self.readout.draw(read, at_pointer=pointing)
        self.plots.draw_values(dataset, read.t)
        if self.plots.cursors:
            self.views.draw_cursors(self.layers, self._keys, self.plots.cursors)
        self.transport.draw()

    def _draw_picture(self, dataset: Dataset, now: Snapshot) -> None:
        views, front = self.views, self.views.pictures.currentWidget()
        pose = replace(now.pose, carton=self._left) if self._left else now.pose
        if front is views.section:
            views.section.draw(picture(dataset, pose, now.t))
        elif front is views.side:
            views.side.draw(side_views(dataset.plan.rig, pose))
        else:
            views.xy.draw_instants(dataset, now.t, self.plots.cursors)

    def _redraw(self, *_: object) -> None:
        self._stale_chart = self._stale_snapshot = True

    def _refresh(self) -> None:
        self._stale_snapshot = True

    def _zoom_by_hand(self) -> None:
        self._zoomed = True
        self._redraw()

    def _point_at(self, t: float) -> None:
        self._pointer, self._stale_snapshot = t, True
