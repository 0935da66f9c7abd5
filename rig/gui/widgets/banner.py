"""A banner across the window for a fault or a refusal. Unlike a dialog, it never covers Stop."""

from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractButton, QFrame

from rig.gui.widgets.controls import label, row, set_tone
from rig.gui.wording import worded

_MOST_LINES = 6


class Banner(QFrame):
    """Hidden until there is something to say. `fields` has its form's titles, by option."""

    said = Signal(str, str)  # The heading and the whole text.

    def __init__(
        self,
        *buttons: QAbstractButton,
        fields: Mapping[str, str] | None = None,
        headed: bool = True,
    ) -> None:
        super().__init__()
        self._fields = fields
        self.setObjectName("notice")
        self.heading, self.text = label(name="heading"), label(wrap=True)
        layout = row(self.heading, spacing=10, margin=6)
        layout.addWidget(self.text, 1)
        for one in buttons:
            layout.addWidget(one)
        self.setLayout(layout)
        self.heading.setVisible(headed)
        self.hide()

    def say(self, heading: str, message: str | BaseException, tone: str) -> None:
        text = worded(message, self._fields)
        lines = text.splitlines()
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more lines."]
        self.heading.setText(heading)
        self.text.setText("\n".join(lines))
        set_tone(self, tone)
        self.show()
        self.said.emit(heading, text)
