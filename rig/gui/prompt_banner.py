"""What the operator must do by hand, in a strip that leaves Stop in reach."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from rig.gui.banner import Banner
from rig.gui.controls import button
from rig.gui.station import Station, Status
from rig.machine import Prompt


class PromptBanner(Banner):
    """It shows the machine's prompt for as long as that is open. `proceed` answers it."""

    def __init__(self, station: Station) -> None:
        proceed = button("Continue", self._answer)
        super().__init__(proceed)
        self.proceed, self._station = proceed, station
        self._shown: Prompt | None = None
        # The second half of a double click must not answer the next prompt, unread.
        self._unread = QTimer(self, singleShot=True)
        self._unread.timeout.connect(lambda: proceed.setEnabled(True))

    def refresh(self, status: Status) -> None:
        prompt = None if status.stopping else status.prompt
        if prompt is None:
            self.hide()
        elif prompt is not self._shown:
            self.say("By hand", f"{prompt.text} Then stand clear and press Continue.", "warning")
            self.proceed.setEnabled(False)
            self._unread.start(QApplication.doubleClickInterval())
        self._shown = prompt

    def _answer(self) -> None:
        if self._shown is not None:
            self._station.answer(self._shown)
