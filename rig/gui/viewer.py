"""The right of the window: one dataset as a picture, a cycle, numbers and plots."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider, QSplitter, QWidget

from kinematics.carton import Carton
from rig.config import Rig
from rig.gui.controls import button, card, choice, column, label, let_shrink, row, set_tone
from rig.gui.cycle_view import CycleView
from rig.gui.plots import OVERLAY_STYLES, Plots
from rig.gui.readout import Readout
from rig.gui.section_view import SectionView
from rig.gui.station import Feed
from rig.gui.theme import Theme
from rig.gui.viewing import (
    Chart,
    Dataset,
    Picture,
    Playback,
    chart,
    fold_span,
    live_dataset,
    live_span,
    picture,
    plan_dataset,
    refused_picture,
    run_dataset,
    snapshot,
)
from rig.planning import Plan, PlanError
from rig.reports.run_text import verdict
from rig.runs import Run

MOST_RUNS = 1 + len(OVERLAY_STYLES)

_SPEEDS = (0.1, 0.25, 1.0, 4.0)
_READABLE_S = 0.1  # Numbers that change faster than this cannot be read.
_BANDS_S = 0.25  # A live plan's wide bands cost the most to draw, and only drift.
_SPAN_ROOM = 0.015  # A fault's last samples must not hide under the plots' edge.
_SLIDER_STEPS = 10_000


class Viewer(QWidget):
    """Call `tick` once a frame. `dataset` is what is on show, if anything is."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.dataset: Dataset | None = None
        self.playback = Playback()
        self._overlays: list[Dataset] = []
        self._feed: Feed | None = None
        self._pointer = math.nan
        self._zoomed = False
        self._stale_chart = self._stale_snapshot = False
        self._since_numbers = self._since_bands = math.inf
        self.section, self.cycle = SectionView(), CycleView()
        self.readout, self.plots = Readout(), Plots()
        self.title, self.subtitle = label(name="heading"), label(tone="faint")
        let_shrink(self.subtitle)
        self._build_transport()
        self._lay_out()
        self.readout.clicked.connect(lambda _: self._redraw())
        self.plots.span_changed.connect(self._zoom_by_hand)
        self.plots.hovered.connect(self._point_at)
        self.plots.clicked.connect(self.seek)
        self.plots.double_clicked.connect(self.zoom_out)
        self.set_theme(theme)

    def _build_transport(self) -> None:
        self.play = button("Play", self._toggle)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(_SLIDER_STEPS)
        self.slider.setSingleStep(_SLIDER_STEPS // 1000)
        self.slider.setPageStep(_SLIDER_STEPS // 20)
        self.slider.valueChanged.connect(
            lambda value: self.seek(value / _SLIDER_STEPS * self.playback.end)
        )
        self.speed = choice(((f"{speed:g}×", speed) for speed in _SPEEDS), self._set_speed)
        self.speed.setCurrentIndex(_SPEEDS.index(1.0))
        self.clock = label()
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance("00.00 / 00.00 s"))
        self.fold = button("Zoom to fold", self.zoom_to_fold)
        self.whole = button("Whole cycle", self.zoom_out)

    def _lay_out(self) -> None:
        machine = QWidget()
        left = column()
        left.addWidget(card(column(self.section)), 1)
        left.addWidget(card(column(self.cycle)))
        left.addWidget(card(column(self.readout, margin=2)))
        machine.setLayout(left)
        self.splitter = QSplitter(childrenCollapsible=False, handleWidth=6)
        for part in (machine, card(column(self.plots))):
            self.splitter.addWidget(part)
        self.splitter.setSizes([1000, 1000])
        self.head = head = row(self.title, spacing=10)
        head.addWidget(self.subtitle, 1)
        transport = row(self.play, self.speed, self.slider, self.clock, self.fold, self.whole)
        layout = column(head, self.splitter, transport)
        layout.setStretchFactor(self.splitter, 1)
        self.setLayout(layout)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        for part in (self.section, self.cycle, self.readout):
            part.set_theme(theme)
        self.plots.set_theme(
            theme, plan_alone=self.dataset is not None and not self.dataset.has_encoders
        )

    def show_plan(self, plan: Plan) -> None:
        """A plan, paused in the middle of its fold."""
        self._name(
            f"Plan, {plan.carton or 'no carton'}", "a preview: nothing is measured or moving"
        )
        dataset = plan_dataset(plan)
        self._load(dataset, sum(fold_span(dataset)) / 2)

    def show_runs(self, runs: Sequence[Run], *, keep_zoom: bool = False) -> None:
        """The first run, with the others' measured lines laid over its plots."""
        first, *others = runs[:MOST_RUNS]
        key = [
            f"{style}: run {run.number} ({run.origin.mark})"
            for run, style in zip(others, OVERLAY_STYLES, strict=False)
        ]
        tone = "faint" if others or first.passed else "danger"
        self._name(first.title, "   ·   ".join(key) or verdict(first), tone)
        dataset = run_dataset(first)
        self._load(dataset, dataset.end, [run_dataset(run) for run in others], keep_zoom=keep_zoom)

    def show_refusal(self, rig: Rig, error: PlanError) -> None:
        drawn = refused_picture(rig, error)
        where = "the ring marks where it fails" if drawn.failure is not None else ""
        self._name(f"Refused, {error.carton}", where, "danger")
        self._load(None, 0.0)
        self._set_scene(rig, error.carton)
        self.section.draw(drawn)

    def show_nothing(self, rig: Rig) -> None:
        self._name("No plan", "type a carton's size")
        self._load(None, 0.0)
        self._set_scene(rig, None)
        self.section.draw(Picture())

    def follow(self, feed: Feed, mark: str) -> None:
        """Show a feed as it grows. `mark` says what kind of machine it comes from."""
        if feed is not self._feed:
            self._load(live_dataset(feed), 0.0)
            self._feed = feed
        if feed.number is not None:
            self._name(
                f"Run {feed.number}, {feed.plan.carton or 'no carton'}, {mark}", "live", "info"
            )
        elif self.dataset and len(self.dataset.traces.t):
            self._name(f"The machine now, {mark}", "live", "info")
        else:
            self._name("The machine now", "its position is unknown until it is homed", "warning")

    def seek(self, t: float) -> None:
        self.playback.seek(t)
        self._stale_snapshot = True

    def zoom_to_fold(self) -> None:
        if self.dataset is not None:
            start, end = fold_span(self.dataset, self.playback.t)
            self.plots.set_span((start, end))
            self._zoom_by_hand()
            self.section.close_in()
            if not start <= self.playback.t <= end:
                self.seek((start + end) / 2)

    def zoom_out(self) -> None:
        self._zoomed = False
        self.section.fit()
        self._redraw()

    def tick(self, seconds: float) -> None:
        """Let time pass, and draw whatever has changed."""
        self._since_numbers += seconds
        self._since_bands += seconds
        if self._feed is not None:
            self.dataset = live_dataset(self._feed)
            self.playback = Playback(self.dataset.end, self.dataset.end)
        if self.dataset is None:
            return
        moving = self._feed is not None or self.playback.playing
        self.playback.advance(seconds)
        if self._stale_chart or self._feed is not None:
            self._draw_chart(self.dataset)
        if self._stale_snapshot or moving:
            self._draw_snapshot(self.dataset, busy=self._feed is not None or self.playback.playing)
        self._stale_chart = self._stale_snapshot = False

    def _set_scene(self, rig: Rig, carton: Carton | None) -> None:
        self.section.set_scene(rig, carton)
        self.readout.set_rig(rig)
        self.plots.set_rig(rig)

    def _name(self, title: str, subtitle: str, tone: str = "faint") -> None:
        self.title.setText(title)
        self.subtitle.setText(subtitle)
        set_tone(self.subtitle, tone)

    def _load(
        self,
        dataset: Dataset | None,
        t: float,
        overlays: Sequence[Dataset] = (),
        *,
        keep_zoom: bool = False,
    ) -> None:
        self.dataset, self._overlays, self._feed = dataset, list(overlays), None
        self.playback = Playback(dataset.end if dataset else 0.0, t, self.speed.currentData())
        if self._zoomed and not keep_zoom:
            self.zoom_out()
        self._stale_chart = self._stale_snapshot = True
        self.plots.set_theme(
            self._theme, plan_alone=dataset is not None and not dataset.has_encoders
        )
        for control in (self.play, self.speed, self.slider):
            control.setEnabled(dataset is not None and dataset.kind in ("plan", "run"))
        self.fold.setEnabled(dataset is not None and any(step.folds for step in dataset.plan.steps))
        self.whole.setEnabled(dataset is not None)
        if dataset is not None:
            self._set_scene(dataset.plan.rig, dataset.plan.raised_carton)
            return
        self.plots.draw(Chart({}, {}), [], set(), grow=False)
        self.plots.mark((), 0.0)
        self.plots.set_lines(math.nan, math.nan)
        self.cycle.draw(None, None)
        self.readout.draw(None)
        self.clock.clear()
        self.slider.setValue(0)

    def _draw_chart(self, dataset: Dataset) -> None:
        before = self.plots.span
        if not self._zoomed:
            end = max(one.end for one in (dataset, *self._overlays)) or 1.0
            self.plots.set_span(
                live_span(dataset) if self._feed else (-_SPAN_ROOM * end, (1 + _SPAN_ROOM) * end)
            )
        span, pixels = self.plots.span, self.plots.pixels
        with_plan = self._stale_chart or span != before or self._since_bands >= _BANDS_S
        if with_plan:
            self._since_bands = 0.0
        first = chart(dataset, span, pixels, with_plan=with_plan)
        others = [chart(one, span, pixels, with_plan=False) for one in self._overlays]
        self.plots.draw(first, others, self.readout.shown, grow=not self._stale_chart)
        self.plots.mark(dataset.events, dataset.end)

    def _draw_snapshot(self, dataset: Dataset, *, busy: bool) -> None:
        t, end, live = self.playback.t, self.playback.end, self._feed is not None
        now = snapshot(dataset, t)
        self.section.draw(picture(dataset, now))
        self.cycle.draw(dataset.plan, now)
        self.plots.set_lines(t if dataset.has_plan else math.nan, self._pointer)
        if busy and not self._stale_snapshot and self._since_numbers < _READABLE_S:
            return
        self._since_numbers = 0.0
        pointing = not math.isnan(self._pointer)
        self.readout.draw(
            snapshot(dataset, self._pointer) if pointing else now, at_pointer=pointing
        )
        self.clock.setText(f"{t:.1f} s" if live else f"{t:.2f} / {end:.2f} s")
        self.play.setText("Pause" if self.playback.playing else "Play")
        self.slider.blockSignals(True)
        self.slider.setValue(round(_SLIDER_STEPS * t / end) if end else 0)
        self.slider.blockSignals(False)

    def _redraw(self) -> None:
        self._stale_chart = True

    def _zoom_by_hand(self) -> None:
        self._zoomed = True
        self._redraw()

    def _point_at(self, t: float) -> None:
        self._pointer, self._stale_snapshot = t, True

    def _toggle(self) -> None:
        self.playback.toggle()
        self._stale_snapshot = True

    def _set_speed(self) -> None:
        self.playback.speed = self.speed.currentData()
