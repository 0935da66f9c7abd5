"""Replaying files and recorded runs from the Plan tab."""

from pathlib import Path

import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

from rig import Carton, Rig, plan_fold
from rig.planning.export import write_plan
from tests.rig.runs.store.made_up import record

TIMES = np.linspace(0, 1, 41)
RISE = TIMES**3 * (10 - 15 * TIMES + 6 * TIMES**2)


@pytest.fixture
def open_files(operator, window, monkeypatch):
    def through_the_menu(*paths):
        names = [str(path) for path in paths]
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (names, ""))
        next(a for a in window.menus.file.actions() if "Replay" in a.text()).trigger()

    return through_the_menu


def table(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=heading, comments="")
    return path


def replayed(operator):
    operator.wait(lambda: "run" in operator.enabled)
    operator.press("run")
    operator.settle()
    return operator.store.load("last")


def test_a_path_is_previewed_and_checked_and_then_runs_as_does_its_run(
    operator, window, open_files
):
    panel = window.plan
    operator.connect()
    open_files(
        table(
            operator.folder / "path.csv",
            "t (s),x (mm),z (mm)",
            TIMES,
            300 + 0 * RISE,
            400 + 30 * RISE,
        )
    )
    assert panel.plan is None and "run" not in operator.enabled
    operator.wait(lambda: panel.plan)
    assert "41 rows" in panel.reading.text() and "--" not in panel.reading.text()
    assert panel.margins.topLevelItemCount() and window.viewer.dataset.plan is panel.plan
    assert operator.gate.machine.simulator.machine.moved_ms == 0

    run = replayed(operator)
    curve = run.samples["step"] == run.plan.steps.index(run.plan.step("curve"))
    assert run.traces.measured_tips[curve][-1] == pytest.approx([300 + 430j] * 2, abs=1)
    assert run.origin.replay_of == "path.csv"
    assert "against the file" in window.context.notice.text.text()

    panel.source.setCurrentText("a recorded run")
    panel.replaying.editors["speed"].setValue(0.5)
    again = replayed(operator)
    assert again.origin.replay_of == 1
    assert again.plan.step("curve").duration == pytest.approx(2.0, abs=0.03)
    operator.type(panel.replaying.run, "99")
    operator.wait(lambda: "99" in panel.verdict.text.text())
    assert "run" not in operator.enabled


@pytest.mark.parametrize("name", ["1", "last"])
def test_a_file_and_a_run_of_the_same_name_are_told_apart(operator, window, monkeypatch, name):
    panel = window.plan
    record(operator.store)
    monkeypatch.chdir(operator.folder)
    table(Path(name), "t (s),x (mm),z (mm)", TIMES, 300 + 0 * RISE, 400 + 30 * RISE)
    panel.replaying.files.open([Path(name)])
    operator.wait(lambda: panel.plan)
    assert panel.job.replay.name == name and "41 rows" in panel.reading.text()
    panel.source.setCurrentText("a recorded run")
    operator.type(panel.replaying.run, name)
    operator.wait(lambda: panel.plan)
    assert panel.job.replay.original.number == 1


def test_the_reader_gets_what_it_asks_for_and_the_next_file_starts_afresh(
    operator, window, open_files
):
    panel, form = window.plan, window.plan.replaying.editors
    rate = 300 * TIMES**2 * (1 - TIMES) ** 2  # Its integral is 10.
    files = [
        table(operator.folder / f"motor{n}.csv", "time (s),velocity", TIMES, n * rate)
        for n in (2, 1)
    ]
    open_files(*files)
    for field, name, answer in (
        (form["units"], "Units", "deg/s"),
        (form["start"], "Start", "park"),
    ):
        operator.wait(lambda name=name: f"“{name}”" in panel.verdict.text.text())
        assert field.isVisible() and field.property("tone") == "danger" and panel.plan is None
        operator.type(field, answer)
    operator.wait(lambda: panel.plan)
    end = panel.plan.step("curve").curve.end - Rig().park
    assert np.degrees(end[:2]) == pytest.approx([10, 20], abs=0.05)

    write_plan(plan_fold(Rig(), Carton(350, 190, 230)), operator.folder / "plan.csv")
    open_files(operator.folder / "plan.csv")
    assert (form["units"].text(), form["start"].text()) == ("", "")
    form["carton"].setText("350x190x230")
    operator.wait(lambda: panel.plan)
    assert panel.plan.carton == Carton(350, 190, 230)
    panel.source.setCurrentIndex(0)
    operator.wait(lambda: panel.plan)
    assert panel.subject.text == "350×190×230" and not panel.reading.isVisible()
