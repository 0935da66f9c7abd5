"""The steps before anything moves: the rig file, the port and the firmware."""

from collections.abc import Sequence
from functools import cache

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QListWidget, QListWidgetItem, QProgressBar

from firmware_protocol.boards import BOARDS
from rig.config import Rig
from rig.config.presets import PRESETS, preset
from rig.driver import PortInfo, list_ports
from rig.driver.ports import SIMULATOR
from rig.errors import InputError, RigError
from rig.gui.context import PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.step import RIG_FILES, Step
from rig.gui.station import Action, Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button, choice, label, row
from rig.gui.wording import worded
from rig.machine import flashing

_NAME = Qt.ItemDataRole.UserRole
_BOARD = "Controller board"


def _board_choice(context: PanelContext, *first: tuple[str, None]) -> QComboBox:
    boards = (
        (f"{name}: {one.title.removeprefix('Arduino ')}", name) for name, one in BOARDS.items()
    )
    made = choice([*first, *boards], context.changed.emit)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return made


class RigFileStep(Step):
    title = "Rig file"

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__()
        self._context, self._rig_panel = context, rig_panel
        self.preset = choice(((name, name) for name in PRESETS), context.changed.emit)
        self.board = _board_choice(context)
        self._rig: Rig | None = None  # The rig for which a preset was last suggested.
        self._about = label(tone="faint", wrap=True)
        self._misfit = label(tone="warning", wrap=True)
        self.save_button = button("Save as a new rig file…", self._save)
        self.open_button = button("Open a rig file…", rig_panel.choose)
        self.lay_out(
            "A rig file describes your machine. Choose the preset that is most like it, and save "
            "it. Then enter your own lengths, motors and gears in the Rig tab.",
            row(label("Preset for a new file"), self.preset, None),
            self._about,
            label(_BOARD),
            self.board,
            self._misfit,
            row(self.save_button, self.open_button, None),
        )

    def refresh(self, status: Status) -> tuple[str, bool]:
        if (rig := self._context.station.rig) is not self._rig:
            self._rig = rig
            self.board.setCurrentIndex(self.board.findData(rig.controller.board))
            for name in PRESETS:
                like = preset(name)
                if (like.parts, like.encoded.any()) == (rig.parts, rig.encoded.any()):
                    self.preset.setCurrentText(name)
        about = PRESETS[self.preset.currentData()][0]
        self._about.setText(f"{about[0].upper()}{about[1:]}.")
        self._misfit.setText(misfit := _misfit(self.preset.currentData(), self.board.currentData()))
        self.open_button.setEnabled(Action.CONFIGURE in status.allowed)
        self.save_button.setEnabled(Action.CONFIGURE in status.allowed and not misfit)
        path = self._rig_panel.draft.path
        return (path.name, True) if path else ("none yet", False)

    def _save(self) -> None:
        name, context = self.preset.currentData(), self._context
        if self._rig_panel.may_discard(self._save) and (
            path := context.file_to_save("Save the rig", f"{name}.toml", RIG_FILES)
        ):
            self._rig_panel.create_file(preset(name, self.board.currentData()), path)


@cache
def _misfit(name: str, board: str) -> str:
    """Why this preset cannot be used with this controller board, if it cannot."""
    try:
        preset(name, board)
    except InputError as error:
        return worded(error, {"preset": "Preset", "board": _BOARD})
    return ""


class PortStep(Step):
    title = "Port"

    def __init__(self, context: PanelContext, port: QComboBox) -> None:
        super().__init__()
        self._context, self._port = context, port
        self._known: set[str] | None = None
        self.ports = QListWidget()
        self.ports.setFixedHeight(5 * self.fontMetrics().height())
        self.ports.itemClicked.connect(self._choose)
        self.ports.itemActivated.connect(self._choose)
        port.editTextChanged.connect(lambda _: context.changed.emit())
        self._hint = label(tone="faint", wrap=True)
        self.search = button("Search again", self.enter)
        foot = row(self.search)
        foot.addWidget(self._hint, 1)
        self.lay_out(
            "Choose the port of the controller (the Arduino board). If you are not sure which it "
            "is, plug the controller in now and search again.",
            self.ports,
            foot,
        )

    def enter(self) -> None:
        self._context.work(list_ports, self._list, topic="ports")

    def refresh(self, status: Status) -> tuple[str, bool]:
        name = self._port.currentText().strip()
        self.ports.setEnabled(Action.CONNECT in status.allowed)
        for item in map(self.ports.item, range(self.ports.count())):
            item.setSelected(item.data(_NAME) == name)
        hint = "Press Connect now." if name == SIMULATOR else "A new controller needs step 3."
        self._hint.setText("To change the port, press Disconnect." if status.identity else hint)
        return (f"{name}, connected", True) if status.identity else (name, False)

    def _list(self, ports: Sequence[PortInfo]) -> None:
        found = {SIMULATOR: "the simulator"} | {port.name: port.description for port in ports}
        self.ports.clear()
        for name, what in found.items():
            new = self._known is not None and name not in self._known
            item = QListWidgetItem(f"{name}: {what}{' (new)' if new else ''}", self.ports)
            item.setData(_NAME, name)
        self._known = set(found)

    def _choose(self, item: QListWidgetItem) -> None:
        self._port.setCurrentText(item.data(_NAME))


