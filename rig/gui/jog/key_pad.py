"""The one place where keys jog the machine."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent
from PySide6.QtWidgets import QFrame

from rig.gui.widgets.controls import label, row, set_tone

# Each key's pair (left and right, down and up, page down and page up), and its sign.
_KEYS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (0, -1),
    Qt.Key.Key_Right: (0, 1),
    Qt.Key.Key_Down: (1, -1),
    Qt.Key.Key_Up: (1, 1),
    Qt.Key.Key_PageDown: (2, -1),
    Qt.Key.Key_PageUp: (2, 1),
}
# X11 and remote desktops repeat a key as a release and a press. Qt may flag only one of them as a
# repeat, or neither. No finger presses a key again this soon.
_REPEAT_MS = 25


class KeyPad(QFrame):
    """It takes keys only while it has the focus, so typing anywhere else can never jog.

    One key counts at a time, and its repeats count for nothing. `legend` says what the keys do.
    """

    pressed = Signal(int, int)  # The pair and the sign.
    released = Signal()
    left = Signal()  # The focus has gone elsewhere.

    def __init__(self, legend: Callable[[], str]) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # Tab must not arm the keys in passing.
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        self.setLayout(row(self.text, margin=5))
        self._legend = legend
        self._down: int | None = None
        self._last_up = 0, 0  # The key, and its time in ms.
        self._releasing = QTimer(self, singleShot=True, interval=_REPEAT_MS)
        # After a slow frame that timer may be served before a repeat's press, which is already
        # waiting. So the release waits for one more round of events.
        self._last_round = QTimer(self, singleShot=True, interval=0)
        self._releasing.timeout.connect(self._last_round.start)
        self._last_round.timeout.connect(self.released)

    def refresh(self) -> None:
        armed = self.hasFocus()
        self.text.setText(self._legend() if armed else "Click here to jog with the keyboard.")
        set_tone(self, "warning" if armed else "info")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        plain = not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        if event.key() not in _KEYS:
            event.ignore()
        elif plain and self._down is None:
            key, released_ms = self._last_up
            again = key == event.key() and abs(event.timestamp() - released_ms) <= _REPEAT_MS
            if event.isAutoRepeat() and not again:
                return
            self._down = event.key()
            self._releasing.stop()
            self._last_round.stop()
            if not again:
                self.released.emit()  # The last key's jog must not go on under this one.
                self.pressed.emit(*_KEYS[event.key()])

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == self._down and not event.isAutoRepeat():
            self._down, self._last_up = None, (event.key(), event.timestamp())
            self._releasing.start()

    def focusInEvent(self, event: QFocusEvent) -> None:
        self.refresh()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._down = None
        self.left.emit()
        self.refresh()
