"""Choosing signals, cursors and overlays."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from rig.gui.station import Feed
from rig.gui.view_data import Key
from rig.gui.view_data.panes import STANDARD, keys_of
from rig.gui.widgets.theme import THEMES
from rig.reports.tables import signal_columns
from tests.rig.any_rig import BENCH
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for, record

LIGHT = THEMES["light"]


def show(operator, *runs):
    operator.window.set_theme("light")
    operator.window.viewer.show_runs(runs)
    operator.settle()


def choose(operator, button, *texts):
    menu = button.menu()
    menu.aboutToShow.emit()
    for text in texts:
        (entry,) = (action for action in menu.actions() if action.text() == text)
        menu = entry.menu()
    entry.trigger()
    operator.settle()


def table_rows(table):
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return {item.text(0): [item.text(n) for n in (1, 2, 3)] for item in items}


def test_every_exported_signal_can_be_plotted_with_the_same_values(operator):
    window = operator.open_window(BENCH)
    operator.connect()
    operator.press("run")
    operator.settle()
    run, viewer = operator.store.load("last"), window.viewer
    show(operator, run)
    assert viewer.views.xy.pair == (Key("flap", "right"), Key("moment", "right"))
    peak = np.nanmax(viewer.plots.plots["tip_error"].measured[0].getData()[1])
    assert peak == pytest.approx(run.metrics["max_tip_error_mm"].value, abs=1e-6)
    columns, plotted = signal_columns(run), {"t_s", "run", "machine"}
    for key in keys_of(run.plan):
        viewer.plots.set_panes([(key,)])
        viewer.tick(0)
        signal, y = viewer.dataset.signals[key], viewer.plots.shown[0].measured[0].getData()[1]
        plotted.add(signal.key)
        if signal.words:
            assert {signal.words[int(n)] for n in y} == set(columns[signal.key])
        elif signal.key in columns:
            own = columns[signal.key]
            assert (np.nanmin(y), np.nanmax(y)) == pytest.approx((np.nanmin(own), np.nanmax(own)))
    assert plotted >= columns.keys()


def test_the_menu_of_a_plot_chooses_combines_adds_and_removes(operator, window):
    run, plots = record(operator.store), window.viewer.plots
    show(operator, run)
    first = plots.shown[0]
    choose(operator, first.title, "One signal only", "right finger", "Roller x (mm)")
    choose(operator, first.title, "Add or remove a signal", "right finger", "Roller z (mm)")
    assert first.title.text().startswith("Signals (mm)")
    assert list(first.legend.values.values()) == [
        f"{part(run.traces.measured_tips[-1, 0]):.2f}" for part in (np.real, np.imag)
    ]
    x = run.traces.measured_tips[20, 0].real
    assert operator.shows(first.canvas, run.traces.t[20], x, first.colours[Key("x", "right")])
    assert len(set(first.colours.values())) == 2
    choose(operator, first.title, "Add a plot below")
    choose(operator, plots.shown[1].title, "More quantities", "Rod output")
    choose(operator, first.title, "Remove this plot")
    assert plots.panes == ((Key("output"),), *STANDARD[1:])
    choose(operator, first.title, "Show the standard plots")
    assert plots.panes == STANDARD and len(plots.shown) == 5


def test_one_signal_against_another_follows_the_zoom(operator, window):
    run, viewer = record(operator.store), window.viewer
    xy = viewer.views.xy
    viewer.views.pictures.setCurrentWidget(xy)
    show(operator, run)
    choose(operator, xy.choosers[0], "right θ1", "Drive angle (°)")
    choose(operator, xy.choosers[1], "right θ4", "Drive angle (°)")
    angles = np.degrees(run.traces.measured[:, :2])
    assert np.column_stack(xy.curves[0].getData()) == pytest.approx(angles)
    operator.click(viewer.fold)
    operator.settle()
    start, end = viewer.plots.span
    within = angles[(run.traces.t >= start) & (run.traces.t <= end)]
    assert np.column_stack(xy.curves[0].getData()) == pytest.approx(within)
    assert operator.shows(xy.canvas, *within[10], LIGHT.accent)


def test_a_dragged_cursor_reads_both_samples_and_their_difference(operator, window, qtbot):
    run, viewer = record(operator.store), window.viewer
    show(operator, run)
    operator.click(viewer.cursors)
    operator.settle()
    plot = viewer.plots.plots["angle"]
    port, span = plot.canvas.viewport(), viewer.plots.span
    start, end = (
        plot.canvas.mapFromScene(plot.view.mapViewToScene(QPointF(t, 50)))
        for t in (viewer.plots.cursors[0], 0.7)
    )
    qtbot.mouseMove(port, start)
    qtbot.mousePress(port, Qt.MouseButton.LeftButton, pos=start)
    for point in ((start + end) / 2, end):
        qtbot.wait(30)  # pyqtgraph drops moves that follow each other closely.
        qtbot.mouseMove(port, point)
    qtbot.mouseRelease(port, Qt.MouseButton.LeftButton, pos=end)
    operator.settle()
    assert viewer.plots.cursors[0] == pytest.approx(0.7, abs=0.03) and viewer.plots.span == span
    assert viewer.plots.plots["error"].cursors[0].value() == viewer.plots.cursors[0]
    a, b = (np.abs(run.traces.t - t).argmin() for t in viewer.plots.cursors)
    rows = table_rows(viewer.views.cursors)
    for name, values, decimals in (
        ("Time (s)", run.traces.t, 3),
        ("Drive angle, right θ1 (°)", np.degrees(run.traces.measured[:, 0]), 2),
        ("Tip error, left (mm)", run.traces.tip_error[:, 1], 3),
    ):
        assert rows[name] == [
            f"{v:z.{decimals}f}" for v in (*values[[a, b]], values[b] - values[a])
        ]
    xy = viewer.views.xy
    viewer.views.pictures.setCurrentWidget(xy)
    operator.settle()
    assert [*table_rows(viewer.views.cursors)][1:3] == [key.title for key in xy.pair]
    for t in np.linspace(0, run.traces.t[-1], 30):
        xy.draw_instants(viewer.dataset, t, (t, t))
        assert xy.canvas.view.sceneBoundingRect().contains(xy.cursors[1].sceneBoundingRect())


def test_a_live_line_reaches_the_newest_sample_in_every_frame(operator, window):
    window.set_theme("light")
    window.timer.blockSignals(True)
    plan, viewer = plan_for(), window.viewer
    samples, feed, plot = perfect_samples(plan), Feed(plan, 1), viewer.plots.plots["error"]
    samples["counts"][130:, 0] -= 14  # 0.5°, which the limits' pale lines are well clear of.
    samples["counts"][170:, 0] -= 140  # Beyond the plot's range.
    viewer.follow(feed, "simulated")
    for first, stop in ((0, 120), (120, 140), (140, 160), (160, 180)):
        feed.add(samples[first:stop])
        feed.events = [e for e in perfect_events(plan) if e.t_s <= samples["t_s"][stop - 1]]
        viewer.tick(0.03)
        t, errors = viewer.dataset.traces.t, np.degrees(viewer.dataset.traces.following_error)
        assert operator.shows(plot.canvas, t[-5], errors[-5, 0], LIGHT.series[0]) or not first


def test_folds_at_two_speeds_are_zoomed_to_together_and_the_zoom_does_not_stick(operator, window):
    fast, slow = (record(operator.store, plan_for(fold__speed=speed)) for speed in (1.0, 0.5))
    viewer = window.viewer
    show(operator, fast, slow)
    operator.click(viewer.fold)
    operator.settle()
    assert viewer.align.currentText() == "Aligned on: fold"
    plot, (start, end) = viewer.plots.plots["flap"], viewer.plots.span
    began = fast.plan.starts[fast.plan.steps.index(fast.plan.step("fold"))]
    for curve, run in ((plot.measured[0], fast), (plot.overlays[0][0], slow)):
        t, flap = (values[np.isfinite(curve.getData()[1])] for values in curve.getData())
        closed = t[np.argmax(flap > 89.8)]
        assert t[0] == pytest.approx(began, abs=0.006) and start < t[0] < closed < end
        assert closed - began == pytest.approx(run.plan.step("fold").duration, rel=0.15)
    show(operator, fast, slow)  # As after saving a note.
    assert viewer.plots.span == (start, end)
    show(operator, slow)
    start, end = viewer.plots.span
    assert start < 0 and end > slow.traces.t[-1] and not viewer.align.isVisible()


def test_the_title_and_the_key_of_four_runs_are_whole_in_a_narrow_window(operator, window):
    run, viewer = record(operator.store), window.viewer
    window.resize(1210, 700)
    show(operator, *[run] * 4)
    operator.wait(lambda: viewer.subtitle.height() > 1.5 * viewer.fontMetrics().height())
    assert viewer.subtitle.height() >= viewer.subtitle.heightForWidth(viewer.subtitle.width())
    assert viewer.title.width() >= viewer.title.sizeHint().width() and window.width() == 1210
