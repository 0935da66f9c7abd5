import math

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from rig import Rig
from rig.gui.view_data import snapshot
from rig.gui.widgets.theme import THEMES
from rig.gui.wording import worded
from sim.faults import KINDS, Onset

LIGHT = THEMES["light"]


def run_until(operator, step, path_s):
    operator.gate.shut_in(step, path_s)
    operator.press("run")
    operator.wait(lambda: operator.gate.reached)


def test_connect_home_run_hold_and_resume(operator, window):
    window.set_theme("light")
    viewer, gate = window.viewer, operator.gate
    assert (operator.lamp, operator.enabled) == ("DISCONNECTED", {"connect"})
    operator.connect()
    assert (operator.lamp, window.bar.mark.text()) == ("NOT HOMED", "SIMULATED")
    assert operator.enabled == {"disconnect", "home", "run", "stop"}
    operator.press("home")
    operator.settle()
    assert operator.lamp == "READY"

    run_until(operator, "fold", 0.05)
    assert (operator.lamp, operator.enabled) == ("RUNNING", {"hold", "stop"})
    assert viewer.cycle.caption == "fold" and viewer.cycle.modules["aligner"] == "extended"
    operator.press("hold")
    gate.shut_when(lambda _: operator.station.status.state == "held")
    operator.wait(lambda: gate.reached)
    assert (operator.lamp, operator.enabled) == ("HELD", {"resume", "stop"})

    # The encoders' line has got as far as the machine, and the plan's band runs on ahead.
    true = np.degrees(gate.machine.simulator.machine.angles)
    # The read-out is renewed less often than the plots.
    operator.wait(lambda: float(viewer.readout.rows[0].text(2)) == pytest.approx(true[0], abs=1))
    angle, now = viewer.plots.plots["angle"], viewer.dataset.end
    assert operator.shows(angle.canvas, now - 0.05, true[0], LIGHT.series[0])
    assert operator.shows(angle.canvas, now + 1.0, 147.6, LIGHT.series[0])
    assert not operator.shows(angle.canvas, now + 1.0, 60.0, LIGHT.series[0])

    operator.press("resume")
    gate.open()
    operator.settle()
    run = operator.store.load("last")
    assert run.status == "completed"
    assert [e.kind for e in run.events if not e.name] == ["hold", "resume"]
    assert (operator.lamp, viewer.title.text()) == ("READY", "Run 1, 350×190×230, simulated")


@pytest.mark.parametrize(
    "how", ["button", "key", "key with a menu open", "menu", "drop-down", "context menu"]
)
def test_stop(operator, window, qtbot, how):
    operator.connect()
    run_until(operator, "approach", 0.2)
    assert not window.orders.file.button.isEnabled() and not window.rig.open_button.isEnabled()
    if how == "button":
        operator.press("stop")
    elif how == "key":
        qtbot.keyClick(window.plan.operator, Qt.Key.Key_Escape)
    elif how in ("menu", "drop-down", "context menu"):
        if how == "drop-down":
            window.plan.tape.showPopup()
        else:
            menu = (
                window.menus.file if how == "menu" else window.log.text.createStandardContextMenu()
            )
            menu.popup(window.pos())
        window.tick()
        popup, stop = QApplication.activePopupWidget(), window.bar.buttons["stop"]
        at = popup.mapFromGlobal(stop.mapToGlobal(stop.rect().center()))
        qtbot.mousePress(popup, Qt.MouseButton.LeftButton, pos=at)
        popup.close()
    else:
        window.menus.simulator.popup(window.pos())
        window.tick()
        qtbot.keyClick(window.menus.simulator, Qt.Key.Key_Escape)
    operator.gate.open()
    operator.settle()
    assert operator.store.info("last").status == "aborted"
    assert (operator.lamp, window.viewer.cycle.steps["approach"]) == ("READY", "cut short")


