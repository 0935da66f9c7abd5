"""Starting Qt, running the window, and ending in order however that ends."""

import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from rig.config import Rig
from rig.gui.preferences import Preferences
from rig.gui.requirements import platform_advice
from rig.gui.station import Station
from rig.gui.window import Window
from rig.runs.store import Store

_REFUSED = 2
_INTERRUPTED = 130
# While the window computes, the machine's thread waits this long for each turn at the interpreter.
_SWITCH_S = 0.001


def run_window(
    rig: Rig,
    rig_file: Path | None,
    store: Store,
    port: str | None,
    settings: Path | None,
    mistakes: Sequence[str] = (),
) -> int:
    """Show the window until it is closed, and return the exit code."""
    app = _application()
    sys.setswitchinterval(_SWITCH_S)
    with Station(rig, store, mistakes=mistakes) as station:
        window = Window(station, Preferences(settings), rig_file)

        def interrupt(*_: object) -> None:
            station.stop()
            app.exit(_INTERRUPTED)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, interrupt)
        sys.excepthook = lambda _, error, __: window.context.show_error(error)
        try:
            window.show()
            if port is not None:
                window.connect_to(port)
            return app.exec()
        finally:
            sys.excepthook = sys.__excepthook__
            window.shut_down()


def _application() -> QApplication:
    def explain(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
        if kind == QtMsgType.QtFatalMsg:
            print(f"Error: {platform_advice()}", file=sys.stderr, flush=True)
            os._exit(_REFUSED)  # Qt would abort the process as soon as this returned.

    qInstallMessageHandler(explain)
    app = QApplication(["rig"])
    qInstallMessageHandler(None)
    app.setApplicationName("Carton packer")
    app.setStyle("Fusion")  # The one style that follows a palette on every system.
    return app
