"""What the operator must do by hand, in a banner that leaves Stop in reach."""

from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from rig.axes import AXES
from rig.gui.station import Station, Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button
from rig.machine import Prompt

_MOST_CHOICES = len(AXES) + 1  # A wiring check asks which axis has turned, if any.


class PromptBanner(Banner):
    """It shows the machine's prompt for as long as that is open. `proceed` answers it.

    A question has a button in `choices` for each of its answers instead.
    """

    def __init__(self, station: Station) -> None:
        proceed = button("Continue", self._answer)
        self.choices = [button("", partial(self._answer, n)) for n in range(_MOST_CHOICES)]
        super().__init__(*self.choices, proceed)
        self.proceed, self._station = proceed, station
        self._shown: Prompt | None = None
        # The second half of a double click must not answer the next prompt, unread.
        self._unread = QTimer(self, singleShot=True)
        self._unread.timeout.connect(lambda: self._enable(True))

    def refresh(self, status: Status, study: str = "") -> None:
        """`study` is the name of the study that is asking, if that needs to be said."""
        prompt = None if status.stopping else status.prompt
        if prompt is None:
            self.hide()
        elif prompt is not self._shown:
            then = "" if prompt.choices else " Then stand clear and press Continue."
            text = (f"Study “{study}”: " if study else "") + prompt.text + then
            self.say("Question" if prompt.choices else "By hand", text, "warning")
            self.proceed.setVisible(not prompt.choices)
            for n, one in enumerate(self.choices):
                one.setText("".join(prompt.choices[n : n + 1]))
                one.setVisible(n < len(prompt.choices))
            self._enable(False)
            self._unread.start(QApplication.doubleClickInterval())
        self._shown = prompt

    def _enable(self, enabled: bool) -> None:
        for one in (self.proceed, *self.choices):
            one.setEnabled(enabled)

    def _answer(self, choice: int | None = None) -> None:
        if (prompt := self._shown) is not None:
            self._station.answer(prompt, "" if choice is None else prompt.choices[choice])