def test_a_fault_shows_its_cause_and_is_recovered_from(operator, window):
    assert not window.menus.faults["estop"].isEnabled()
    operator.connect()
    window.menus.simulator.mid_fold.trigger()
    operator.press("run")
    operator.settle()
    assert "partly folded" in window.carton.text.text()
    assert not window.menus.simulator.mid_fold.isChecked()
    assert (operator.lamp, operator.enabled) == ("FAULTED", {"disconnect", "stop"})
    assert window.fault.heading.text() == "Fault: emergency stop"
    assert "release the button" in window.fault.text.text()
    operator.click(window.fault.recover)
    operator.settle()
    assert operator.lamp == "FAULTED" and "Not recovered" in window.fault.heading.text()
    assert "still there. The emergency-stop circuit" in window.fault.text.text()
    assert f'"{window.fault.release.text()}"' in window.fault.text.text()
    operator.click(window.fault.release)
    assert "still there" not in window.fault.text.text() + window.statusBar().currentMessage()
    operator.click(window.fault.recover)
    operator.settle()
    assert operator.lamp == "NOT HOMED" and not window.fault.isVisible()
    window.tabs.setCurrentWidget(window.jog)
    operator.wait(lambda: "where the encoders say" in window.viewer.subtitle.text())
    assert window.jog.hint.text().startswith("Free the carton first")
    true = operator.gate.machine.simulator.machine.angles
    assert window.viewer.dataset.traces.measured[-1] == pytest.approx(true, abs=0.005)
    operator.answer_myself()
    operator.press("home")
    operator.wait(lambda: operator.station.status.prompt)
    assert operator.station.status.prompt.text.endswith("The machine homes when you continue.")
    assert not operator.station.feed.empty and operator.station._trust.holds
    operator.station.stop()
    operator.settle()
    window.tabs.setCurrentWidget(window.plan)
    assert "cannot be finished, because the motors" in window.carton.text.text()
    assert not window.carton.finish.isEnabled() and "run" not in operator.enabled
    assert f'Press "{window.carton.free.text()}"' in window.carton.text.text()
    window.context.message.emit("Old news.")
    operator.click(window.carton.free)
    assert not window.statusBar().currentMessage()
    operator.answer("Take the 350×190×230 carton out")
    operator.settle()
    assert not window.carton.isVisible()
    operator.answer_myself()
    operator.press("run")
    operator.settle()
    assert [run.status for run in operator.store.list()] == ["faulted", "completed"]


def test_every_fault_in_the_menu_strikes_and_ends(operator, window):
    operator.connect()
    once = ("reset", "spike", "glitch", "take-carton")
    for name, entry in window.menus.faults.items():
        entry.trigger()
        assert entry.isChecked() == (name.split(":")[0] not in once), name
    offered = {name.split(":")[0] for name in window.menus.faults}
    in_a_run = {name for name, kind in KINDS.items() if kind.onset is not Onset.POWER_ON}
    assert offered == in_a_run | {"switch"}  # The carton sensor can be broken at any time.
    window.menus.release.trigger()
    assert not any(entry.isChecked() for entry in window.menus.faults.values())
    assert not window.context.notice.isVisible()


def test_jogging_moves_an_axis_and_a_bad_jog_is_explained(operator, window, qtbot):
    operator.connect()
    window.tabs.setCurrentWidget(window.jog)
    assert not window.jog.buttons["left_theta4", 1].isEnabled()
    operator.press("home")
    operator.settle()
    operator.click(window.jog.buttons["left_theta4", 1])
    operator.settle()
    assert math.degrees(operator.gate.machine.angles[3]) == pytest.approx(175, abs=0.2)
    reading = window.viewer.readout.rows[3]
    operator.wait(lambda: abs(float(reading.text(2) or 0) - 175) < 0.2)
    place = window.jog.mapToGlobal(window.jog.pos())
    operator.click(window.jog.buttons["turntable", 1])
    operator.settle()
    qtbot.wait(1)
    assert window.jog.mapToGlobal(window.jog.pos()) == place
    assert "Park the fingers first" in window.context.notice.text.text()


def test_a_missing_port_is_explained_and_never_becomes_the_simulator(operator, window):
    window.connect_to(str(operator.folder / "no-such-port"))
    operator.settle()
    assert (operator.lamp, window.bar.mark.text()) == ("DISCONNECTED", "")
    assert (
        window.context.notice.isVisible() and "does not exist" in window.context.notice.text.text()
    )


def test_a_real_machine_homes_and_then_waits_for_its_carton(real_machine, operator, window):
    operator.connect()
    assert window.bar.mark.text() == "HARDWARE"
    path = operator.folder / "orders.csv"
    path.write_text("length,width,height,quantity\n350,190,230,1\n", "utf-8")
    window.orders.open(path)
    operator.wait(lambda: "will ask you to load it" in window.orders.instruction.text.text())
    operator.settle()
    operator.press("run")
    operator.answer("Take any carton out")
    operator.wait(lambda: "226.8 mm" in window.prompt.text.text())
    assert operator.station.status.homed and operator.lamp == "WAITING"
    operator.press("stop")
    operator.settle()
    assert not window.prompt.isVisible() and not operator.store.list()


def test_closing_while_held_saves_the_run(operator, window):
    operator.connect()
    run_until(operator, "approach", 0.2)
    operator.press("hold")
    operator.gate.open()
    operator.wait(lambda: operator.lamp == "HELD")
    assert window.close()
    assert operator.store.info("last").status == "aborted"
    assert operator.gate.machine.simulator.machine.outputs == 0


