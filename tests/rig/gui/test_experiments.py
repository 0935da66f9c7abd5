"""Crease tests and studies in the window."""

import csv
from pathlib import Path

import pytest

from rig import InputError, Rig, load_rig
from rig.experiments.crease import Method, load_method, results
from rig.experiments.sweep import by_condition
from rig.gui.experiments.panel import CREASE_STUDY, PACKING_STUDY

BOARDS = load_rig(Path(__file__).parents[3] / "examples" / "two-boards.toml")
QUICK = {"to_deg": "45", "rate_deg_s": "90", "hold_s": "0.3"}


def opened(operator, rig=BOARDS, kind=None, **study):
    window = operator.open_window(rig)
    operator.connect()
    panel = window.experiments
    window.tabs.setCurrentWidget(panel)
    if kind:
        panel.kind.setCurrentText(kind)
    panel.method.form.set_texts(QUICK)
    panel.study.set_texts(study)
    return panel


def run(operator):
    operator.wait(lambda: "run" in operator.enabled)
    operator.press("run")


def exported(operator, button, name):
    path = operator.choose_file(name)
    operator.click(button)
    operator.settle()
    return path


def rows(path):
    with path.open(encoding="utf-8-sig") as table:
        return list(csv.DictReader(table))


def test_a_test_is_drawn_while_it_runs_and_recorded_as_the_forms_say(operator):
    panel = opened(operator)
    saved = exported(operator, panel.method.save_button, "quick.toml")
    assert load_method(saved) == Method(45, 90, 0.3)
    operator.click(panel.method.standard)
    operator.settle()
    assert panel.method.method().hold_s == 15
    operator.click(panel.method.open_button)
    operator.settle()
    operator.type(panel.specimen.fields["humidity"], "155")
    operator.wait(lambda: "humidity cannot be" in panel.verdict.text.text())
    assert "run" not in operator.enabled
    operator.type(panel.specimen.fields["humidity"], "55")
    operator.type(panel.specimen.other, "flute=B")

    def in_the_hold(sample):
        active = operator.gate.machine.active
        step = active and active.plan.carton and active.plan.steps[sample["step"]]
        return step and step.folds and sample["path_s"] >= step.duration - 0.01

    operator.gate.shut_when(in_the_hold)
    operator.wait(lambda: "run" in operator.enabled)
    assert not operator.window.pace.step.isEnabled()
    run(operator)
    operator.wait(lambda: operator.gate.reached)
    angles, moments = panel.view.plot.curve.getData()
    assert angles.max() == pytest.approx(45, abs=2) and "stop" in operator.enabled
    pace = operator.window.pace
    assert not pace.slider.isVisible() and "change the results" in pace.override.text()
    with pytest.raises(InputError, match="Cannot override"):
        operator.station.set_override(0.5)
    assert operator.shows(panel.view.plot.canvas, angles[-9], moments[-9], "#0072B2")
    operator.gate.open()
    operator.settle()
    stored = operator.store.load("last")
    assert stored.origin.condition == {"to_deg": 45, "rate_deg_s": 90, "hold_s": 0.3, "cycles": 1}
    assert stored.labels.specimen == {"flute": "B", "humidity": 55}
    (cycle,) = results(stored, operator.store)
    assert panel.view.caption.text().startswith("Measured: ")
    assert moments.max() == pytest.approx(cycle.peak_nm_per_m, rel=0.05)
    assert panel.view.table.topLevelItem(0).text(1).startswith(f"{cycle.peak_nm_per_m:.2f}"[:3])
    (line,) = rows(exported(operator, panel.view.export_table, "test.csv"))
    assert float(line["peak_nm_per_m"]) == pytest.approx(cycle.peak_nm_per_m)


def test_a_study_is_paused_resumed_and_exported_as_the_command_would_run_it(operator, cli):
    panel = opened(operator, kind=CREASE_STUDY, board="kraft, recycled", repeats="1", name="b")
    operator.gate.shut_when(lambda _: operator.gate.machine.active)
    run(operator)
    operator.wait(lambda: operator.gate.reached)
    operator.click(panel.pause)
    operator.gate.open()
    operator.wait(
        lambda: operator.station.status.task is None and "1 run left" in str(panel.subject)
    )
    assert (panel.progress.text(), panel.view.queue.topLevelItemCount()) == ("1 of 2 runs", 1)
    run(operator)
    operator.wait(lambda: "Every run is done" in panel.verdict.text.text())
    operator.settle()
    plot, notice = panel.view.plot, operator.window.context.notice
    assert all(name in plot.legend.text() for name in ("kraft", "recycled"))
    assert panel.view.title.text() == "Study “b”"
    assert "uncertainty of the mean" in panel.view.caption.text()
    assert plot.note.text() == "as recorded, minus the empty stroke"
    assert operator.lamp == "NOT HOMED" and notice.isVisible() and "boards" in notice.text.text()
    assert operator.gate.machine.rig == BOARDS and "run" not in operator.enabled
    assert exported(operator, panel.view.export_figure, "b.svg").read_text("utf-8").count("<svg")
    ours = rows(exported(operator, panel.view.export_table, "b.csv"))
    peaks = {line["board"]: float(line["mean_peak_nm_per_m"]) for line in ours}
    assert peaks == pytest.approx({"kraft": 0.9, "recycled": 0.55}, rel=0.15)
    cli("runs", "means", "b", "--store", operator.store.directory, "--out", "theirs.csv")
    assert ours == rows(Path("theirs.csv"))

    entries = panel.entries
    operator.leave()
    again = operator.open_window(BOARDS).experiments
    assert again.entries == entries
    for nonsense in ("[1, 2, 3]", "{", '[{"kind": 4}, {}, {}]'):
        again.recall(nonsense)
    assert again.entries == entries


