"""The manual beside the window's view, and the menu that opens it.

The manual is neither a dialog nor a dock. It lies under the command bar and the banners, so it
cannot cover or move Stop. The window's keys, including Esc, still work in it.
"""

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QKeySequence, QResizeEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QSplitter, QWidget

from rig.gui.help import pages
from rig.gui.help.reader import Reader
from rig.gui.widgets.controls import button, column, row
from rig.gui.widgets.theme import Theme, theme_named

_PAGES = {
    "&Tutorial": "tutorial.md",
    "Parts of the &machine": "reference/machine.md",
    "&Glossary": "reference/glossary.md",
    "&Faults": "reference/faults.md#faults",
    "&Keyboard": "reference/window.md#keyboard",
    "&About": pages.ABOUT,
}
_LEAST_CHARACTERS = 88
_TYPING_MS = 250


class HelpArea(QSplitter):
    """Holds `view`. Where there is no room for both, the open manual takes its place."""

    def __init__(self, view: QWidget) -> None:
        super().__init__(childrenCollapsible=False, handleWidth=8)
        self._view = view
        self.reader = Reader(theme_named("light"))
        self.query = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.back = button("Back", self.reader.backward)
        self.contents = button("Contents", lambda: self.open(pages.INDEX))
        self.close_button = button("Close (F1)", self.toggle)
        self.pane = QWidget()
        bar = row(self.back, self.contents, self.query, self.close_button)
        self.pane.setLayout(column(bar, self.reader))
        self.addWidget(view)
        self.addWidget(self.pane)
        self.setStretchFactor(0, 1)
        self.pane.hide()
        self.reader.moved.connect(lambda: self.back.setEnabled(self.reader.can_go_back))
        typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        typing.timeout.connect(lambda: self.reader.search(self.query.text()))
        self.query.textChanged.connect(lambda _: typing.start())
        self.query.returnPressed.connect(lambda: typing.start())
        self.menu = self._build_menu()

    def _build_menu(self) -> QMenu:
        menu = QMenu("&Help", self)
        for text, key, give in (
            ("&Open or close the manual", "F1", self.toggle),
            ("&Search the manual", "Shift+F1", self._begin_search),
        ):
            entry = menu.addAction(text)
            entry.setShortcut(QKeySequence(key))
            entry.triggered.connect(lambda _=False, give=give: give())
        menu.addSeparator()
        for text, place in _PAGES.items():
            menu.addAction(text).triggered.connect(lambda _=False, place=place: self.open(place))
        return menu

    def open(self, place: str | None = None) -> None:
        """Show a place in the manual, or else the page that was last read."""
        if self.pane.isHidden():
            self._arrange(reading=True)
            self.setSizes([self.width() - self._least_width, self._least_width])
        if place or self.reader.place is None:
            self.reader.go_to(place or pages.INDEX)
        self.reader.setFocus(Qt.FocusReason.OtherFocusReason)

    def toggle(self) -> None:
        if self.pane.isHidden():
            self.open()
        else:
            # Take the focus, or it would go to a control where a key could move the machine.
            self.setFocus()
            self._arrange(reading=False)

    def set_theme(self, theme: Theme) -> None:
        self.reader.set_theme(theme)

    def minimumSizeHint(self) -> QSize:
        """The manual never makes the window larger, which could push Stop off the screen."""
        return self._view.minimumSizeHint()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange(reading=not self.pane.isHidden())
        super().resizeEvent(event)

    @property
    def _least_width(self) -> int:
        return _LEAST_CHARACTERS * self.fontMetrics().horizontalAdvance("x")

    def _arrange(self, *, reading: bool) -> None:
        both = self._view.minimumSizeHint().width() + self.handleWidth() + self._least_width
        self._view.setVisible(not reading or self.width() >= both)
        self.pane.setVisible(reading)

    def _begin_search(self) -> None:
        self.open()
        self.query.setFocus()
        self.query.selectAll()
