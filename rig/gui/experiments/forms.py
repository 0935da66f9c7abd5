"""The forms of the Experiments tab that are more than a job's parameters."""

from dataclasses import asdict, replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from rig.experiments.crease import Method, load_method
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.widgets.controls import button, column, label, row
from rig.gui.widgets.parameter_form import Form, ParameterForm
from rig.runs import Labels
from rig.runs.labels import MEASURED_FIELDS, TEXT_FIELDS, field_title, split_specimen

_KINDS = "Method files (*.toml)"


class MethodEditor(QWidget):
    """A crease method, and its file."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self._name = context, "method.toml"
        self.form = ParameterForm(Method)
        self.standard = button("BS 6965", lambda: self.open("bs6965"))
        self.standard.setToolTip("Fill in a method that is similar to BS 6965.")
        self.open_button = button("Open…", self._choose)
        self.save_button = button("Save…", self._save)
        buttons = self.standard, self.open_button, self.save_button
        head = row(label("Method", name="heading"), None, *buttons, spacing=4)
        self.setLayout(column(head, self.form))

    def method(self) -> Method:
        return Method(**self.form.values())

    def open(self, name: str | Path) -> None:
        self._context.work(lambda: asdict(load_method(name)), self.form.show_values, topic="method")

    def _choose(self) -> None:
        if path := self._context.file_to_open("Open a method", _KINDS):
            self.open(path)
            self._name = path.name

    def _save(self) -> None:
        try:
            method = self.method()
        except REFUSALS as error:
            self._context.show_error(error)
            return
        if path := self._context.file_to_save("Save the method", self._name, _KINDS):
            self._context.export(path, method.save)
            self._name = path.name


class SpecimenForm(Form):
    """What is recorded of the specimen. `fields` has the usual ones, by name."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows.addRow(label("Specimen", name="heading"))
        self.fields = {name: QLineEdit() for name in (*TEXT_FIELDS, *MEASURED_FIELDS)}
        for name, field in self.fields.items():
            self.add(field_title(name), field)
        self.other = QLineEdit(placeholderText="such as flute=B; grammage=440")
        self.notes = QLineEdit()
        self.add("other fields", self.other, "Names and values, with semicolons between them.")
        self.add("notes", self.notes)
        for field in (*self.fields.values(), self.other, self.notes):
            field.textChanged.connect(self.changed)

    def ask_afresh(self) -> None:
        """Empty the form, and put the cursor where today's conditions go."""
        for field in (*self.fields.values(), self.other, self.notes):
            field.clear()
        self.fields["humidity"].setFocus()

    def labels(self, common: Labels) -> Labels:
        """This specimen, with the operator and the tags of `common`. Raises InputError."""
        own = {name: text for name, field in self.fields.items() if (text := field.text().strip())}
        other = split_specimen(self.other.text().replace("；", ";").split(";"))
        return replace(common, notes=self.notes.text(), specimen=other | own).tidied()
