"""The menu bar."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenuBar

from rig.gui.context import PanelContext
from rig.gui.station import Action, Status

# The other faults are wiring mistakes, which are there from power-on: see `rig check`.
_FAULTS = {
    "estop": "Press the emergency stop",
    "stall": "Block the fastest axis",
    "jam": "Jam the aligner's rod",
    "encoder": "Kill the fastest axis's encoder",
    "unplug": "Pull out the cable",
    "reset": "Restart the controller",
    "noise": "Corrupt bytes on the link",
    "latency": "Delay the link",
}
_THEMES = {"system": "As the desktop", "light": "Light", "dark": "Dark"}


class Menus(QMenuBar):
    """`faults` and `themes` hold their menus' entries by name."""

    def __init__(
        self, context: PanelContext, commands: list[QAction], set_theme: Callable[[str], None]
    ):
        super().__init__()
        self._context = context
        self.file = self.addMenu("&File")
        self._entries: list[tuple[QAction, Callable[[], bool]]] = []
        self.addMenu("&Machine").addActions(commands)
        self.simulator = self.addMenu("&Simulator")
        self.faults = {}
        for name, text in _FAULTS.items():
            self.faults[name] = entry = self.simulator.addAction(text)
            entry.setCheckable(True)
            entry.triggered.connect(partial(self._toggle_fault, name))
        self.simulator.addSeparator()
        self.release = self.simulator.addAction("End all injected faults")
        self.release.triggered.connect(lambda: context.command(context.station.release))
        view, group = self.addMenu("&View"), QActionGroup(self)
        self.themes = {}
        for name, text in _THEMES.items():
            self.themes[name] = entry = view.addAction(text)
            entry.setCheckable(True)
            entry.setActionGroup(group)
            entry.triggered.connect(lambda _=False, name=name: set_theme(name))

    def add_to_file(
        self, text: str, key: str, give: Callable[[], object], enabled: Callable[[], bool]
    ) -> None:
        entry = self.file.addAction(text)
        entry.setShortcut(QKeySequence(key))
        entry.triggered.connect(lambda: give())
        self._entries.append((entry, enabled))

    def refresh(self, status: Status) -> None:
        for entry, enabled in self._entries:
            entry.setEnabled(enabled())
        rig = self._context.station.rig
        possible = {"jam": "aligner" in rig.parts.rods, "encoder": bool(rig.encoded.any())}
        for name, entry in self.faults.items():
            entry.setVisible(possible.get(name, True))
            entry.setEnabled(Action.INJECT in status.allowed)
            entry.setChecked(name in status.injected)
        self.release.setEnabled(bool(status.injected))

    def _toggle_fault(self, name: str, *_: object) -> None:
        station = self._context.station
        give = station.release if name in station.status.injected else station.inject
        self._context.command(lambda: give(name))
