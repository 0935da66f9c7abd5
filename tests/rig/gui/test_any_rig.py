"""The window follows the rig file."""

import math

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from rig import Carton, Program
from rig.gui.view_data import picture, plan_dataset, snapshot
from tests.rig.any_rig import BENCH, OPEN_LOOP


def items(box):
    return [box.itemText(n) for n in range(box.count())]


def test_the_bench_shows_one_finger_and_asks_for_its_clamp(operator):
    window = operator.open_window(BENCH)
    viewer = window.viewer
    assert items(window.plan.tape) == items(window.orders.form.tape) == ["none"]
    listed = [row.text(0) for row in viewer.readout.rows if not row.isHidden()]
    assert listed == ["right θ1", "right θ4", "right flap"]
    assert viewer.cycle.lanes == ["fingers", "operator"] and not window.jog.rod_buttons
    assert {axis for axis, _ in window.jog.buttons} == {"right_theta1", "right_theta4"}
    assert not any("left" in name or "turntable" in name for name in items(window.rig.section))
    assert "clamped" in window.plan.protections.text()
    operator.connect()
    operator.answer_myself()
    operator.press("run")
    operator.answer("will home first")
    operator.answer("350×190×230")
    operator.answer("Clamp the carton")
    operator.answer("Unclamp")
    operator.settle()
    assert operator.store.info("last").passed and not window.prompt.isVisible()
    plot = viewer.plots.plots["force"]
    least = np.nanmin(operator.store.load("last").traces.force[:, 0])
    assert plot.isVisible() and len(plot.keys) == 1 and least < -1
    assert np.nanmin(plot.measured[0].getData()[1]) == pytest.approx(least)
    window.menus.simulator.mid_fold.trigger()
    operator.press("run")
    operator.answer("350×190×230")
    operator.answer("Clamp the carton")
    operator.settle()
    assert "its flap is partly folded" in window.carton.text.text()


def test_without_encoders_the_window_draws_commands_and_measures_nothing(operator):
    window = operator.open_window(OPEN_LOOP)
    viewer = window.viewer
    operator.connect()
    window.tabs.setCurrentWidget(window.jog)
    assert not window.jog.buttons["right_theta1", 1].isEnabled()
    window.jog.unhomed.setChecked(True)
    before = operator.gate.machine.simulator.machine.angles[0]
    operator.click(window.jog.buttons["right_theta1", 1])
    operator.settle()
    turned = operator.gate.machine.simulator.machine.angles[0] - before
    assert math.degrees(turned) == pytest.approx(5, abs=0.3)
    operator.press("run")
    operator.settle()
    assert "not measured" in viewer.subtitle.text() and not window.jog.unhomed.isChecked()
    assert {row.text(2) for row in viewer.readout.rows} == {"not measured"}
    plots = viewer.plots.plots
    assert not plots["force"].isVisible()
    assert not any(curve.isVisible() for plot in plots.values() for curve in plot.measured)
    assert not any(curve.isVisible() for curve in plots["error"].planned)
    now = snapshot(viewer.dataset, viewer.dataset.end)
    drawn = picture(viewer.dataset, now.pose, now.t)
    assert len(drawn.outlines("roller")) == 2 and not drawn.measured
    assert drawn.outlines("flap")[0][1] == pytest.approx(230j, abs=0.5)


def test_a_roller_and_a_rod_are_worked_by_hand(operator, window):
    jog = window.jog
    operator.connect()
    window.tabs.setCurrentWidget(jog)
    operator.press("home")
    operator.settle()
    operator.click(jog.rod_buttons["aligner", True])
    operator.settle()
    assert operator.gate.machine.simulator.machine.outputs == 1
    jog.side.setCurrentText("left")
    jog.targets["x"].setValue(200)
    jog.targets["z"].setValue(300)
    for control in (jog.go, jog.roller_buttons["z", -1]):
        operator.click(control)
        operator.settle()
    roller = operator.station.rig.finger.linkage("left").tip(*operator.gate.machine.angles[2:4])
    assert roller == pytest.approx(200 + 295j, abs=1)
    assert float(jog.places["z"].text().split()[0]) == pytest.approx(roller.imag, abs=0.3)
    operator.click(jog.rod_buttons["tape_head", True])
    operator.settle()
    assert "could hit a finger" in window.context.notice.text.text()


def test_nothing_changes_the_speed_unseen(operator, window):
    def apply(key, text):
        window.rig.draft.change({key: text})
        window.rig.apply()
        operator.settle()
        operator.wait(lambda: window.plan.plan)
        return window.bar.buttons["run"].text()

    speed, at = window.plan.speed, QPointF(5, 5)
    speed.setValue(20)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    wheel = QWheelEvent(
        at, at, QPoint(), QPoint(0, 120), *keys, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(speed, wheel)
    assert apply("name", "mine").endswith("at 20 % speed")
    assert apply("fold.speed", "0.8").endswith("at 20 % speed")
    assert apply("fold.speed", "0.1").endswith("at 10 % speed")
    assert "It was 20 %" in window.context.notice.text.text()


def test_a_carton_can_stand_above_the_table(operator, window):
    window.plan.form.editors["stand"].setValue(20)
    operator.wait(lambda: window.plan.plan)
    assert "246.8 mm" in window.plan.verdict.text.text()


def test_no_dialog_can_block_stop_while_the_machine_moves(operator, window):
    operator.connect()
    operator.gate.shut_when(lambda _: True)
    operator.press("home")
    operator.choose_file("rig.toml")
    assert window.context.file_to_open("Open", "") is None
    assert window.context.file_to_save("Save", "rig.toml", "") is None
    assert "would block Stop" in window.statusBar().currentMessage()


def test_an_axis_can_take_its_own_encoder_and_give_it_back(operator, window):
    panel = window.rig
    panel.section.setCurrentText("axes.left_theta1")
    editor = panel.fields["axes.left_theta1.encoder"].editor
    assert editor.currentText() == "shared: output"
    editor.setCurrentText("none")
    assert panel.draft.rig.encoded.tolist() == [True, True, False, True, True]
    editor.setCurrentIndex(0)
    assert panel.draft.rig == operator.station.rig
    panel.draft.change({"axes.left_theta1.backlash_deg": "0.3"})
    for key, value, source in (
        ("finger.left.l2_mm", "250", "finger"),
        ("simulation.axes.left_theta1.backlash_deg", "0.3", "axes.left_theta1"),
        ("simulation.axes.left_theta4.backlash_deg", "0.08", "cranks"),
    ):
        panel.go_to(key)
        assert panel.fields[key].editor.placeholderText() == f"shared: {value}"
        assert panel.fields[key].comment.text() == f"if unset, as in [{source}]"


def test_a_program_s_flap_follows_its_roller_back_and_a_dwell_moves_nothing():
    plan = Program(BENCH, Carton(350, 190, 230)).fold(math.radians(110)).wait(1).release().plan()
    dataset = plan_dataset(plan)
    waiting = snapshot(dataset, plan.starts[plan.steps.index(plan.step("wait"))] + 0.5)
    assert np.degrees(waiting.pose.carton.flaps) == pytest.approx([110, -15], abs=0.1)
    assert waiting.pose.angles[:2] == pytest.approx(plan.step("fold").curve.end[:2])
    assert np.degrees(snapshot(dataset, dataset.end).pose.carton.flaps) == pytest.approx(
        [-15, -15], abs=0.5
    )
    drawn = picture(dataset, waiting.pose, waiting.t)
    assert len(drawn.outlines("roller")) == 1
    assert all(np.ptp(flap.imag) < 1e-9 for flap in drawn.outlines("inner"))
