"""A form that is made from the parameters that a job declares."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from kinematics.remedies import Message
from rig.config.parameters import Parameter, parameters_of
from rig.errors import InputError
from rig.gui.widgets.controls import NumberBox, Options, label, set_tone

_WIDEST_TITLE = "Temperature (°C)"


class Editor(NamedTuple):
    """A parameter's field. `read` gives its value, or raises InputError."""

    widget: QWidget
    read: Callable[[], Any]
    changed: SignalInstance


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
            part.setToolTip(part.toolTip() or tip)
        self.rows.addRow(name, editor)


class ParameterForm(Form):
    """`editors` has a field for each parameter, by name. An empty one stands for the default.

    Args:
        own: Editors to use in place of the plain ones.
        reading: The options for reading a file. They are in view only while `more` is ticked.
    """

    changed = Signal()

    def __init__(
        self, job: type, own: Mapping[str, Editor] | None = None, reading: Collection[str] = ()
    ) -> None:
        super().__init__()
        self._parameters, self._reading, own = parameters_of(job), reading, own or {}
        self._hidden: Collection[str] = ()
        self._editors = {n: own.get(n) or _plain(one) for n, one in self._parameters.items()}
        self.editors: dict[str, Any] = {name: one.widget for name, one in self._editors.items()}
        self._plain = [name for name in self._parameters if name not in own]
        self.more = QCheckBox("Options for reading the file")
        self.more.toggled.connect(lambda _: self.leave_out(self._hidden))
        ordered = sorted(
            self._parameters.values(), key=lambda p: (p.name in reading, not p.required)
        )
        for one in ordered:
            editor = self._editors[one.name]
            if one.name in reading and self.more.parent() is None:
                self.rows.addRow(self.more)
            has_unit = isinstance(editor.widget, NumberBox)
            self.add(one.title if has_unit else one.heading, editor.widget, one.explanation)
            editor.changed.connect(self.changed)
        self.leave_out(())

    def values(self) -> dict[str, Any]:
        """The values that are not left out. Each wrong one is marked, and the first is raised."""
        values, problems = {}, []
        for name, editor in self._editors.items():
            tone = ""
            try:
                if name not in self._hidden:
                    values[name] = editor.read()
            except InputError as error:
                problems.append(error)
                tone = "danger"
            set_tone(editor.widget, tone)
        if problems:
            raise problems[0]
        return values

    def point_out(self, refusal: BaseException) -> None:
        """Show and mark the options for reading a file that a refusal asks for."""
        asked = {f"--{remedy.name}" for remedy in Message(refusal).remedies}
        for name in self._reading:
            if asked & set(self._parameters[name].flag.split("/")):
                self.more.setChecked(True)
                set_tone(self.editors[name], "danger")

    def show_values(self, values: Mapping[str, object]) -> None:
        self.set_texts({name: self._parameters[name].text(v) for name, v in values.items()})

    def reset(self, names: Collection[str]) -> None:
        """Put these plain fields back to their defaults."""
        self.set_texts({name: _default_text(self._parameters[name]) for name in names})

    @property
    def texts(self) -> dict[str, str]:
        """What the plain fields contain."""
        fields = ((name, self.editors[name]) for name in self._plain)
        return {n: f.currentText() if isinstance(f, QComboBox) else f.text() for n, f in fields}

    def set_texts(self, texts: Mapping[str, str]) -> None:
        for name in self._plain:
            if name in texts:
                field = self.editors[name]
                put = field.setCurrentText if isinstance(field, QComboBox) else field.setText
                put(texts[name])

    def hint(self, **texts: str) -> None:
        """Say what these fields stand for while they are empty."""
        for name, text in texts.items():
            self.editors[name].setPlaceholderText(text)

    def leave_out(self, names: Collection[str]) -> None:
        """Hide these rows and ignore their values. Show all others."""
        self._hidden = names
        for name, editor in self.editors.items():
            folded = name in self._reading and not self.more.isChecked()
            self.rows.setRowVisible(editor, name not in names and not folded)
        if self._reading:
            self.rows.setRowVisible(self.more, any(name not in names for name in self._reading))


def _with_choices(parameter: Parameter) -> Parameter:
    if parameter.kind is bool and not parameter.choices:
        return replace(parameter, choices={"no": False, "yes": True})
    return parameter


def _default_text(parameter: Parameter) -> str:
    choices = _with_choices(parameter).choices
    if choices:
        return next((text for text in choices if choices[text] == parameter.default), "")
    return "" if parameter.required else parameter.text(parameter.default)


def _plain(parameter: Parameter) -> Editor:
    default = _default_text(parameter)
    if choices := _with_choices(parameter).choices:
        options = Options()
        options.addItems(list(choices))
        options.setCurrentText(default)
        return Editor(options, lambda: choices[options.currentText()], options.currentIndexChanged)
    line = QLineEdit(default, placeholderText=parameter.unset or default)
    return Editor(line, lambda: parameter.parse(line.text()), line.textChanged)
