"""The plots' legend, with each line's values at one instant."""

import math

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QFrame, QHeaderView

from rig.config import Rig
from rig.gui.view_data import Key, Snapshot
from rig.gui.view_data.panes import legend_row
from rig.gui.widgets.controls import Table
from rig.gui.widgets.theme import AXIS_NAMES, FLAP_NAMES, Theme
from rig.reports.run_text import NOT_MEASURED

_HEADER = ("", "planned °", "measured °", "speed °/s", "off plan °")
_DECIMALS = (2, 2, 0, 3)
_WIDEST = "pointer 1000.000 s", "speed °/s"
_MEASURED = _HEADER.index("measured °")
_SWATCH = QSize(14, 4)


class Readout(Table):
    """A row for each series that the rig has. Unticking a row hides it from the plots."""

    def __init__(self) -> None:
        super().__init__(_HEADER, numeric=range(1, len(_HEADER)))
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setToolTip(
            "Clear a box to hide its line. Where both fingers agree, the right one is on top.\n"
            "“Off plan” is the measured minus the planned angle."
        )
        self.setIconSize(_SWATCH)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows = self.fill([name] for name in (*AXIS_NAMES, *FLAP_NAMES))
        metrics = self.fontMetrics()
        for item in self.rows:
            item.setCheckState(0, Qt.CheckState.Checked)
        # The widths are fixed, so that the columns do not jitter as the numbers change.
        names, numbers = (metrics.horizontalAdvance(text) + 12 for text in _WIDEST)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(0, names)
        self.header().setSectionResizeMode(_MEASURED, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(_MEASURED, metrics.horizontalAdvance(NOT_MEASURED) + 14)
        self.setMinimumWidth(names + self.columnWidth(_MEASURED) + (len(_DECIMALS) - 1) * numbers)
        self.header().setFixedHeight(metrics.height() + 7)
        self.set_rig(Rig())

    def set_rig(self, rig: Rig) -> None:
        sides = [bool(rig.encoded[cranks].all()) for cranks in rig.parts.sides.values()]
        self._encoded = [*rig.encoded, *sides]
        present = [*rig.driven, *(n < len(sides) for n in range(len(FLAP_NAMES)))]
        for item, exists in zip(self.rows, present, strict=True):
            item.setHidden(not exists)
        self.setFixedHeight((int(sum(present)) + 1) * (self.fontMetrics().height() + 3) + 4)

    def shows(self, key: Key) -> bool:
        """Whether a line is ticked, or has no box."""
        row = legend_row(key)
        return row is None or self.rows[row].checkState(0) == Qt.CheckState.Checked

    def set_theme(self, theme: Theme) -> None:
        for item, colour in zip(self.rows, theme.series, strict=True):
            swatch = QPixmap(_SWATCH)
            swatch.fill(QColor(colour))
            item.setIcon(0, swatch)

    def draw(self, now: Snapshot | None, *, at_pointer: bool = False) -> None:
        values = np.full((len(self.rows), len(_DECIMALS)), np.nan)
        if now is not None:
            values = np.column_stack([now.planned, now.measured, now.speed, now.error])
        when = f"{'pointer' if at_pointer else 'at'} {now.t:z.3f} s" if now else ""
        self.headerItem().setText(0, when)
        for item, numbers in zip(self.rows, np.degrees(values).tolist(), strict=True):
            for index, (value, decimals) in enumerate(zip(numbers, _DECIMALS, strict=True), 1):
                item.setText(index, "" if math.isnan(value) else f"{value:z.{decimals}f}")
        for item, encoded in zip(self.rows, self._encoded, strict=False):
            if not encoded:
                item.setText(_MEASURED, NOT_MEASURED)