class _UnconfirmedError(InputError):
    """Nobody has agreed to this writing yet."""

    def __init__(self, intent: flashing.Intent) -> None:
        super().__init__(intent.text)
        self.intent = intent


class FirmwareStep(Step):
    title = "Firmware"

    def __init__(self, context: PanelContext, rig_panel: RigPanel, port: QComboBox) -> None:
        super().__init__()
        self._context, self._rig_panel, self._port = context, rig_panel, port
        self._tried: tuple[str, str | None] | None = None  # What the banner is about.
        self._asked: flashing.Intent | None = None
        self._in_file: str | None = None
        self._flashed = False
        self._done: float | None = None  # Set on the machine's thread.
        self.board = _board_choice(context, ("the same as its present firmware", None))
        self.flash_button = button("Write the firmware", lambda: self._flash(None))
        self.overwrite = button("Write it", lambda: self._flash(self._asked))
        self.progress, self.result = QProgressBar(), Banner(self.overwrite, headed=False)
        self.progress.hide()
        self._hint = label(tone="warning", wrap=True)
        self._shield = label(flashing.SHIELD_WARNING, tone="warning", wrap=True)
        self.lay_out(
            "A new Arduino needs the firmware once. Switch the motors' supply off first. "
            "If the writing is interrupted, start it again.",
            label(_BOARD),
            self.board,
            self._shield,
            row(self.flash_button, None),
            self._hint,
            self.progress,
            self.result,
        )

    @property
    def _target(self) -> tuple[str, str | None]:
        return self._port.currentText().strip(), self.board.currentData()

    def tick(self) -> None:
        if self._done is not None and self.progress.isVisible():
            if not self.progress.maximum():
                self.progress.setMaximum(100)
                self.result.say("", "Writing the firmware. Keep the controller plugged in.", "info")
            self.progress.setValue(round(100 * self._done))

    def refresh(self, status: Status) -> tuple[str, bool]:
        draft, who = self._rig_panel.draft, status.identity
        if (in_file := draft.saved.controller.board if draft.path else None) != self._in_file:
            self._in_file = in_file
            self.board.setCurrentIndex(max(0, self.board.findData(in_file)))
        port, board = self._target
        differs = in_file is not None and board not in (None, in_file)
        for one in (self.flash_button, self.overwrite):
            one.setEnabled(Action.FLASH in status.allowed and port != SIMULATOR and not differs)
        self.board.setEnabled(status.task is not Action.FLASH)
        self._shield.setVisible(board in (None, "mega"))
        self.progress.setVisible(status.task is Action.FLASH)
        if self._target != self._tried:  # Consent applies to one port and one firmware only.
            self.result.hide()
        if port == SIMULATOR:
            self._hint.setText("The simulator needs no firmware. Go to the next step.")
            return "not needed", True
        other = (
            f'The rig file has controller.board = "{in_file}". Change that in the Rig tab first.'
        )
        connected = "To write the firmware, press Disconnect first." if who else ""
        self._hint.setText(other if differs else connected)
        if who:
            return who.firmware_version + (", old" if who.warning else ""), not who.warning
        written = self._flashed and self._target == self._tried
        return "written" if written else "unknown", written

    def _flash(self, agreed: flashing.Intent | None) -> None:
        port, board = self._tried = self._target
        self._done, self._flashed = None, False

        def confirm(intent: flashing.Intent) -> None:
            if (intent.overwrites or intent.may_harm_shield) and intent != agreed:
                raise _UnconfirmedError(intent)

        def note(done: float) -> None:
            self._done = done

        def job() -> flashing.Flashed | RigError:
            try:
                return flashing.flash(port, confirm, note, BOARDS[board] if board else None)
            except RigError as error:
                return error

        self.overwrite.hide()
        self.progress.setRange(0, 0)
        self.result.say("", f"Looking for the boot loader on {port}.", "info")
        self._context.command(lambda: self._context.station.flash(job), self._show)

    def _show(self, result: flashing.Flashed | RigError) -> None:
        if isinstance(result, flashing.Flashed):
            self._flashed = True
            self.result.say("", f"{result} Now press Connect.", "good")
            return
        text = worded(result, {"board": _BOARD})
        if isinstance(result, _UnconfirmedError):
            self._asked = result.intent
            self.overwrite.show()
            self.result.say("", text, "warning")
        else:
            unfinished = self._done not in (None, 1)
            advice = " The firmware is incomplete: write it again." if unfinished else ""
            self.result.say("", text + advice, "danger")
