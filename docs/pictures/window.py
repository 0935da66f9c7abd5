"""The screenshot of the window, during a simulated run."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QApplication

from rig import Rig, Store
from rig.gui.preferences import Preferences
from rig.gui.station import Action, Station
from rig.gui.window import Window

_TAPING_S = 2.4  # The flaps are closed, and the tape head is on its way.
_PATIENCE_S = 120


def photograph_window(out: Path) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = QApplication(["rig"])
    app.setStyle("Fusion")

    def wait(condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("The window did not reach the state for its picture.")
            app.processEvents()
            time.sleep(0.005)

    with Station(Rig(), Store(out.parent / "store")) as station:
        window = Window(station, Preferences(out.parent / "window.ini"))

        def taping() -> bool:
            live = window.viewer.dataset
            return live is not None and live.kind == "live" and live.end >= _TAPING_S

        try:
            window.set_theme("light")
            window.resize(1366, 768)
            window.show()
            window.connect_to("sim")
            wait(window.bar.commands[Action.RUN].isEnabled)
            window.bar.commands[Action.RUN].trigger()
            wait(taping)
            window.grab().save(str(out))
        finally:
            window.shut_down()
