"""Coming back to a study in the window."""

import pytest
from PySide6.QtCore import QPoint

from rig import Rig, load_rig, save_rig
from rig.gui.experiments.panel import CREASE_STUDY
from tests.released import released_store
from tests.rig.gui.test_experiments import BOARDS, exported, opened, run


def listed(operator):
    window = operator.window
    window.tabs.setCurrentWidget(window.experiments)
    table = window.experiments.stored.table
    operator.wait(table.isVisible)
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return {item.text(0): item for item in items}


def open_study(operator, name):
    panel, item = operator.window.experiments, listed(operator)[name]
    panel.stored.table.setCurrentItem(item)
    operator.click(panel.stored.open_button)
    operator.wait(lambda: panel.study.texts["name"] == name and panel.subject)
    operator.settle()
    return panel


def second_specimen(operator):
    active = operator.gate.machine.active
    return active and active.plan.carton and operator.station.feed.number == 3


@pytest.fixture(autouse=True)
def reports_without_figures(monkeypatch):
    monkeypatch.setattr("rig.reports.study_page._results", lambda _: [])


def test_a_window_is_closed_in_mid_study_and_the_study_is_finished_the_next_day(operator):
    panel = opened(operator, kind=CREASE_STUDY, board="white, brown", repeats="1", name="b")
    operator.type(panel.specimen.fields["humidity"], "55")
    operator.type(panel.specimen.fields["batch"], "B7")
    operator.gate.shut_when(lambda _: second_specimen(operator))
    run(operator)
    operator.wait(lambda: operator.gate.reached)
    operator.station.stop()
    operator.leave()
    first, stopped = operator.store.list(study="b")
    assert (first.status, stopped.status) == ("completed", "aborted")

    window = operator.open_window(Rig())
    item = listed(operator)["b"]
    assert (item.text(1), item.text(2)) == ("1", "2")
    panel = open_study(operator, "b")
    assert operator.station.rig == BOARDS and window.tabs.currentWidget() is panel
    assert panel.view.queue.topLevelItemCount() == 1
    assert f"board {first.labels.specimen['board']} (run&nbsp;2)" in panel.view.plot.legend.text()
    assert "Earlier runs had humidity 55 %" in panel.verdict.text.text()
    assert panel.specimen.fields["humidity"].text() == ""
    operator.connect()
    operator.answers = [False]
    run(operator)
    assert "humidity" in operator.questions[-1] and operator.station.status.task is None
    operator.type(panel.specimen.fields["humidity"], "48")
    run(operator)
    operator.wait(lambda: "Every run is done" in panel.verdict.text.text())
    operator.settle()
    board = stopped.labels.specimen["board"]
    assert operator.store.info("last").labels.specimen == {
        "batch": "B7",
        "humidity": 48,
        "board": board,
    }
    assert listed(operator)["b"].text(1) == "2"
    assert "48 to 55 %" in exported(operator, panel.view.export_report, "b.html").read_text("utf-8")
    operator.click(panel.view.captioned, pos=panel.view.captioned.rect().topLeft() + QPoint(6, 8))
    curves = exported(operator, panel.view.export_curves, "b.svg").read_text("utf-8")
    assert curves.index("board white") < curves.index("board brown") and "2 runs" not in curves


def test_a_rig_file_is_left_only_if_the_user_says_so(operator, tmp_path):
    operator.store, mine = released_store(tmp_path), Rig().changed({"name": "mine"})
    save_rig(mine, path := tmp_path / "mine.toml")
    operator.open_window(mine, path)
    operator.answers = ["Keep my rig file"]
    panel = open_study(operator, "packing")
    assert operator.station.rig == mine and "kept apart" in panel.verdict.text.text()
    operator.answers = ["Use the study's rig"]
    operator.click(panel.stored.open_button)
    operator.wait(lambda: operator.station.rig != mine)
    assert operator.window.rig.draft.path is None and load_rig(path) == mine


def test_the_figure_of_several_crease_runs_has_every_moment_curve(operator, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("rig.reports.figures.style.save_figure", lambda f, _: drawn.append(f))
    operator.store = released_store(tmp_path)
    runs = operator.open_window().runs
    runs.window().tabs.setCurrentWidget(runs)
    runs.pick([6, 7, 8, 9])
    operator.settle()
    for what, name in (("figure", "all.pdf"), ("report", "all.html")):
        operator.choose_file(name)
        runs.exports[what].trigger()
        operator.settle()
    (axes,) = drawn[0].axes
    assert (len(axes.lines), axes.get_ylabel()) == (3, "moment (N·m/m)")
    assert "<h1>Study “creases”" in (tmp_path / "all.html").read_text("utf-8")
