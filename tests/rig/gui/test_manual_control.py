"""Jogging by keyboard, single steps, the speed override, the log, and the warning before Park."""

import itertools
import math
import re
import time
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from rig.driver import Identity
from rig.gui.jog.key_pad import KeyPad
from rig.gui.station import Status, held_key
from rig.gui.station.log import KEPT_ENTRIES, Log
from rig.machine.manual import rollers
from tests.rig.gui.test_operating import run_until

Key = Qt.Key
CLOCK_MS = itertools.count(1000, 100)


def key(which, *, down=True, repeat=False, modifier=Qt.KeyboardModifier.NoModifier, ms=None):
    """As the desktop does it: to whatever has the focus."""
    kind = QEvent.Type.KeyPress if down else QEvent.Type.KeyRelease
    event = QKeyEvent(kind, which, modifier, "", repeat)
    event.setTimestamp(ms or next(CLOCK_MS))
    QApplication.sendEvent(QApplication.focusWidget(), event)


def tap(which, **options):
    key(which, **options)
    key(which, down=False, **options)


def commands(operator):
    return [entry.text for entry in operator.station.log.after()[0] if entry.kind == "command"]


def roller(operator, side="right"):
    return rollers(operator.station.rig, operator.gate.machine.position)[side]


@pytest.fixture
def jog(operator, window, monkeypatch):
    monkeypatch.setattr(held_key, "LAPSE_S", math.inf)  # The computer may be busy.
    operator.connect()
    window.tabs.setCurrentWidget(window.jog)
    operator.press("home")
    operator.settle()
    operator.click(window.jog.pad)
    assert window.jog.pad.hasFocus()
    return window.jog


def moving(operator, begin, degrees=1.0):
    """Begin a jog, and freeze the machine once an axis has turned this far."""
    machine, gate = operator.gate.machine, operator.gate
    start = machine.position
    gate.shut_when(lambda _: np.abs(machine.position - start).max() > math.radians(degrees))
    begin()
    operator.wait(lambda: gate.reached)
    return start


def turned(operator, start):
    operator.gate.open()
    operator.settle()
    return np.degrees(operator.gate.machine.position - start)


def test_one_key_press_makes_one_step_and_typing_makes_none(operator, jog):
    parked = roller(operator)
    moving(operator, lambda: key(Key.Key_Down), 0.2)
    tap(Key.Key_Left)
    operator.gate.open()
    for flagged in (True, False) * 2:  # The keyboard repeats, also after the step has ended.
        ms = next(CLOCK_MS)
        key(Key.Key_Down, down=False, repeat=flagged, ms=ms)
        key(Key.Key_Down, repeat=flagged, ms=ms)
        operator.settle()
    key(Key.Key_Down, down=False)
    tap(Key.Key_Left, modifier=Qt.KeyboardModifier.AltModifier)
    for field in (jog.targets["x"], jog.side):
        field.setFocus()
        tap(Key.Key_Right)
        tap(Key.Key_PageUp)
    operator.settle()
    assert commands(operator)[2:] == ["Jog the right roller by x 0, z -5 mm."]
    assert roller(operator) == pytest.approx(parked - 5j, abs=0.2)

    jog.side.setCurrentText("left")
    operator.click(jog.pad)
    tap(Key.Key_Right)
    operator.settle()
    assert roller(operator, "left") == pytest.approx(parked - 5, abs=0.2)  # Right, in the picture.
    jog.keys.setCurrentIndex(1)
    start = operator.gate.machine.position
    tap(Key.Key_Up)
    assert turned(operator, start) == pytest.approx([0, 0, 0, 5, 0], abs=0.05)


def test_a_held_jog_ends_with_its_key_its_button_the_focus_or_the_window(
    operator, jog, qtbot, monkeypatch
):
    jog.step.setCurrentText("while held")
    jog.keys.setCurrentIndex(1)
    plus, left = jog.buttons["right_theta1", 1], Qt.MouseButton.LeftButton

    def press():
        jog.pad.setFocus()
        key(Key.Key_Right)

    def open_a_menu():
        operator.window.menus.file.popup(jog.pos())
        qtbot.wait(120)
        operator.window.menus.file.close()
        plus.setDown(False)

    for begin, end in (
        (press, lambda: key(Key.Key_Right, down=False)),
        (lambda: qtbot.mousePress(plus, left), lambda: qtbot.mouseRelease(plus, left)),
        (lambda: qtbot.mousePress(plus, left), open_a_menu),
        (press, jog.targets["x"].setFocus),
        (press, lambda: monkeypatch.setattr(held_key, "LAPSE_S", -1)),
    ):
        start = moving(operator, begin, 6)
        end()
        qtbot.wait(60)
        assert turned(operator, start) == pytest.approx([6.2, 0, 0, 0, 0], abs=0.3)
    assert "Stop." not in commands(operator)
    assert "did not respond" in operator.window.statusBar().currentMessage()


@pytest.mark.parametrize("flagged", [False, True])
def test_a_repeat_that_a_slow_frame_splits_does_not_release_the_key(qtbot, flagged):
    qtbot.addWidget(pad := KeyPad(str))
    seen = []

    def send(kind, ms, repeat=False):
        event = QKeyEvent(kind, Key.Key_Up, Qt.KeyboardModifier.NoModifier, "", repeat)
        event.setTimestamp(ms)
        QApplication.sendEvent(pad, event)

    send(QEvent.Type.KeyPress, 1000)
    pad.released.connect(lambda: seen.append("released"))
    pad.pressed.connect(lambda *_: seen.append("pressed"))
    send(QEvent.Type.KeyRelease, 1500)
    QTimer.singleShot(35, lambda: send(QEvent.Type.KeyPress, 1500, flagged))
    time.sleep(0.06)  # The frame. After it, the pad's timer and the press are both due.
    qtbot.wait(40)
    assert seen == []
    send(QEvent.Type.KeyRelease, 2000)
    qtbot.waitUntil(lambda: seen == ["released"])


