"""A form that is made from the parameters that a job declares."""

from collections.abc import Collection, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from rig.config.parameters import Parameter, parameters_of
from rig.errors import InputError
from rig.gui.widgets.controls import Options, label, set_tone

_WIDEST_TITLE = "Temperature (°C)"


class Form(QWidget):
    """Rows whose fields line up with those of every other Form."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(4)

    def add(self, title: str, editor: QWidget, tip: str = "") -> None:
        name = label(title[0].upper() + title[1:])
        name.setMinimumWidth(self.fontMetrics().horizontalAdvance(_WIDEST_TITLE))
        editor.setAccessibleName(title)
        for part in (name, editor):
            part.setToolTip(tip)
        self.rows.addRow(name, editor)


class ParameterForm(Form):
    """`editors` has a field for each parameter, by name. An empty one stands for the default."""

    changed = Signal()

    def __init__(self, job: type) -> None:
        super().__init__()
        self._parameters = parameters_of(job)
        self._hidden: Collection[str] = ()
        self.editors = {name: self._editor(one) for name, one in self._parameters.items()}
        for name, one in self._parameters.items():
            self.add(one.heading, self.editors[name], one.explanation)

    def _editor(self, parameter: Parameter) -> QLineEdit | QComboBox:
        if parameter.choices:
            options = Options()
            options.addItems(list(parameter.choices))
            options.setCurrentIndex(list(parameter.choices.values()).index(parameter.default))
            options.currentIndexChanged.connect(lambda _: self.changed.emit())
            return options
        default = "" if parameter.required else parameter.text(parameter.default)
        line = QLineEdit(default, placeholderText=parameter.unset or default)
        line.textChanged.connect(lambda _: self.changed.emit())
        return line

    def values(self) -> dict[str, Any]:
        """The values of the rows in view. Each wrong one is marked, and the first is raised."""
        values, problems = {}, []
        for name, text in self.texts.items():
            parameter, tone = self._parameters[name], ""
            try:
                if name not in self._hidden:
                    values[name] = (
                        parameter.choices[text] if parameter.choices else parameter.parse(text)
                    )
            except InputError as error:
                problems.append(error)
                tone = "danger"
            set_tone(self.editors[name], tone)
        if problems:
            raise problems[0]
        return values

    def show_values(self, values: Mapping[str, object]) -> None:
        self.set_texts({name: self._parameters[name].text(v) for name, v in values.items()})

    @property
    def texts(self) -> dict[str, str]:
        return {
            name: editor.currentText() if isinstance(editor, QComboBox) else editor.text()
            for name, editor in self.editors.items()
        }

    def set_texts(self, texts: Mapping[str, str]) -> None:
        for name, editor in self.editors.items():
            if name in texts:
                put = editor.setCurrentText if isinstance(editor, QComboBox) else editor.setText
                put(texts[name])

    def hint(self, name: str, text: str) -> None:
        """Say in an empty field what it stands for."""
        self.editors[name].setPlaceholderText(text)

    def leave_out(self, names: Collection[str]) -> None:
        """Hide these rows, and show all others."""
        self._hidden = names
        for name, editor in self.editors.items():
            self.rows.setRowVisible(editor, name not in names)
