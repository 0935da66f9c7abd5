"""Setting a rig up in the window."""

import pytest
from PySide6.QtWidgets import QLabel

from firmware_protocol.boards import MEGA
from rig import MachineError, Rig, load_rig, save_rig
from rig.config.presets import preset
from rig.driver import Identity
from rig.errors import InputError
from rig.machine import flashing
from rig.machine.bringup.practice import MISTAKES, remaining

MOTOR, ENCODER, SWAP, SENSOR = MISTAKES


def turn_to(operator, step):
    window = operator.window
    window.tabs.setCurrentWidget(window.setup)
    window.setup.go_to(window.setup.steps.index(step))
    operator.settle()
    return step


def do(operator, button):
    operator.wait(button.isEnabled)
    operator.click(button)
    operator.settle()


def state(window, step):
    return window.setup.list.topLevelItem(window.setup.steps.index(step)).text(1)


def test_a_miswired_bench_is_brought_from_its_findings_to_a_fold(operator, window):
    setup, path = window.setup, operator.choose_file("bench.toml")
    turn_to(operator, setup.rig_file).preset.setCurrentText("bench")
    do(operator, setup.rig_file.save_button)
    assert operator.station.rig == load_rig(path) == preset("bench")
    path.write_text(path.read_text("utf-8") + "# My own note.\n", "utf-8")
    wiring = turn_to(operator, setup.wiring)
    for name in (MOTOR, SENSOR):
        wiring.mistakes[name].click()
        operator.settle()
    assert not wiring.start_button.isEnabled()
    operator.connect()
    operator.press("home")
    operator.settle()
    assert operator.lamp == "FAULTED"
    do(operator, window.fault.recover)
    do(operator, wiring.start_button)
    found = " ".join(line.text() for line in setup.view.lines)
    assert state(window, wiring) == "2 mistakes"
    assert "right_theta1.reverse_motor = true" in found and "sensor did not switch" in found
    assert "one or the other" in found
    for offered in (False, True):  # The cable is repaired, and then made wrong again.
        wiring.mistakes[MOTOR].click()
        operator.settle()
        assert wiring.save_button.isVisible() == offered

    operator.answers += [False, True]
    do(operator, wiring.save_button)
    assert load_rig(path) == preset("bench")
    do(operator, wiring.save_button)
    wiring.mistakes[SENSOR].click()
    operator.settle()
    assert state(window, wiring) == "check again"
    assert "before your last change" in setup.view.lines[0].text()
    with pytest.raises(InputError, match="found a mistake"):  # Each change has connected again.
        operator.station.home().result(30)
    operator.settle()
    operator.wait(wiring.start_button.isEnabled)
    operator.click(wiring.start_button)
    assert (
        state(window, wiring).startswith("check again: right_theta1") and len(setup.view.lines) == 1
    )
    operator.settle()
    assert state(window, wiring) == "no mistake, but 1 part not tested"
    assert "Not tested: emergency_stop" in setup.view.lines[0].text()
    assert operator.gate.machine.simulator.machine.axes[0].design.motor_reversed

    cell = turn_to(operator, setup.load_cell)
    operator.type(cell.form.editors["grams"], "500")
    operator.answer_myself()
    operator.wait(cell.start_button.isEnabled)
    operator.click(cell.start_button)
    operator.answer("Take any carton")
    operator.answer("Hang 500 g")
    operator.wait(lambda: "weight off" in window.prompt.text.text())
    operator.wait(lambda: float(setup.view.others.topLevelItem(0).text(1)[:-2]) > 4.5)
    operator.answer_myself()  # The simulated operator does the rest, in the second pose.
    operator.answer("weight off")
    operator.settle()
    operator.answers.append(True)
    do(operator, cell.save_button)
    rig = load_rig(path)
    assert rig.wiring[0].reverse_motor and "# My own note." in path.read_text("utf-8")
    assert rig.load_cells.cell_1.counts_per_n and state(window, cell) == "✓ calibrated"

    setup.go_to(len(setup.steps))
    operator.answer_myself()
    operator.wait(lambda: "run" in operator.enabled)
    operator.press("run")
    operator.answer("will home first")
    operator.answer("350×190×230")
    operator.answer("Clamp")
    operator.answer("Unclamp")
    operator.settle()
    assert operator.store.load("last").passed


def test_a_calibration_that_could_not_be_saved_is_refused_before_it_moves(operator):
    save_rig(preset("bench"), path := operator.folder / "bench.toml")
    window = operator.open_window(load_rig(path), path)
    operator.connect()
    cell = turn_to(operator, window.setup.load_cell)
    operator.type(cell.form.editors["grams"], "500")
    operator.wait(cell.start_button.isEnabled)
    path.chmod(0o444)
    do(operator, cell.start_button)
    assert "read-only" in window.context.notice.text.text() and cell.outcome is None
    assert operator.gate.machine.simulator.machine.moved_ms == 0


