"""The table of runs, and what is said of a run."""

import numpy as np
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from rig import Labels
from rig.gui.view_data.run_list import COLUMNS, in_order
from tests.rig.gui.test_operating import run_until
from tests.rig.gui.test_panels import cells, click_run, listed, open_runs
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for, record

TITLES = [column.title for column in COLUMNS]


def sort_by(operator, title):
    head, column = operator.window.runs.table.horizontalHeader(), TITLES.index(title)
    at = QPoint(head.sectionViewportPosition(column) + head.sectionSize(column) // 2, 5)
    operator.click(head.viewport(), pos=at)
    return listed(operator.window)


def test_columns_tell_runs_apart_and_sort_by_value(operator, window):
    store, table = operator.store, window.runs.table
    record(store, labels=Labels(tags=("<b>day 10",), specimen={"board": "kraft"}))
    record(store, plan_for(fold__speed=0.5), labels=Labels(tags=("<b>Day 9",)))
    record(store, plan_for(board__name="assumed"), status="aborted")
    store.annotate(2, verdict="fail", outcome="tape lifted")
    open_runs(operator, window)
    assert cells(window, "speed %") == ["100", "50", "100"]
    assert cells(window, "board") == ["assumed", "B flute", "kraft"]
    assert cells(window, "verdict") == ["", "fail: tape lifted", ""]
    assert cells(window, "result") == ["aborted", "FAIL", "pass"]
    tip = table.model().index(1, TITLES.index("tags")).data(Qt.ItemDataRole.ToolTipRole)
    assert "&lt;b&gt;Day 9" in tip
    assert table.horizontalScrollBar().maximum() == 0 and window.width() == 1366
    click_run(operator, 1)
    assert sort_by(operator, "speed %") == [2, 3, 1]
    assert sort_by(operator, "speed %") == [3, 1, 2]
    assert sort_by(operator, "tags") == [2, 1, 3]
    assert sort_by(operator, "tags") == [1, 2, 3]  # A run with none stays last.
    assert table.selected == [1] == [run.number for run in window.runs.runs]
    window.runs.table_only.click()
    assert not window.viewer.isVisible()
    window.tabs.setCurrentWidget(window.plan)
    assert window.viewer.isVisible() and not table.isVisible()


def test_a_result_that_was_not_measured_sorts_last_both_ways():
    values = np.random.default_rng(0).normal(size=50).tolist()
    rows = [{"max_tip_error_mm": value} for value in [None, 0.0, *values, None]]
    for descending in (False, True):
        ordered = in_order(rows, COLUMNS[TITLES.index("tip mm")], descending=descending)
        wanted = [*sorted([0.0, *values], reverse=descending), None, None]
        assert [row["max_tip_error_mm"] for row in ordered] == wanted


def test_a_torn_carton_is_marked_with_one_choice_and_gets_its_photo(operator, window, qtbot):
    store, runs, details = operator.store, window.runs, window.runs.details
    record(store)
    open_runs(operator, window)
    assert runs.count.text() == "1 run."
    click_run(operator, 1)
    at, keys = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    for box in (details.outcome, details.verdict):
        turn = QPoint(), QPoint(0, -120), *keys, Qt.ScrollPhase.NoScrollPhase, False
        QApplication.sendEvent(box, QWheelEvent(at, at, *turn))
    assert not store.load(1).history
    for outcome, passed in (("tape lifted", False), ("", True), ("carton tore", False)):
        details.outcome.showPopup()
        options = details.outcome.view()
        options.setCurrentIndex(options.model().index(details.outcome.findText(outcome), 0))
        qtbot.keyClick(options, Qt.Key.Key_Return)
        operator.settle()
        assert (store.info(1).labels.outcome, store.info(1).passed) == (outcome, passed)
    assert cells(window, "result") == ["FAIL"] and "failed by the" in window.viewer.subtitle.text()
    for name, wanted in (("passed", []), ("not passed", [1])):
        runs.filter.setCurrentText(name)
        operator.settle()
        assert listed(window) == wanted

    Image.new("RGB", (400, 300), "red").save(operator.choose_file("撕裂.png"))
    operator.click(details.attach)
    operator.settle()
    files = details.files.files
    assert files.isVisible() and store.load(1).attachments[0].name == "撕裂.png"
    assert files.item(0).icon().pixmap(40, 30).toImage().pixelColor(20, 15).red() > 240
    files.setCurrentRow(0)
    operator.answers.append(True)
    operator.click(details.files.remove)
    operator.settle()
    assert not store.load(1).attachments and not files.count()

    operator.answers.append(True)
    runs.delete.trigger()
    operator.settle()
    assert window.viewer.dataset.kind == "plan" and window.viewer.title.text().startswith("Plan")
    assert (details.outcome.currentText(), details.facts.toPlainText()) == ("", "")


def test_a_comparison_with_a_stopped_run_says_how_much_was_compared(operator, window):
    plan = plan_for()
    events = [event for event in perfect_events(plan) if event.t_s < 1]
    samples = perfect_samples(plan)[:200]
    record(operator.store, plan, samples, events, status="faulted", fault="emergency_stop")
    record(operator.store)
    open_runs(operator, window)
    window.runs.pick([1, 2])
    operator.settle()
    comparison = window.runs.details.comparison
    assert comparison.isVisible() and "% of the planned motion was" in comparison.toPlainText()
    assert "after the stop is not compared" in comparison.toPlainText()
    metrics = window.runs.details.metrics
    assert "up to the stop" in metrics.topLevelItem(metrics.topLevelItemCount() - 1).text(0)
    assert window.viewer.align.findData("fold") < 0 < window.viewer.align.findData("approach")
    operator.click(window.viewer.fold)


def test_a_stopped_carton_stays_in_the_pictures_until_it_is_freed(operator, window):
    def carton_is_drawn():
        operator.settle()
        return any(shape.style == "board" for shape in views.side.sketches[0].shapes)

    views = window.viewer.views
    operator.connect()
    run_until(operator, "fold", 0.15)
    operator.press("stop")
    operator.gate.open()
    operator.wait(window.left_carton.isVisible)
    window.tabs.setCurrentWidget(window.orders)
    operator.click(window.left_carton)
    assert carton_is_drawn() and window.viewer.title.text().startswith("Run 1")
    reached = np.nanmax(operator.store.load(1).traces.measured_flap, axis=0)
    assert np.allclose(window.viewer.left.flaps, reached, atol=0.01) and reached.min() > 0.3
    window.tabs.setCurrentWidget(window.jog)
    assert carton_is_drawn() and window.viewer.dataset.kind == "manual"
    operator.answer_myself()
    operator.click(window.carton.free)
    operator.answer("")
    operator.settle()
    assert not carton_is_drawn() and not window.left_carton.isVisible()
