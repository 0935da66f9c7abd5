"""A line that says what is taking long in the background."""

from collections.abc import Sequence

from PySide6.QtWidgets import QProgressBar, QWidget

from rig.gui.background import Activity
from rig.gui.widgets.controls import label, let_shrink, row
from rig.printable import printable

_BAR_WIDTH = 160


class ProgressLine(QWidget):
    """Hidden while there is nothing to show."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.bar = label(), QProgressBar(textVisible=False)
        let_shrink(self.text)
        self.bar.setFixedSize(_BAR_WIDTH, self.fontMetrics().height())
        layout = row(self.bar, spacing=8)
        layout.addWidget(self.text, 1)
        self.setLayout(layout)
        self.hide()

    def show_activities(self, activities: Sequence[Activity], now: float) -> None:
        """Show the first in full, and count the others."""
        self.setVisible(bool(activities))
        if not activities:
            return
        first, *others = activities
        stage, done, total = first.progress or ("", 0, None)
        parts = [f"{first.title}: {now - first.started:.0f} s so far."]
        if stage:
            parts.append(f"{stage}: {done:,} of {total:,}." if total else f"{stage}: {done:,}.")
        if others:
            parts.append(f"{len(others)} more in progress.")
        self.text.setText(printable(" ".join(parts)))
        self.bar.setRange(0, total or 0)  # With no total, the bar only shows activity.
        self.bar.setValue(done)