def test_only_the_setting_that_is_wrong_repairs_a_simulators_mistake():
    rig = preset("bench")
    for key, left in (
        ("axes.right_theta1.reverse_motor", (ENCODER, SWAP, SENSOR)),
        ("axes.right_theta4.reverse_encoder", (MOTOR, SWAP, SENSOR)),
        ("axes.right_theta4.reverse_motor", tuple(MISTAKES)),
    ):
        assert remaining(MISTAKES, rig, rig.changed({key: True})) == left


def test_a_wrong_fault_name_is_refused_before_the_window_opens(cli):
    outcome = cli("gui", "--fault", "moter")
    assert outcome.code == 2 and "no fault 'moter'" in outcome.err


def test_a_board_is_overwritten_only_with_consent_for_that_port(operator, window, monkeypatch):
    written = []

    def flash(port, before_writing, on_progress, board):
        before_writing(flashing.Intent(port, board or MEGA, None, occupied=True))
        on_progress(0.5)
        written.append(port)
        if len(written) == 1:
            raise MachineError("link_lost", "The cable came out.")
        return flashing.Flashed(Identity("board", False, "1.1.0", port), MEGA, 1000, True)

    monkeypatch.setattr(flashing, "flash", flash)
    step = turn_to(operator, window.setup.firmware)
    assert not step.flash_button.isEnabled()
    window.bar.port.setCurrentText("COM5")
    assert any("RAMPS" in one.text() and one.isVisible() for one in step.findChildren(QLabel))
    do(operator, step.flash_button)
    assert "COM5 contains another program" in step.result.text.text() and not written
    step.board.setCurrentIndex(step.board.findData("ramps"))
    assert not step.overwrite.isVisible()
    do(operator, step.flash_button)
    assert "with RAMPS 1.4" in step.result.text.text() and not written
    window.bar.port.setCurrentText("COM6")
    assert not step.overwrite.isVisible()
    for outcome in ("The firmware is incomplete", "Wrote and verified"):
        do(operator, step.flash_button)
        do(operator, step.overwrite)
        assert outcome in step.result.text.text()
    assert written == ["COM6", "COM6"]


def test_the_rig_file_step_chooses_the_controller_board_for_the_firmware(operator, window):
    step, path = turn_to(operator, window.setup.rig_file), operator.choose_file("uno.toml")
    step.board.setCurrentIndex(step.board.findData("uno"))
    said = " ".join(one.text() for one in step.findChildren(QLabel))
    assert not step.save_button.isEnabled() and "Choose “Preset” bench" in said
    step.preset.setCurrentText("bench")
    do(operator, step.save_button)
    assert load_rig(path) == preset("bench", "uno") and "[turntable]" not in path.read_text("utf-8")
    window.bar.port.setCurrentText("COM5")
    step = turn_to(operator, window.setup.firmware)
    assert step.board.currentData() == "uno" and step.flash_button.isEnabled()
    step.board.setCurrentIndex(step.board.findData("mega"))
    assert not step.flash_button.isEnabled()


def test_what_tuning_has_measured_outlives_a_stop_and_is_not_dropped_unasked(
    operator, real_machine
):
    window = operator.open_window(Rig().changed({"parts": preset("bench").parts.model_dump()}))
    operator.connect()
    assert turn_to(operator, window.setup.rig_file).preset.currentText() == "bench"
    step = turn_to(operator, window.setup.tuning)
    operator.click(step.start_button)
    while step.outcome is None:
        operator.wait(lambda: operator.station.status.prompt or step.outcome)
        if (prompt := operator.station.status.prompt) and step.outcome is None:
            operator.station.answer(prompt)
            operator.wait(lambda prompt=prompt: operator.station.status.prompt is not prompt)
    operator.press("stop")
    operator.settle()
    assert state(window, step) == "not saved" and "backlash" in window.setup.view.lines[-1].text()
    operator.answers.append(False)
    assert not window.close()
    path = operator.choose_file("tuned.toml")
    do(operator, step.save_button)
    truth, found = Rig().cranks.backlash_deg, load_rig(path).wiring[0].backlash_deg
    assert found == pytest.approx(truth, abs=0.04) and state(window, step) == "✓ tuned"


def test_all_tabs_are_in_view_on_a_small_screen(window):
    bar = window.tabs.tabBar()
    assert bar.tabRect(bar.count() - 1).right() <= window.tabs.width() < 430
    assert window.minimumSizeHint().width() <= 1350
