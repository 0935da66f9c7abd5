"""The table of runs. Only the cells in view are ever turned into text."""

import html
from collections.abc import Collection
from typing import Any, TypeAlias

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QApplication, QHeaderView, QTableView

from rig.gui.view_data.run_list import COLUMNS, Row, in_order
from rig.gui.widgets.controls import LEFT, RIGHT
from rig.printable import printable

Index: TypeAlias = QModelIndex | QPersistentModelIndex

_ROOT = QModelIndex()
_DISPLAY, _TIP = int(Qt.ItemDataRole.DisplayRole), int(Qt.ItemDataRole.ToolTipRole)
_ALIGNMENT, _FONT = int(Qt.ItemDataRole.TextAlignmentRole), int(Qt.ItemDataRole.FontRole)
_INK = int(Qt.ItemDataRole.ForegroundRole)
_MEASURED_ROWS = 40  # So many rows set the columns' widths.
_WIDEST_CHARACTERS = 19
_LEAST_ROWS = 2
_OF_WINDOW = 0.16  # Of its height, until the user drags the table's edge.
_PADDING = 12  # Pixels.


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.titles = [column.title for column in COLUMNS]
        self._bold = QFont()
        self._bold.setBold(True)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = COLUMNS[section]
        side = LEFT if column.decimals is None else RIGHT
        hint = f"{column.hint}. Click to sort."
        return {_DISPLAY: self.titles[section], _TIP: hint, _ALIGNMENT: side}.get(role)

    def data(self, index: Index, role: int = _DISPLAY) -> Any:
        if role not in (_DISPLAY, _TIP, _ALIGNMENT, _FONT, _INK):
            return None
        row, column = self.rows[index.row()], COLUMNS[index.column()]
        if role == _ALIGNMENT:
            return LEFT if column.decimals is None else RIGHT
        if role in (_FONT, _INK):
            sound = row["passed"] and not row.get("in_doubt")
            if column.title != "result" or sound or row["status"] == "running":
                return None
            return self._bold if role == _FONT else QApplication.palette().brightText()
        text = printable(column.text(row))
        return text if role == _DISPLAY else text and f"<p>{html.escape(text)}</p>"


class RunsTable(QTableView):
    """A click on a heading sorts by it. `picked` is emitted when the user changes the selection."""

    picked = Signal()

    def __init__(self) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setAlternatingRowColors(True)
        self._model = _Model(self)
        self._newest_first: list[Row] = []
        self._filling = False
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        line = self.fontMetrics().height() + 3
        self.setMinimumHeight((_LEAST_ROWS + 2) * line)
        side, head = self.verticalHeader(), self.horizontalHeader()
        side.hide()
        side.setMinimumSectionSize(line)
        side.setDefaultSectionSize(line)
        side.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        head.setMinimumSectionSize(line)
        head.setStretchLastSection(True)
        head.setHighlightSections(False)
        head.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
        head.sortIndicatorChanged.connect(self._sort)
        # A click on a heading would otherwise also ask every cell whether it can be selected.
        head.sectionPressed.disconnect()
        head.sectionEntered.disconnect()
        self.selectionModel().selectionChanged.connect(self._selected)

    def sizeHint(self) -> QSize:
        """A few rows, and more on a large screen."""
        line = self.verticalHeader().defaultSectionSize()
        rows = max(round(_OF_WINDOW * self.window().height() / line), _LEAST_ROWS + 1)
        return QSize(super().sizeHint().width(), rows * line + 6)

    @property
    def numbers(self) -> list[int]:
        """The runs, from the top down."""
        return [row["run"] for row in self._model.rows]

    @property
    def selected(self) -> list[int]:
        parts = self.selectionModel().selection().toList()
        rows = (row for part in parts for row in self._model.rows[part.top() : part.bottom() + 1])
        return [row["run"] for row in rows]

    def fill(self, rows: list[Row], selected: Collection[int]) -> None:
        """Show these runs, given newest first, and select some of them."""
        self._newest_first, wanted, model = rows, set(selected), self._model
        head, scroll = self.horizontalHeader(), self.verticalScrollBar().value()
        descending = head.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        changed = wanted != set(self.selected)
        self._filling = True
        model.beginResetModel()
        model.rows = in_order(rows, COLUMNS[head.sortIndicatorSection()], descending=descending)
        model.titles = [column.title for column in COLUMNS]
        model.titles[head.sortIndicatorSection()] += " ▼" if descending else " ▲"
        model.endResetModel()
        places = [n for n, row in enumerate(model.rows) if row["run"] in wanted]
        self._select(places)
        self._filling = False
        self._fit_columns()
        self.updateGeometries()
        self.verticalScrollBar().setValue(scroll)
        if changed and places:
            self.scrollTo(model.index(places[0], 0))

    def _select(self, places: list[int]) -> None:
        selection, chosen, index = QItemSelection(), set(places), self._model.index
        firsts, lasts = ([n for n in places if n + way not in chosen] for way in (-1, 1))
        for first, last in zip(firsts, lasts, strict=True):
            selection.select(index(first, 0), index(last, len(COLUMNS) - 1))
        flags = QItemSelectionModel.SelectionFlag
        if places:
            self.selectionModel().setCurrentIndex(index(places[0], 0), flags.NoUpdate)
        self.selectionModel().select(selection, flags.ClearAndSelect)

    def _fit_columns(self) -> None:
        rows, metrics = self._model.rows, self.fontMetrics()
        some = rows[:_MEASURED_ROWS] + rows[:: len(rows) // _MEASURED_ROWS + 1] + rows[-1:]
        widest = _WIDEST_CHARACTERS * metrics.horizontalAdvance("x")
        for n, column in enumerate(COLUMNS):
            unused = column.optional and all(column.value(row) in (None, "") for row in rows)
            self.setColumnHidden(n, unused)
            texts = [metrics.horizontalAdvance(text) for text in {*map(column.text, some)}]
            heading = metrics.horizontalAdvance(self._model.titles[n])
            bold = 1.15 if column.title == "result" else 1
            self.setColumnWidth(n, min(round(bold * max([heading, *texts])), widest) + _PADDING)

    def _sort(self) -> None:
        self.fill(self._newest_first, self.selected)
        self.scrollToTop()

    def _selected(self) -> None:
        if not self._filling:
            self.picked.emit()
