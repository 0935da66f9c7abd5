"""What takes the viewer's place during set-up: the live inputs, and what a step has found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from rig.axes import CELLS
from rig.config import Rig
from rig.gui.widgets.controls import Table, column, label, row, set_bold
from rig.gui.wording import worded
from rig.telemetry import CellState

_ON = "● on"
_OFF = "○ off"
_NONE = "none"
_MARKS = {"good": "✓ ", "danger": "✗ "}


@dataclass(frozen=True)
class Outcome:
    """What a step has found. Each line has a subject, a text and a tone.

    `settings` are for the rig file. `report` is text for a fixed-width font.
    """

    lines: Sequence[tuple[str, str, str]]
    simulated: bool
    settings: Mapping[str, object] = field(default_factory=dict)
    report: str = ""


class SetupView(QWidget):
    """`axes` and `others` are the live tables, and `lines` the labels of the outcome's texts."""

    def __init__(self) -> None:
        super().__init__()
        header = ("axis", "steps", "encoder counts", "encoder (°)", "home sensor")
        self.axes = Table(header, numeric=(1, 2, 3, 4))
        self.others = Table(("switch or load cell", "reading"), numeric=(1,))
        self.inputs, self.heading = label(name="heading"), label(name="heading")
        self.lines: list[QWidget] = []
        self._page = QScrollArea(widgetResizable=True)
        tables = row()
        tables.addWidget(self.axes, 3)
        tables.addWidget(self.others, 2)
        layout = column(self.inputs, tables, self.heading)
        layout.addWidget(self._page, 1)
        self.setLayout(layout)

    def show_inputs(self, rig: Rig, sample: np.void | None) -> None:
        self.inputs.setText("Live inputs: not connected" if sample is None else "Live inputs")
        filled = [(self.axes, _axis_rows(rig, sample)), (self.others, _other_rows(rig, sample))]
        lines = max(len(rows) for _, rows in filled)
        for table, rows in filled:
            if table.topLevelItemCount() != len(rows):
                table.fill(rows)
            table.setFixedHeight((lines + 2) * (table.fontMetrics().height() + 3))
            for number, cells in enumerate(rows):
                item = table.topLevelItem(number)
                assert item is not None
                for place, text in enumerate(cells):
                    if item.text(place) != text:
                        item.setText(place, text)
                        set_bold(item, place, text == _ON)

    def show_outcome(self, title: str, outcome: Outcome | None) -> None:
        self.heading.setText(f"{title} (simulated)" if outcome and outcome.simulated else title)
        page, grid = QWidget(), QGridLayout()
        page.setLayout(column(grid, None, margin=8))
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(16)
        self.lines = []
        nothing = [("", "The findings appear here.", "faint")]
        for number, (subject, text, tone) in enumerate(outcome.lines if outcome else nothing):
            self.lines.append(label(worded(text), tone=tone, wrap=True))
            name = label(_MARKS.get(tone, "") + subject, name="heading", tone=tone)
            grid.addWidget(name, number, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(self.lines[-1], number, 1)
        if outcome and outcome.report:
            self.lines.append(label(worded(outcome.report), wrap=True))
            self.lines[-1].setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            grid.addWidget(self.lines[-1], grid.rowCount(), 1)
        self._page.setWidget(page)


def _level(sample: np.void | None, name: str, bit: int) -> str:
    return "" if sample is None else _ON if sample[name] & bit else _OFF


def _axis_rows(rig: Rig, sample: np.void | None) -> list[list[str]]:
    rows = []
    for name, axis in rig.parts.axes.items():
        steps = counts = angle = ""
        if sample is not None:
            steps, counts = str(sample["steps"][axis]), str(sample["counts"][axis])
            angle = f"{math.degrees(sample['counts'][axis] * rig.count_angles[axis]):z.2f}"
        encoder = [counts, angle] if rig.encoded[axis] else [_NONE, ""]
        sensed = rig.drives[axis].homes_by != "manual"
        rows.append([name, steps, *encoder, _level(sample, "home", 1 << axis) if sensed else _NONE])
    return rows


def _other_rows(rig: Rig, sample: np.void | None) -> list[list[str]]:
    rows = [
        [f"{rod}_{end}", _level(sample, end, bit)]
        for rod, bit in rig.parts.rods.items()
        for end in ("retracted", "extended")
        if rig.rod(rod).senses(extended=end == "extended")
    ]
    if rig.parts.carton_sensor:
        has_reading = sample is not None and "carton" in (sample.dtype.names or ())
        rows.append(["carton_sensor", _level(sample if has_reading else None, "carton", 1)])
    for n, cell in rig.load_cells.fitted.items():
        reading = ""
        if sample is not None and "cell_state" in (sample.dtype.names or ()):
            state = CellState(sample["cell_state"][n])
            newtons = (sample["cell_counts"][n] - cell.zero) / cell.scale
            reading = f"{newtons:z.2f} N" if state is CellState.SOUND else state.name.lower()
        rows.append([CELLS[n], reading])
    return rows
