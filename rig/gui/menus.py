"""The menu bar."""

from collections.abc import Callable

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenuBar

from rig.gui.context import PanelContext
from rig.gui.operating.simulator_menu import SimulatorMenu
from rig.gui.station import Status

_THEMES = {"system": "Same as the desktop", "light": "Light", "dark": "Dark"}


class Menus(QMenuBar):
    """`faults` and `themes` hold their menus' entries by name."""

    def __init__(
        self, context: PanelContext, commands: list[QAction], set_theme: Callable[[str], None]
    ):
        super().__init__()
        self.file = self.addMenu("&File")
        self._entries: list[tuple[QAction, Callable[[], bool]]] = []
        self.addMenu("&Machine").addActions(commands)
        self.simulator = SimulatorMenu(context, self)
        self.addMenu(self.simulator)
        self.faults, self.release = self.simulator.faults, self.simulator.release
        self.view = view = self.addMenu("&View")
        group = QActionGroup(self)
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
        self.simulator.refresh(status)
