"""Shows one page of the manual or a search's results, and remembers the way back."""

from dataclasses import dataclass, replace

from PySide6.QtCore import QMargins, Qt, QTimer, QUrl, Signal
from PySide6.QtGui import QImage, QResizeEvent, QTextCursor, QTextDocument
from PySide6.QtWidgets import QTextBrowser, QTextEdit

from rig.gui.help import pages
from rig.gui.widgets.theme import Theme

_MARGIN = 14
_FONT_SCALE = 1.1  # Long text is easier to read a little larger than the controls.
_REFIT_MS = 150
_MOST_MARKS = 200


@dataclass(frozen=True)
class _Visit:
    """A place, or the results of `query` if there is none. `top` is the first character in view."""

    place: str
    query: str = ""
    top: int | None = None


class Reader(QTextBrowser):
    """It opens nothing but the manual's own files."""

    moved = Signal()

    def __init__(self, theme: Theme) -> None:
        super().__init__(openLinks=False)
        self._theme = theme
        self._visits: list[_Visit] = []
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * _FONT_SCALE)
        self.setFont(font)
        self.anchorClicked.connect(self._follow)
        self._refit = QTimer(self, singleShot=True, interval=_REFIT_MS)
        self._refit.timeout.connect(self._redraw)

    @property
    def place(self) -> str | None:
        """Empty for a search's results, and None before the first page."""
        return self._visits[-1].place if self._visits else None

    @property
    def can_go_back(self) -> bool:
        return len(self._visits) > 1

    def go_to(self, place: str, query: str = "") -> None:
        """Show a place, with the words of `query` marked."""
        self._keep_position()
        self._visits.append(_Visit(place, query))
        self._draw()

    def search(self, query: str) -> None:
        if self.place == "":
            self._visits.pop()  # Back does not step through each letter that was typed.
        else:
            self._keep_position()
        if query.strip():
            self._visits.append(_Visit("", query))
        self._draw()

    def backward(self) -> None:
        if self.can_go_back:
            self._visits.pop()
            self._draw()

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._redraw()

    def loadResource(self, kind: int, name: QUrl | str) -> QImage:
        """A picture, made to fit the view unless it is shown by itself."""
        file = QUrl(name).path()
        picture, ratio = QImage(str(pages.FOLDER / file)), self.devicePixelRatioF()
        room = self.viewport().size().shrunkBy(QMargins(_MARGIN, 0, 2 * _MARGIN, _MARGIN)) * ratio
        if not picture.isNull() and file != self.place:
            picture = picture.scaled(
                room.boundedTo(picture.size()),
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
        picture.setDevicePixelRatio(ratio)
        return picture

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._refit.start()

    def _follow(self, link: QUrl) -> None:
        if link.isRelative():
            visit = self._visits[-1]
            self.go_to(link.toString(), "" if visit.place else visit.query)

    def _keep_position(self) -> None:
        if self._visits:
            corner = self.viewport().rect().topLeft()
            scrolled = self.verticalScrollBar().value() > 0
            top = self.cursorForPosition(corner).position() if scrolled else 0
            self._visits[-1] = replace(self._visits[-1], top=top)

    def _redraw(self) -> None:
        self._keep_position()
        self._draw()

    def _draw(self) -> None:
        self._refit.stop()
        if not self._visits:
            return
        visit = self._visits[-1]
        page, _, anchor = visit.place.partition("#")
        self.document().clear()  # This also forgets the pictures, which may have another width.
        self.document().setDefaultStyleSheet(_style_sheet(self._theme))
        self.document().setDocumentMargin(_MARGIN)
        self.setHtml(pages.page_html(page) if page else pages.results_html(visit.query))
        marks = self._mark(visit.query)
        if visit.top is not None:
            self._scroll_to(visit.top)
        elif anchor:
            self.scrollToAnchor(anchor)
            self._show_first(marks)
        self.moved.emit()

    def _mark(self, query: str) -> list[QTextCursor]:
        """Highlight the whole query where the page has it, and otherwise each of its words."""
        document: QTextDocument = self.document()
        words = [query.strip()] if not document.find(query.strip()).isNull() else query.split()
        found: list[QTextCursor] = []
        marks = []
        for word in words:
            cursor = document.find(word)
            while not cursor.isNull() and len(found) < _MOST_MARKS:
                found.append(cursor)
                mark = QTextEdit.ExtraSelection()
                mark.cursor = cursor
                mark.format.setBackground(self._theme.pale(self._theme.warning, 0.35))
                marks.append(mark)
                cursor = document.find(word, cursor)
        self.setExtraSelections(marks)
        return found

    def _show_first(self, marks: list[QTextCursor]) -> None:
        """In a long section, scroll on until a marked word is in view."""
        below = [top for mark in marks if (top := self.cursorRect(mark).top()) >= 0]
        height, bar = self.viewport().height(), self.verticalScrollBar()
        if below and min(below) > 0.8 * height:
            bar.setValue(bar.value() + min(below) - height // 3)

    def _scroll_to(self, position: int) -> None:
        cursor, bar = QTextCursor(self.document()), self.verticalScrollBar()
        cursor.setPosition(min(position, self.document().characterCount() - 1))
        self.document().size()  # Lays the whole page out, which sets the range of the scroll bar.
        bar.setValue(bar.value() + self.cursorRect(cursor).top() if position else 0)


def _style_sheet(theme: Theme) -> str:
    shade = theme.pale(theme.text, 0.07).name()
    return f"""
        a {{ color: {theme.accent}; }}
        h1 {{ font-size: x-large; }}
        h2 {{ font-size: large; margin-top: 22px; }}
        h3 {{ font-size: medium; }}
        li {{ margin-bottom: 4px; }}
        pre {{ background-color: {shade}; white-space: pre-wrap; }}
        pre.drawing {{ white-space: pre; }}
        table {{ border-collapse: collapse; margin-top: 6px; margin-bottom: 6px; }}
        th {{ background-color: {shade}; text-align: left; }}
        th, td {{ border: 1px solid {theme.line}; }}"""
