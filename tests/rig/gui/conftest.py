import gc

import pytest
from PySide6.QtCore import QCoreApplication, QEvent, QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFileDialog

from rig import Rig, Store
from rig.gui.context import PanelContext
from rig.gui.preferences import Preferences
from rig.gui.station import Station
from rig.gui.window import Window
from tests.rig.gui.thread_guard import ThreadGuard
from tests.rig.station.gate import PATIENCE_S, Gate


def _no_file_was_chosen(*given):
    """A real dialog would wait for ever, and no time-out could end it."""
    raise AssertionError(f"The test must choose a file for the dialog {given[1]!r}.")


class Operator:
    """Works a window with the mouse and the keyboard. `answers` are for its questions."""

    def __init__(self, qtbot, folder, monkeypatch):
        self._qtbot, self._monkeypatch, self.folder = qtbot, monkeypatch, folder
        self.store = Store(folder / "store")
        self.questions, self.answers = [], []
        self.window = None
        self.guard = ThreadGuard(monkeypatch, folder)
        monkeypatch.setattr(PanelContext, "choose", lambda _, *asked: self._answer(*asked))
        for dialog in ("getOpenFileName", "getOpenFileNames", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, _no_file_was_chosen)

    def _answer(self, question, *options):
        """True takes the last option, False cancels, and a text takes that option."""
        self.questions.append(question)
        answer = self.answers.pop(0)
        assert isinstance(answer, bool) or answer in options
        return options[-1] if answer is True else answer or None

    def open_window(self, rig=None, rig_file=None):
        self.station = Station(rig or Rig(), self.store, realtime=False)
        self.gate = Gate(self.station, self._monkeypatch)
        self.window = Window(self.station, Preferences(self.folder / "window.ini"), rig_file)
        self.window.resize(1366, 700)
        self.window.show()
        self.window.activateWindow()
        self.wait(lambda: self.window.plan.plan)
        return self.window

    def leave(self):
        if self.window is not None:
            self.gate.open()
            self.window.shut_down()
            self.window.deleteLater()
            self.window = None
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            gc.collect()  # Here, and not by chance on another test's machine thread.

    def wait(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=1000 * PATIENCE_S)
        self.window.tick()

    def settle(self):
        self.wait(lambda: self.window.context.idle and self.station.status.task is None)

    def click(self, widget, modifier=Qt.KeyboardModifier.NoModifier, **where):
        assert widget.isEnabled() and widget.isVisible()
        self._qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, modifier, **where)

    def press(self, action):
        self.click(self.window.bar.buttons[action])

    def answer(self, text):
        """Wait for a prompt, and press Continue."""
        prompt = self.window.prompt
        self.wait(lambda: prompt.isVisible() and text in prompt.text.text())
        self.wait(prompt.proceed.isEnabled)
        self.click(prompt.proceed)

    def answer_myself(self):
        self.window.menus.simulator.answer_myself.trigger()

    def connect(self):
        self.press("connect")
        self.settle()

    def type(self, field, text):
        field.selectAll()
        self._qtbot.keyClicks(field, text)

    def choose_file(self, name):
        chosen = str(self.folder / name)
        for dialog in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(
                QFileDialog, dialog, lambda *given: (chosen, given[-1].split(";;")[0])
            )
        return self.folder / name

    @property
    def enabled(self):
        return {action for action, one in self.window.bar.buttons.items() if one.isEnabled()}

    @property
    def lamp(self):
        return self.window.bar.lamp.text().removeprefix("● ")

    @staticmethod
    def shows(canvas, x, y, colour):
        """Whether a plot really has that hue on the screen within 2 pixels of a point."""
        image = canvas.grab().toImage()
        at = canvas.mapFromScene(canvas.getViewBox().mapViewToScene(QPointF(x, y)))
        near = [
            image.pixelColor(at.x() + i, at.y() + j) for i in range(-2, 3) for j in range(-2, 3)
        ]
        hue = QColor(colour).hue()
        return any(one.saturation() > 40 and abs(one.hue() - hue) < 12 for one in near)


@pytest.fixture
def operator(qtbot, qapp, tmp_path, monkeypatch):
    qapp.setStyle("Fusion")
    operator = Operator(qtbot, tmp_path, monkeypatch)
    yield operator
    operator.leave()
    assert not operator.guard.offences, "The window's thread must leave this to the background."


@pytest.fixture
def window(operator):
    return operator.open_window()
