"""Giving jogs one at a time, and ending one when its key or button is let go."""

import math
from collections.abc import Callable
from concurrent.futures import Future

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QApplication

from rig.gui.context import PanelContext
from rig.gui.station import Action
from rig.gui.station.held_key import LAPSE_S, HeldKey

_CONFIRM_MS = 50
# A held jog heads this far, and ends before whatever is in the way.
_FAR_ANGLE, _FAR_MM = math.pi, 500.0


class Jogger(QObject):
    """A jog of `step` degrees or mm, or with None, one that lasts until `release`."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__(context)
        self._context, self._station = context, context.station
        self._key: HeldKey | None = None
        self._jog: Future[None] | None = None
        self._confirming = QTimer(self, interval=_CONFIRM_MS)
        self._confirming.timeout.connect(self._confirm)

    def turn(self, axis: str, sign: int, step: float | None, *, unhomed: bool) -> None:
        angle = sign * (_FAR_ANGLE if step is None else math.radians(step))
        self._begin(lambda key: self._station.jog(axis, angle, unhomed=unhomed, during=key), step)

    def shift(self, side: str, direction: complex, step: float | None) -> None:
        by = complex(direction * (step or _FAR_MM))
        self._begin(lambda key: self._station.jog_roller(by, side, during=key), step)

    def release(self) -> None:
        """End a held jog. A jog of one step runs to its end."""
        self._confirming.stop()
        if self._key is not None:
            self._key.release()

    def abandon(self) -> None:
        """End the jog that is under way, of either kind."""
        self.release()
        if self._key is None and self._jog is not None and not self._jog.done():
            self._station.stop()

    def _confirm(self) -> None:
        """Another window, or a menu, would keep the release of a key or a button to itself."""
        if QApplication.activePopupWidget() or not QApplication.activeWindow():
            self.release()
        elif self._key is not None and not self._key.confirm():
            self.release()
            self._context.message.emit(
                f"The jog ended because the window did not respond for {LAPSE_S:g} s. Press again."
            )

    def _begin(self, give: Callable[[HeldKey | None], Future[None]], step: float | None) -> None:
        def start() -> Future[None]:
            self._key = HeldKey() if step is None else None
            if self._key is not None:
                self._confirming.start()
            self._jog = give(self._key)
            return self._jog

        # A press during a move is dropped, and never kept for later.
        if Action.JOG in self._station.status.allowed and self._context.caution.allows("A jog"):
            self._context.command(start)
