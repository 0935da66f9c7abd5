"""The top of the window, always in view: the port, the machine's state and its commands."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QComboBox, QToolButton, QWidget

from rig.driver import PortInfo, list_ports
from rig.driver.ports import SIMULATOR
from rig.gui.context import PanelContext
from rig.gui.panel import Subject
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import label, row, set_tone
from rig.runs import Origin

_HEIGHT = 34
_RUN_WIDTH = 170
_LONG_PORT = "socket://127.0.0.1:7000"
_TONES = {
    "disconnected": "",
    "ready": "good",
    "faulted": "danger",
    **dict.fromkeys(("not homed", "holding", "held", "stopping", "waiting"), "warning"),
}


def machine_mark(status: Status) -> str:
    """The word that the machine's runs are marked with, if one is connected."""
    who = status.identity
    return Origin(who.port, who.kind, who.firmware_version).mark if who else ""


class PortBox(QComboBox):
    """The simulator and the serial ports of the moment. A pyserial URL can be typed in."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.setToolTip(f"sim, a serial port, or a pyserial URL such as {_LONG_PORT}")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaximumWidth(self.fontMetrics().horizontalAdvance(_LONG_PORT) + 40)
        self.setCompleter(None)  # type: ignore[arg-type]  # It would turn COM1 into COM10.
        self.addItem(SIMULATOR)
        self._context = context

    def showPopup(self) -> None:
        self._context.work(list_ports, self._offer, topic="port list")

    def _offer(self, ports: Sequence[PortInfo]) -> None:
        typed, found = self.currentText(), {port.name: port.description for port in ports}
        self.clear()
        for name, what in ({SIMULATOR: "the simulator"} | found).items():
            self.addItem(name)
            self.setItemData(self.count() - 1, what, Qt.ItemDataRole.ToolTipRole)
        self.setCurrentText(typed)
        if self.isEnabled():
            super().showPopup()


class CommandBar(QWidget):
    """`commands` and `buttons` hold one of each for every action that the bar gives."""

    run_wanted = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, station = context, context.station
        self.port = PortBox(context)
        self.port.setFixedHeight(_HEIGHT)
        self.lamp, self.mark = label(name="lamp"), label(name="mark")
        for indicator, widest in ((self.lamp, "● DISCONNECTING"), (self.mark, "SIMULATED")):
            indicator.setAlignment(Qt.AlignmentFlag.AlignCenter)
            indicator.setFixedSize(
                round(1.15 * self.fontMetrics().horizontalAdvance(widest)) + 16, _HEIGHT
            )
        self.commands: dict[Action, QAction] = {}
        self.buttons: dict[Action, QToolButton] = {}
        self._add(Action.CONNECT, "Connect", self._connect)
        self._add(Action.DISCONNECT, "Disconnect", lambda: context.command(station.disconnect))
        self._add(Action.HOME, "Home", lambda: self._leave_carton("Home", station.home))
        self._add(Action.PARK, "Park", lambda: self._leave_carton("Park", station.park))
        self._add(Action.RUN, "Run", self.run_wanted.emit, "F5", style="run")
        self._add(Action.HOLD, "Hold", lambda: context.command(station.hold), "F6")
        self._add(Action.RESUME, "Resume", lambda: context.command(station.resume), "F7")
        self._add(Action.STOP, "Stop", lambda: context.command(station.stop), "Esc", style="stop")
        self.commands[Action.STOP].setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.commands[Action.STOP].setIconText("STOP  (Esc)")
        self.buttons[Action.STOP].setFixedSize(172, _HEIGHT + 12)
        self.buttons[Action.STOP].pressed.connect(station.stop)  # The pointer may slip off it.
        self.buttons[Action.RUN].setFixedHeight(_HEIGHT + 12)
        connect, disconnect, *moves, stop = self.buttons.values()
        for either in (connect, disconnect):
            either.setFixedWidth(self.fontMetrics().horizontalAdvance("Disconnect") + 36)
        layout = row(
            label("Port"), self.port, connect, disconnect, self.lamp, self.mark, None, *moves
        )
        layout.setStretchFactor(self.port, 100)  # It takes the spare room before the gap does.
        layout.addSpacing(12)
        layout.addWidget(stop)
        self.setLayout(layout)

    def _add(
        self,
        action: Action,
        text: str,
        give: Callable[[], object],
        key: str = "",
        style: str = "command",
    ) -> None:
        command = QAction(text, self)
        command.setShortcut(QKeySequence(key))
        command.setAutoRepeat(False)
        command.setToolTip(f"{text} ({key})" if key else text)
        command.triggered.connect(lambda: give())
        tool = QToolButton()
        tool.setObjectName(style)
        tool.setDefaultAction(command)
        tool.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Space must never start a motion.
        tool.setFixedHeight(_HEIGHT)
        self.commands[action], self.buttons[action] = command, tool

    def _leave_carton(self, move: str, give: Callable[[], Future[None]]) -> None:
        if self._context.caution.allows(move, lambda: self._context.command(give)):
            self._context.command(give)

    def _connect(self) -> None:
        port = self.port.currentText().strip()
        self._context.command(lambda: self._context.station.connect(port))

    def refresh(self, status: Status, subject: Subject | None) -> None:
        allowed, connected = status.allowed, status.identity is not None
        for action, command in self.commands.items():
            command.setEnabled(action in allowed and (action is not Action.RUN or bool(subject)))
        speed = subject.speed if subject else None
        pace = "" if speed is None else f"\nat {100 * speed:.3g} % speed"
        text = f"Run {subject.text}{pace}" if subject else "Run"
        self.commands[Action.RUN].setIconText(text)
        run = self.buttons[Action.RUN]
        run.setMinimumWidth(max(_RUN_WIDTH, run.sizeHint().width()))
        # Both at once, even for a moment, would widen the window and could push Stop off screen.
        self.buttons[Action.CONNECT if connected else Action.DISCONNECT].hide()
        self.buttons[Action.DISCONNECT if connected else Action.CONNECT].show()
        self.port.setEnabled(Action.CONNECT in allowed)
        self.lamp.setText(f"● {status.summary.upper()}")
        self.lamp.setToolTip(status.why_not_homed)
        set_tone(self.lamp, _TONES.get(status.summary, "info"))
        self.mark.setText(machine_mark(status).upper())
        simulated = status.identity is not None and status.identity.simulated
        set_tone(self.mark, "" if not connected else "warning" if simulated else "info")