@pytest.mark.parametrize("listed", [False, True])
def test_a_stopped_carton_is_finished_and_counts_once(operator, window, listed):
    operator.connect()
    if listed:
        path = operator.folder / "orders.csv"
        path.write_text("length,width,height,quantity\n350,190,230,2\n", "utf-8")
        window.tabs.setCurrentWidget(window.orders)
        window.orders.open(path)
        operator.wait(lambda: window.orders.next)
    run_until(operator, "turn", 0.3)
    operator.press("stop")
    operator.gate.open()
    operator.settle()
    assert "its seam is taped" in window.carton.text.text() and "run" not in operator.enabled
    operator.click(window.carton.finish)
    operator.settle()
    assert [run.status for run in operator.store.list()] == ["aborted", "completed"]
    assert window.viewer.title.text().startswith("Run 2") and not window.carton.isVisible()
    assert "run" in operator.enabled
    assert np.degrees(snapshot(window.viewer.dataset, 0.0).pose.carton.flaps) == pytest.approx(
        [90, 90]
    )
    assert not listed or window.orders.progress.text() == "1 of 2 cartons"


def test_following_an_order_list(operator, window):
    orders, path = window.orders, operator.choose_file("orders.csv")
    window.tabs.setCurrentWidget(orders)
    orders.form.tape.setCurrentText("none")
    path.write_text("length,width,height,quantity\n400,400,600,1\n", "utf-8")
    operator.click(orders.file.button)
    operator.settle()
    assert "row 2" in orders.instruction.text.text()
    path.write_text("length,width,height,quantity\n350,190,230,1\n250,250,250,2\n", "utf-8")
    operator.click(orders.file.button)
    operator.connect()
    operator.wait(lambda: window.bar.buttons["run"].text().startswith("Run carton 1 of 3\n"))
    assert "width: column B ('width'), in mm (the default)" in orders.reading.text()
    operator.press("run")
    operator.settle()
    assert "a 250×250×250 carton" in orders.instruction.text.text()
    orders.to_end.setChecked(True)
    operator.press("run")
    operator.settle()
    assert [run.carton.width for run in operator.store.list()] == [190, 250, 250]
    assert orders.progress.text() == "3 of 3 cartons" and "run" not in operator.enabled
    assert orders.instruction.text.text() == "The list is finished."


def test_signs_of_wear_stay_in_view_when_a_list_runs_on_to_other_sizes(operator):
    worn = Rig().changed({"compensation.max_learned_deg": 0.002})
    window, path = operator.open_window(worn), operator.choose_file("orders.csv")
    orders = window.orders
    window.tabs.setCurrentWidget(orders)
    orders.form.tape.setCurrentText("none")
    path.write_text("length,width,height,quantity\n350,190,230,2\n250,250,250,1\n", "utf-8")
    operator.click(orders.file.button)
    operator.connect()
    operator.wait(lambda: "run" in operator.enabled)
    assert not orders.warnings.isVisible()
    orders.to_end.setChecked(True)
    operator.press("run")
    operator.settle()
    text = orders.warnings.text.text()
    assert orders.warnings.isVisible() and text.startswith("350×190×230: ") and "worn gear" in text
    logged = [entry.text for entry in operator.station.log.after()[0] if entry.kind == "warning"]
    assert logged == list(map(worded, operator.station.status.orders.warnings))
    assert text.endswith(f"Press Log to see {len(logged) - 1} more.")
    operator.click(orders.restart)
    operator.settle()
    assert not orders.warnings.isVisible()


def test_finishing_the_first_face_goes_on_to_the_second(operator, window):
    operator.connect()
    editors = window.plan.form.editors
    editors["faces"].setCurrentText("top and bottom")
    editors["tape"].setCurrentText("none")
    operator.wait(lambda: "run" in operator.enabled)
    machine = operator.gate.machine
    machine.event_listeners.append(lambda event: event.name == "align" and machine.stop())
    operator.press("run")
    operator.settle()
    assert window.context.notice.text.text() == "The second face of this carton is still open."
    machine.event_listeners.pop()
    operator.click(window.carton.finish)
    operator.settle()
    made = [(run.origin.face, run.status) for run in operator.store.list()]
    assert made == [(1, "aborted"), (1, "completed"), (2, "completed")]


def test_the_height_of_the_second_face_is_never_guessed(operator, window):
    editors = window.plan.form.editors
    editors["faces"].setCurrentText("top and bottom")
    editors["stand"].setValue(20)
    operator.wait(lambda: "for the first face only" in window.plan.verdict.text.text())
    editors["second_stand"].setValue(0)
    operator.wait(lambda: window.plan.subject is not None)