def test_a_step_by_key_stops_when_the_focus_goes(operator, window, jog):
    jog.step.setCurrentText("45°")
    start = moving(operator, lambda: tap(Key.Key_PageUp))
    window.tabs.setCurrentWidget(window.plan)
    assert 1 < turned(operator, start)[4] < 5


def test_a_run_goes_step_by_step_and_slowed_and_the_log_tells_it(operator, window):
    pace, station = window.pace, operator.station
    window.plan.tape.setCurrentText("none")
    operator.connect()
    operator.wait(pace.step.isEnabled)
    assert not pace.slider.isEnabled()
    for waiting in ("inner_front_down", "inner_rear_down"):
        operator.click(pace.step)
        operator.wait(lambda waiting=waiting: station.status.next_step == waiting)
        assert (operator.lamp, pace.next.text()) == ("HELD", f"Next: {waiting}")
    assert operator.gate.machine.simulator.machine.outputs == 0b0011
    pace.slider.setValue(12)
    assert pace.override.text() == "Speed override 60 %"
    operator.press("resume")
    operator.settle()
    run = operator.store.load("last")
    assert run.passed and run.samples["rate"].max() == pytest.approx(0.6, abs=1e-4)
    assert pace.override.text() == "Speed override 100 %" and not station.status.stepping

    window.jog.rod_buttons["aligner", True].click()
    operator.settle()
    window.context.command(station.hold)
    operator.click(pace.log)
    window.tick()
    operator.click(window.log.copy)
    copied = QApplication.clipboard().text().splitlines()
    assert [line[11:23] + line[29:] for line in copied] == window.log.text.toPlainText().split("\n")
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}[+-]", line) for line in copied)
    story = "Connect to sim|Run 350×190×230|align finished|is 60 %|Resume|fold finished|is 100 %"
    story += "|completed|aligner: extend|refused  Cannot hold"
    assert re.search(story.replace("|", ".*"), " ".join(copied))


def test_a_step_that_starts_nothing_leaves_the_next_run_alone(operator, window):
    operator.connect()
    with operator.station.stepwise():
        pass
    assert not (operator.gate.machine.stepping or operator.station.status.stepping)


def test_old_firmware_is_offered_no_override_and_the_window_says_why(window):
    old = Identity("board", False, "1.1.0", "COM5")
    window.pace.refresh(Status(old), runnable=True)
    assert not window.pace.slider.isVisible() and "firmware" in window.pace.override.text()
    assert "rig flash --port COM5" in window.pace.override.toolTip()
    window.pace.refresh(Status(replace(old, has_override=True)), runnable=True)
    assert window.pace.slider.isVisible()


def test_the_log_keeps_its_latest_entries_as_plain_lines():
    log = Log()
    for number in range(KEPT_ENTRIES + 10):
        log.add("message", f"<b>{number}</b>\n\x1b[2J")
    entries, count = log.after(3)
    assert (len(entries), entries[0].text) == (KEPT_ENTRIES, "<b>10</b>  [2J")
    assert log.after(count) == ([], count) and log.after(count - 1)[0] == entries[-1:]


def test_a_move_that_would_spoil_a_stopped_carton_warns_first(operator, window):
    station, caution = operator.station, window.context.caution
    operator.connect()
    operator.gate.shut_when(lambda sample: sample["outputs"] & 0b1000)
    operator.press("run")
    operator.wait(lambda: operator.gate.reached)
    operator.press("stop")
    operator.gate.open()
    operator.settle()
    given = commands(operator)
    home, park = (window.bar.buttons[name] for name in ("home", "park"))
    for control in (home, window.jog.go, window.jog.roller_buttons["z", 1], park):
        caution.hide()
        control.click()
        assert caution.isVisible() and "cannot be finished" in caution.text.text()
    assert commands(operator) == given and window.carton.finish.isEnabled()
    assert caution.anyway.text() == "Park anyway"
    operator.click(caution.anyway)
    operator.settle()
    assert station.status.carton.obstacle == "the rollers have released the flaps"


def test_park_does_not_warn_of_a_carton_that_can_still_be_finished_after_it(operator, window):
    operator.connect()
    run_until(operator, "approach", 0.1)
    operator.press("stop")
    operator.gate.open()
    operator.settle()
    operator.press("park")
    operator.settle()
    assert commands(operator)[-1] == "Park." and window.carton.finish.isEnabled()


def test_the_contacts_arrows_start_from_the_planners_choice(operator, window, qtbot):
    box, chosen = window.plan.contact, window.plan.plan.contact
    for arrow, change in ((Key.Key_Up, 5), (Key.Key_Down, -5)):
        box.setValue(0)
        qtbot.keyClick(box, arrow)
        assert box.value() == pytest.approx(chosen + change, abs=0.05)


@pytest.mark.parametrize("size", ["350x190x230", "350.5x190.5x230.5"])
def test_every_command_has_its_whole_label_in_a_narrow_window(operator, window, size):
    window.plan.carton.setCurrentText(size)
    operator.connect()
    operator.wait(lambda: window.plan.plan)
    window.resize(1210, 700)
    QApplication.processEvents()
    controls = [*window.bar.buttons.values(), window.pace.step, window.pace.override]
    assert all(c.width() >= c.sizeHint().width() for c in controls if c.isVisible())
    assert window.width() == 1210