@pytest.mark.parametrize("end", ["stop", "estop"])
def test_queued_studies_run_in_turn_and_none_starts_after_a_stop_or_a_fault(operator, end):
    panel = opened(operator, Rig(), PACKING_STUDY, tape="none", repeats="1")
    queued, station, gate = panel.queued, operator.station, operator.gate

    def states():
        items = map(queued.table.topLevelItem, range(queued.table.topLevelItemCount()))
        return {item.text(0): item.text(2) for item in items}

    for name, vary in (("a", "cranks.backlash_deg=0.1"), ("b", ""), ("c", "")):
        panel.study.set_texts({"name": name, "vary": vary})
        operator.wait(panel.add_button.isEnabled)
        operator.click(panel.add_button)
    operator.click(panel.add_button)
    assert "already has the study “c”" in operator.window.context.notice.text.text()
    first = end == "estop"  # The fault strikes in the first study, and the stop in the second.
    gate.shut_when(lambda _: gate.machine.active and gate.machine.active.number == 2 - first)
    run(operator)
    operator.wait(lambda: gate.reached)
    queued.table.setCurrentItem(queued.table.topLevelItem(1 - first))
    assert not queued.remove_button.isEnabled()
    if first:
        queued.table.setCurrentItem(queued.table.topLevelItem(1))
        operator.click(queued.remove_button)
        station.inject("estop")
    else:
        assert states() == {"a": "done", "b": "running", "c": "waiting"}
        assert panel.study.texts["name"] == "b" and "“b” is running" in panel.verdict.text.text()
        operator.press("stop")
    gate.open()
    operator.wait(lambda: station.status.task is None)
    operator.settle()
    if first:
        station.release()
        operator.click(operator.window.fault.recover)
        operator.settle()
        assert states() == {"a": "waiting", "c": "waiting"} and operator.store.count() == 1
        station.configure(
            Rig().changed({"parts.inner_fingers": "absent", "finger.mount_x_mm": 700})
        )
        operator.wait(lambda: "Remove the study “a”" in panel.verdict.text.text())
        assert panel.subject is None
    else:
        assert states() == {"a": "done", "b": "waiting", "c": "waiting"}
        a, b = (operator.store.load(number) for number in (1, 2))
        assert operator.store.count() == 2 and panel.study.texts["name"] == "b"
        assert (a.rig.cranks.backlash_deg, b.rig.cranks) == (0.1, Rig().cranks)


def test_a_run_that_was_held_is_left_out_of_a_studys_means_and_made_again(operator):
    panel = opened(operator, Rig(), PACKING_STUDY, tape="none", repeats="2", name="h")
    operator.gate.shut_when(lambda sample: operator.gate.machine.active and sample["step"] >= 0)
    run(operator)
    operator.wait(lambda: operator.gate.reached)
    operator.press("hold")
    operator.gate.open()
    operator.wait(lambda: operator.lamp == "HELD")
    assert not operator.window.pace.step.isEnabled()
    operator.press("resume")
    operator.wait(lambda: "Runs left: 1 of 2" in panel.verdict.text.text())
    run(operator)
    operator.wait(lambda: "Every run is done" in panel.verdict.text.text())
    assert not [entry for entry in operator.station.log.after()[0] if entry.kind == "refused"]
    operator.settle()
    assert "scatter between runs" in panel.view.caption.text()
    runs = operator.store.list()
    assert [one.excluded for one in runs] == ["paused by Hold or Step", None, None]
    (condition,) = by_condition(runs)
    assert [one.number for one in condition.completed] == [2, 3]


def test_a_real_machine_waits_for_each_specimen_and_stop_ends_the_study(operator, real_machine):
    panel = opened(operator, Rig(), PACKING_STUDY, board="B", tape="none", repeats="2")
    run(operator)
    operator.answer("will home first")
    prompt = operator.window.prompt
    operator.wait(lambda: "new specimen of board B" in prompt.text.text())
    operator.press("stop")
    operator.settle()
    assert operator.store.count() == 0 and panel.study.texts["name"].startswith("sweep-")


def test_what_cannot_run_says_why_and_leaves_run_off(operator):
    panel = opened(operator, Rig())
    operator.wait(lambda: "needs a load cell" in panel.verdict.text.text())
    panel.kind.setCurrentText(PACKING_STUDY)
    for texts, cause in (
        ({"speed": "50 %"}, "not a list of numbers"),
        ({"speed": "", "repeats": "0"}, "Give 1 to 1000"),
        ({"repeats": "", "vary": "fold.speed=1"}, "Vary it with “Speeds”"),
        ({"vary": "", "sizes": "350x190x230; 900x800x300"}, "cannot run 900×800×300"),
    ):
        panel.study.set_texts(texts)
        assert "run" not in operator.enabled
        operator.wait(lambda cause=cause: cause in panel.verdict.text.text())
        assert "run" not in operator.enabled
