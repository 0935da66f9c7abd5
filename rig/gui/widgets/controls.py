"""The plain widgets and layouts that the panels are built of."""

from collections.abc import Callable, Iterable, Sequence
from operator import methodcaller
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from kinematics.remedies import Message

Box = TypeVar("Box", bound=QBoxLayout)

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_FAILED = Qt.ItemDataRole.UserRole + 1


def label(text: str = "", *, name: str = "", tone: str = "", wrap: bool = False) -> QLabel:
    """A label that never reads its text as markup, since users' words pass through here."""
    made = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    made.setObjectName(name)
    made.setProperty("tone", tone)
    if wrap:
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        let_shrink(made)
    return made


def without_folders(text: str, paths: Iterable[Path]) -> str:
    """Text with only the names of these files. A long path cannot wrap in a narrow panel."""
    message = Message(text)
    for path in paths:
        message = message.edited(methodcaller("replace", str(path), path.name))
    return message


def let_shrink(widget: QWidget) -> None:
    """Keep a widget's content from ever making the window wider."""
    policy = widget.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    widget.setSizePolicy(policy)


def set_tone(widget: QWidget, tone: str) -> None:
    """Colour a widget as "good", "warning", "danger", "info" or "faint"."""
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    # A click gives no focus. If a focused button is disabled, the focus moves to its neighbour, and
    # Space would then press that.
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: clicked())
    return made


def choice(options: Iterable[tuple[str, object]], changed: Callable[[], object]) -> QComboBox:
    """A list of texts, each with the value that `currentData` gives."""
    made = QComboBox()
    for text, value in options:
        made.addItem(text, value)
    made.currentIndexChanged.connect(lambda _: changed())
    return made


class Options(QComboBox):
    """A list that the wheel does not change."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling past it must not reverse a motor, or change a verdict.


class NumberBox(QDoubleSpinBox):
    """A number that only typing and its arrows change."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling past it must not change a speed or a target unseen.


def row(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    """Parts side by side. None stands for a gap that takes up the spare width."""
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def card(layout: QLayout) -> QFrame:
    made = QFrame()
    made.setObjectName("card")
    made.setLayout(layout)
    return made


def scrolled(content: QWidget | QLayout) -> QScrollArea:
    """A page that scrolls if the window is too low for it."""
    if isinstance(page := content, QLayout):
        layout, page = page, QWidget()
        page.setLayout(layout)
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(page)
    for part in (page, area.viewport()):
        part.setAutoFillBackground(False)
    return area


def _filled(box: Box, parts: Sequence[QWidget | QLayout | None], margin: int, spacing: int) -> Box:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


def set_bold(item: QTreeWidgetItem, index: int, bold: bool) -> None:
    font = item.font(index)
    font.setBold(bold)
    item.setFont(index, font)


def set_failed(item: QTreeWidgetItem) -> None:
    """Give a table's row the colour of a failure, in whichever theme."""
    item.setData(0, _FAILED, True)


class _Cell(QStyledItemDelegate):
    def __init__(self, table: QTreeWidget, wrapped: int | None) -> None:
        super().__init__(table)
        self._table, self._wrapped = table, wrapped

    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().initStyleOption(option, index)
        if index.sibling(index.row(), 0).data(_FAILED):
            option.palette.setBrush(QPalette.ColorRole.Text, QApplication.palette().brightText())

    def sizeHint(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QSize:
        table, height = self._table, option.fontMetrics.height()
        if index.column() == self._wrapped:
            spans = table.isFirstColumnSpanned(index.row(), QModelIndex())
            width = table.viewport().width() if spans else table.columnWidth(index.column())
            flags, text = Qt.TextFlag.TextWordWrap, index.data() or " "
            height = option.fontMetrics.boundingRect(0, 0, width - 8, 0, flags, text).height()
        return QSize(super().sizeHint(option, index).width() + 6, height + 3)


class Table(QTreeWidget):
    """Rows of plain text. `numeric` columns are right-aligned, and the column `wide` stretches.

    With `wrap`, a text that is too long for the wide column takes more lines.
    """

    def __init__(
        self,
        header: Sequence[str],
        numeric: Sequence[int] = (),
        wide: int = 0,
        *,
        wrap: bool = False,
    ) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(not wrap)
        self.setWordWrap(wrap)
        self.setAlternatingRowColors(True)
        self.setItemDelegate(_Cell(self, wide if wrap else None))
        self._numeric = numeric
        self.setHeaderLabels(list(header))
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(60)
        head = self.header()
        head.setStretchLastSection(False)
        head.setSectionsMovable(False)
        head.setMinimumSectionSize(20)
        head.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        head.setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        if wrap:
            head.sectionResized.connect(self.scheduleDelayedItemsLayout)
        for index in numeric:
            self.headerItem().setTextAlignment(index, RIGHT)

    def stretching(self) -> QVBoxLayout:
        """A layout in which it takes a scrolled page's spare height, and at least six lines."""
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(6 * self.fontMetrics().height())
        return column(self)  # Without a layout of its own, the page would ignore that minimum.

    def show_rows(self, count: int) -> None:
        """Be only as high as this many rows."""
        self.setFixedHeight((count + 2) * (self.fontMetrics().height() + 3) - 6)

    def fill(self, rows: Iterable[Sequence[str]]) -> list[QTreeWidgetItem]:
        self.clear()
        items = [QTreeWidgetItem(list(cells)) for cells in rows]
        for item in items:
            for index in self._numeric:
                item.setTextAlignment(index, RIGHT)
        self.addTopLevelItems(items)
        return items
