"""Run `rig gui`, and close it once it has been on screen for a second. Exits with its code."""

import signal
import sys

from PySide6.QtWidgets import QApplication

from rig.cli.main import main
from rig.gui.help import pages

if not (pages.search(["emergency"]) and (pages.FOLDER / "images" / "machine.png").is_file()):
    sys.exit("The manual is not installed.")

seen = []


def close_once_seen(*_):
    shown = [window for window in QApplication.topLevelWidgets() if window.isVisible()]
    if seen:
        QApplication.closeAllWindows()
    seen.extend(shown)


signal.signal(signal.SIGALRM, close_once_seen)
signal.setitimer(signal.ITIMER_REAL, 1.0, 1.0)
try:
    main(["gui", "--port", "sim", "--settings", "window.ini"])
finally:
    signal.setitimer(signal.ITIMER_REAL, 0.0)
    if not seen:
        sys.exit("The window never opened.")
