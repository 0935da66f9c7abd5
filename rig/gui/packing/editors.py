"""The fields for closing cartons that are better than a line of text."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from rig.config import Rig
from rig.errors import InputError
from rig.gui.context import PanelContext
from rig.gui.widgets.controls import NumberBox, Options, button, label, let_shrink, row
from rig.gui.widgets.parameter_form import Editor, ParameterForm
from rig.planning.cycle import most_tape

_PRESETS = ("350x190x230", "140x140x180", "250x250x250", "320x270x270", "550x450x300")
_TAPES = {"cross": "seam and across", "seam": "seam only", "none": "none"}


def number_editor(box: NumberBox) -> Editor:
    return Editor(box, box.value, box.valueChanged)


def stand_editor() -> Editor:
    box = NumberBox(maximum=9999.0, decimals=1, singleStep=5.0, suffix=" mm above the table")
    box.setSpecialValueText("flat on the table")
    box.setToolTip("A carton that stands on its open bottom flaps is higher than its size says.")
    return number_editor(box)


def _second_stand_editor() -> Editor:
    """Below 0 it is not given. A wrong height is a crash, so the job may then refuse to guess."""
    box = NumberBox(minimum=-5.0, maximum=9999.0, decimals=1, singleStep=5.0)
    box.setSuffix(" mm above the table")
    box.setSpecialValueText("not given")
    box.setValue(box.minimum())
    return Editor(box, lambda: box.value() if box.value() >= 0 else None, box.valueChanged)


def carton_editor() -> Editor:
    box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
    box.addItems(_PRESETS)
    box.setCompleter(None)  # type: ignore[arg-type]  # It would finish a typed size.
    return Editor(box, box.currentText, box.editTextChanged)


class ContactBox(NumberBox):
    """At 0 the planner chooses, and the arrows then start from its choice, `planned`."""

    def __init__(self) -> None:
        super().__init__(maximum=9999.0, decimals=1, singleStep=5.0, suffix=" mm from the crease")
        self.setSpecialValueText("chosen by the planner")
        self.planned = self._of_rig = 0.0

    def set_rig(self, rig: Rig) -> None:
        """A value that the user has set is kept."""
        untouched, self._of_rig = self.value() == self._of_rig, round(rig.fold.contact_mm or 0.0, 1)
        if untouched:
            self.setValue(self._of_rig)

    def read(self) -> float | None:
        """None if it is untouched, so that the rig file's value is not rounded."""
        return None if self.value() in (0.0, self._of_rig) else self.value()

    def stepEnabled(self) -> NumberBox.StepEnabledFlag:
        if self.value():
            return super().stepEnabled()
        both = self.StepEnabledFlag.StepUpEnabled | self.StepEnabledFlag.StepDownEnabled
        return both if self.planned else self.StepEnabledFlag.StepNone

    def stepBy(self, steps: int) -> None:
        if self.value():
            super().stepBy(steps)
        elif self.planned:
            self.setValue(self.planned + steps * self.singleStep())


class FileChooser(QWidget):
    """A button that opens one file or `several`, and their names."""

    opened = Signal(bool)  # Whether they are other files than before.

    def __init__(self, context: PanelContext, what: str, kinds: str, *, several: bool) -> None:
        super().__init__()
        self._context, self._what, self._kinds, self._several = context, what, kinds, several
        self.paths: Sequence[Path] = ()
        self.button, self._names = button("Open…", self._choose), label()
        let_shrink(self._names)
        layout = row(self.button)
        layout.addWidget(self._names, 1)
        self.setLayout(layout)

    def open(self, paths: Sequence[Path]) -> None:
        others, self.paths = list(paths) != list(self.paths), paths
        self._names.setText(", ".join(path.name for path in paths))
        self.opened.emit(others)

    def read(self) -> Sequence[Path]:
        if not self.paths:
            raise InputError(f"Open {self._what}.")
        return self.paths

    def _choose(self) -> None:
        context, asked = self._context, (f"Open {self._what}", self._kinds)
        chosen = context.files_to_open(*asked) if self._several else [context.file_to_open(*asked)]
        if paths := [path for path in chosen if path]:
            self.open(paths)


class PackingForm(ParameterForm):
    """The form of a job that has the parameters of `Packing`. `omitted` ones are never shown."""

    def __init__(
        self,
        job: type,
        rig: Rig,
        own: dict[str, Editor],
        reading: Sequence[str] = (),
        omitted: Sequence[str] = (),
    ) -> None:
        tape = Options()
        speed = NumberBox(decimals=0, minimum=1, maximum=100, singleStep=5, suffix=" %")
        speed.setToolTip("The share of full speed. At 50 % a move takes twice as long.")
        speed.setValue(round(100 * rig.fold.speed))
        editors = {
            "tape": Editor(tape, tape.currentData, tape.currentIndexChanged),
            "speed": Editor(speed, lambda: self._read_speed(), speed.valueChanged),
            "stand": stand_editor(),
            "second_stand": _second_stand_editor(),
        }
        super().__init__(job, editors | own, reading)
        self.tape, self.speed, self._omitted = tape, speed, omitted
        self._rig_percent = speed.value()
        self.set_rig(rig)
        self.editors["faces"].currentIndexChanged.connect(lambda _: self._show_rows())
        self._show_rows()

    def set_rig(self, rig: Rig) -> str:
        """Follow another rig. If that changes the speed, the text that is returned says so.

        A speed that the user has set is kept, unless the new rig is slower.
        """
        patterns = list(_TAPES)[list(_TAPES).index(most_tape(rig)) :]
        if len(patterns) != self.tape.count():
            self.tape.clear()
            for pattern in patterns:
                self.tape.addItem(_TAPES[pattern], pattern)
        shown, before, new = self.speed.value(), self._rig_percent, round(100 * rig.fold.speed)
        self._rig_percent = new
        if new in (before, shown) or (shown != before and new > shown):
            return ""
        self.speed.setValue(new)
        return f"The speed is now the rig's {new} %. It was {shown:g} %."

    def _read_speed(self) -> float | None:
        """None if it is untouched, so that the rig file's value is not rounded."""
        return None if self.speed.value() == self._rig_percent else self.speed.value() / 100

    def _show_rows(self) -> None:
        one_face = self.editors["faces"].currentIndex() == 0
        self.leave_out([*self._omitted, "second_stand"] if one_face else self._omitted)
