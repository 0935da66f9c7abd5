"""The message log, below the viewer."""

from PySide6.QtCore import QSize
from PySide6.QtGui import QAction, QFontDatabase, QKeySequence
from PySide6.QtWidgets import QApplication, QPlainTextEdit, QSizePolicy, QWidget

from rig.gui.station.log import KEPT_ENTRIES, Log
from rig.gui.widgets.controls import button, column, row

_LINES = 6


class LogPane(QWidget):
    """Hidden until `toggle` shows it. In a low window it gives up its height first."""

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log, self._shown = log, 0
        self.text = QPlainTextEdit(readOnly=True, maximumBlockCount=KEPT_ENTRIES)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.setPlaceholderText("Commands, run events, faults and refusals are listed here.")
        self.text.setMinimumHeight(2 * self.text.fontMetrics().height())
        self._end = 0
        self.text.verticalScrollBar().rangeChanged.connect(self._keep_at_end)
        self.copy = button("Copy all", self._copy)
        self.copy.setToolTip("Copy the log to the clipboard, with dates")
        self.toggle = QAction("Message log", self, checkable=True, iconText="Log")
        self.toggle.setShortcut(QKeySequence("Ctrl+L"))
        self.toggle.setToolTip("Show or hide the message log (Ctrl+L)")
        self.toggle.toggled.connect(self.setVisible)
        self.setLayout(row(self.text, column(self.copy, None)))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def sizeHint(self) -> QSize:
        return QSize(0, _LINES * self.text.fontMetrics().lineSpacing() + 12)

    def tick(self) -> None:
        """Catch up with the log. The view follows its end, unless the user has scrolled back."""
        if self.isVisible():
            entries, self._shown = self._log.after(self._shown)
            if entries:
                self.text.appendPlainText("\n".join(entry.line() for entry in entries))

    def _keep_at_end(self, _: int, end: int) -> None:
        """Otherwise a banner that takes some height would stop the view from following."""
        bar = self.text.verticalScrollBar()
        if bar.value() >= self._end:
            bar.setValue(end)
        self._end = end

    def _copy(self) -> None:
        lines = (entry.line(dated=True) + "\n" for entry in self._log.after()[0])
        QApplication.clipboard().setText("".join(lines))
