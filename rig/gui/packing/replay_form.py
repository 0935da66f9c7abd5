"""The fields that say which file or recorded run to replay, and how to read it."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QSizePolicy, QWidget

from kinematics.carton import Carton
from kinematics.remedies import Message
from rig.curves import import_curves
from rig.curves.replay import Replay, parse_start
from rig.errors import InputError
from rig.files import ReadOptions
from rig.gui.context import PanelContext
from rig.gui.widgets.controls import (
    NumberBox,
    button,
    choice,
    label,
    let_shrink,
    row,
    set_tone,
    stand_box,
    without_folders,
)

REPLAY_FIELDS = {
    "carton": "Carton",
    "side": "Finger",
    "column": "Columns",
    "unit": "Units",
    "sheet": "Sheet",
    "start": "Start",
    "tolerance": "Tolerance",
}
_KINDS = "Curves and paths (*.csv *.txt *.tsv *.tab *.dat *.xlsx *.xls *.ods *.mat);;All files (*)"


class ReplayForm(QWidget):
    """It shows the fields of a file or of a run. `changed` is called whenever one is edited."""

    opened = Signal()

    def __init__(self, context: PanelContext, changed: Callable[[], object]) -> None:
        super().__init__()
        self._context, self._changed = context, changed
        self.paths: Sequence[Path] = ()
        self._of_file = True
        self.open_button, self.names = button("Open…", self.choose), label()
        self.open_button.setToolTip("A plan's CSV file, drive curves, or a path in t, x and z")
        let_shrink(self.names)
        self.run = QLineEdit("last", placeholderText="a run's number, or last")
        self.carton = QLineEdit(placeholderText="none: it runs without a carton")
        self.stand = stand_box(changed)
        self.side = choice((), changed)
        self.speed = NumberBox(decimals=2, minimum=0.01, maximum=100, singleStep=0.1)
        self.speed.setValue(1.0)
        self.speed.setSuffix(" × the original's")
        self.more = QCheckBox("Options for reading the file")
        self.more.toggled.connect(lambda _: self._show_rows())
        self.columns = QLineEdit(placeholderText="such as time=A; theta1=B; theta4=C")
        self.units = QLineEdit(placeholderText="such as deg; time=ms")
        self.sheet = QLineEdit(placeholderText="a sheet, or a MAT variable")
        self.start = QLineEdit(placeholderText="such as park, or 120.5, 216.9")
        self.start.setToolTip("For a file of velocities: the angles θ1 and θ4 at its start")
        self.tolerance = NumberBox(minimum=0.01, maximum=100, singleStep=0.5, suffix=" mm")
        self.tolerance.setValue(1.0)
        self._texts = self.run, self.carton, self.columns, self.units, self.sheet, self.start
        for text in self._texts:
            text.textChanged.connect(lambda _: changed())
        for number in (self.speed, self.tolerance):
            number.valueChanged.connect(lambda _: changed())
        self._lay_out()

    def _lay_out(self) -> None:
        self._file, chooser = QWidget(), row(self.open_button)
        chooser.addWidget(self.names, 1)
        self._file.setLayout(chooser)
        self._reading: dict[str, QWidget] = {
            "Columns": self.columns,
            "Units": self.units,
            "Sheet": self.sheet,
            "Start": self.start,
            "Tolerance": self.tolerance,
        }
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("File", self._file)
        form.addRow("Run", self.run)
        form.addRow("Carton (mm)", self.carton)
        form.addRow("Stands", self.stand)
        form.addRow("Finger", self.side)
        form.addRow("Speed", self.speed)
        form.addRow("", self.more)
        for name, field in self._reading.items():
            form.addRow(name, field)

    def adopt_rig(self) -> None:
        """The choice of finger is kept if the fingers stay the same."""
        sides: list[str] = list(self._context.station.rig.parts.sides)
        sides = ["both", *sides] if len(sides) > 1 else sides
        if len(sides) != self.side.count():
            self.side.clear()
            self.side.addItems(sides)
        self._show_rows()

    def show_fields(self, *, of_file: bool) -> None:
        self._of_file = of_file
        self._show_rows()

    def choose(self) -> None:
        title = "Open a file to replay, or one for each motor"
        if paths := self._context.files_to_open(title, _KINDS):
            self.open(paths)

    def open(self, paths: Sequence[Path]) -> None:
        """What was said about the columns and units of one file must not apply to the next."""
        if list(paths) != list(self.paths):
            for field in (self.columns, self.units, self.sheet, self.start):
                field.clear()
        self.paths = paths
        self.names.setText(", ".join(path.name for path in paths))
        self.opened.emit()
        self._changed()

    def job(self) -> Callable[[], Replay]:
        """What reads and checks the replay as the fields now stand. Any thread may call that."""
        station, speed, paths = self._context.station, self.speed.value(), self.paths
        rig, stand, tolerance = station.rig, self.stand.value(), self.tolerance.value()
        run, size, columns, units, sheet, start = (text.text().strip() for text in self._texts)
        side = self.side.currentText() if self.side.count() > 1 else "both"
        for text in self._texts:
            set_tone(text, "")

        def of_run() -> Replay:
            return Replay.of_run(station.store.load(run or "last"), rig, speed)

        def of_file() -> Replay:
            if not paths:
                raise InputError("Open a plan's CSV file, drive curves, or the roller's path.")
            curves = import_curves(
                rig,
                *paths,
                carton=Carton.parse(size) if size else None,
                speed=speed,
                start=parse_start(rig, start or None),
                tolerance=tolerance,
                options=ReadOptions.parse(_words(columns), _words(units), sheet or None),
                side=side,  # type: ignore[arg-type]
                stand=stand,
            )
            return Replay.of_curves(curves, paths)

        return of_file if self._of_file else of_run

    def ask_for(self, refusal: str) -> str:
        """Show and mark the fields that a refusal names, and return it without folders."""
        for remedy in Message(refusal).remedies:
            if (name := REPLAY_FIELDS.get(remedy.name)) in self._reading:
                self.more.setChecked(True)
                set_tone(self._reading[name], "danger")
        return without_folders(refusal, self.paths)

    def _show_rows(self) -> None:
        form, of_file = self._form, self._of_file
        form.setRowVisible(self.run, not of_file)
        for field in (self._file, self.carton, self.stand, self.more):
            form.setRowVisible(field, of_file)
        form.setRowVisible(self.side, of_file and self.side.count() > 1)
        for field in self._reading.values():
            form.setRowVisible(field, of_file and self.more.isChecked())


def _words(text: str) -> list[str]:
    return [word.strip() for word in re.split("[;；]", text) if word.strip()]
