"""Stop at the first click or key, also while a menu or a list is open.

An open popup gets all input. It would keep Esc for itself, and use a click outside it only to
close, while the machine ran on.
"""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

_PRESSES = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)


class StopGuard(QObject):
    """Calls `stop` for input to a popup that was meant for the Stop `button`."""

    def __init__(self, button: QWidget, stop: Callable[[], object], moving: Callable[[], bool]):
        super().__init__(button)
        self._button, self._stop, self._moving = button, stop, moving

    def watch(self) -> None:
        """Call this once a frame. A filter on the whole application would slow every event."""
        if popup := QApplication.activePopupWidget():
            for target in (popup, popup.focusWidget(), popup.windowHandle()):
                if target is not None:
                    target.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            if event.key() == Qt.Key.Key_Escape and self._moving():
                self._stop()
        elif isinstance(event, QMouseEvent) and event.type() in _PRESSES:
            at = self._button.mapFromGlobal(event.globalPosition().toPoint())
            if self._button.rect().contains(at):
                self._stop()
        return False
