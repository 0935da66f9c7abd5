"""Single steps and the speed override, always in view in the status bar."""

from collections.abc import Callable
from html import escape

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QSlider, QToolButton, QWidget

from rig.gui.context import PanelContext
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import label, row, set_tone
from rig.machine.pace import LEAST_OVERRIDE

_NOTCHES = 20  # From 0 to 100 %.
_ABOUT_OVERRIDE = (
    "Slows the moves of the present run, on the same path (Ctrl+Down, Ctrl+Up). "
    "A slowed run is excluded from means. The override returns to 100 % when the run ends."
)
_MEASURING = (
    "A crease test, a study and a set-up step run only at their own speed, with no override and "
    "no single steps. Hold and Stop still work."
)


class _Slider(QSlider):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling past it must not change the speed.


class PaceBar(QWidget):
    """`start` gives the command of the Run button. `commands` are for the Machine menu."""

    def __init__(self, context: PanelContext, start: Callable[[], object], log: QAction) -> None:
        super().__init__()
        self._context, self._start = context, start
        self.commands = step, slower, faster = (
            self._command("Step", "F8", self._step),
            self._command("Slower", "Ctrl+Down", lambda: self._nudge(-2)),
            self._command("Faster", "Ctrl+Up", lambda: self._nudge(2)),
        )
        step.setToolTip("Run one move or stroke, and wait (F8). Resume runs the rest.")
        self._overriding = slower, faster
        self.step, self.log = _tool(step), _tool(log)
        self.next, self.override = label(tone="warning"), label()
        self.slider = _Slider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(2)
        self.slider.setRange(round(_NOTCHES * LEAST_OVERRIDE), _NOTCHES)
        self.slider.setValue(_NOTCHES)
        self.slider.setFixedWidth(120)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # End would jump to full speed.
        self.slider.setAccessibleName("speed override")
        self.slider.valueChanged.connect(self._set_override)
        self.override.setMinimumWidth(self.fontMetrics().horizontalAdvance("Speed override 100 % "))
        self.setLayout(row(self.next, self.step, self.override, self.slider, self.log, spacing=10))
        self.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)

    def refresh(self, status: Status, *, runnable: bool) -> None:
        """`runnable` is whether the Run button has anything to run."""
        allowed = status.allowed
        self.commands[0].setEnabled(Action.STEP in allowed and (runnable or status.in_motion))
        self.next.setText(f"Next: {status.next_step[:30]}" if status.next_step else "")
        for control in (self.slider, *self._overriding):
            control.setEnabled(Action.OVERRIDE in allowed)
        reason = status.identity and status.identity.why_no_override
        brief = "the firmware is too old"
        if status.measuring:
            reason, brief = _MEASURING, "it would change the results"
        self.slider.setVisible(not reason)
        self.slider.blockSignals(True)
        self.slider.setValue(round(_NOTCHES * status.override))
        self.slider.blockSignals(False)
        text = f"Speed override {100 * status.override:g} %"
        self.override.setText(f"No speed override: {brief}" if reason else text)
        set_tone(self.override, "warning" if status.override < 1 else "faint")
        for part in (self.override, self.slider):
            part.setToolTip(f"<qt>{escape(reason or _ABOUT_OVERRIDE)}</qt>")

    def _command(self, text: str, key: str, give: Callable[[], object]) -> QAction:
        command = QAction(text, self, autoRepeat=False)
        command.setShortcut(QKeySequence(key))
        command.triggered.connect(lambda: give())
        return command

    def _step(self) -> None:
        station = self._context.station
        if station.status.in_motion:
            self._context.command(station.step)
        else:
            with station.stepwise():
                self._start()

    def _nudge(self, notches: int) -> None:
        self.slider.setValue(self.slider.value() + notches)

    def _set_override(self, notch: int) -> None:
        station = self._context.station
        if Action.OVERRIDE in station.status.allowed:  # The run may have ended within this frame.
            self._context.command(lambda: station.set_override(notch / _NOTCHES))


def _tool(command: QAction) -> QToolButton:
    tool = QToolButton()
    tool.setDefaultAction(command)
    tool.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Space must never start a motion.
    tool.setMinimumWidth(tool.fontMetrics().horizontalAdvance(command.iconText()) + 32)
    return tool
