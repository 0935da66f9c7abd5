"""Opening, editing and saving the rig, with each problem shown at its field."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QFrame, QGridLayout, QLineEdit, QScrollArea, QWidget

from rig.config import Rig
from rig.config.draft import SETTINGS, Draft, Setting
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.controls import button, choice, column, label, let_shrink, row, set_tone
from rig.gui.station import Action, Status

_KINDS = "Rig files (*.toml)"
_FIELD_WIDTH = 130
_SECTIONS = tuple(dict.fromkeys(setting.section for setting in SETTINGS.values()))


class _Options(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling the page past this box must not reverse a motor.


class Field:
    """One setting's editor, with its comment and its problem below."""

    def __init__(self, setting: Setting, text: str, unset: str) -> None:
        self.editor: QComboBox | QLineEdit
        if setting.choices:
            self.editor = options = _Options()
            for value in dict.fromkeys([*setting.choices, text]):
                options.addItem(value or unset, value)
            options.setCurrentIndex(options.findData(text))
            self.changed = options.currentTextChanged
        else:
            self.editor = QLineEdit(text, placeholderText=unset * setting.optional)
            self.changed = self.editor.textChanged
        self.editor.setFixedWidth(_FIELD_WIDTH)
        self.editor.setAccessibleName(setting.key)
        self.comment = label(setting.comment, tone="faint", wrap=True)
        self.problem = label(tone="danger", wrap=True)

    @property
    def text(self) -> str:
        editor = self.editor
        return str(editor.currentData()) if isinstance(editor, QComboBox) else editor.text()

    def flag(self, problem: str) -> None:
        self.problem.setText(problem[:1].upper() + problem[1:])
        self.problem.setVisible(bool(problem))
        set_tone(self.editor, "danger" if problem else "")


class RigPanel(QWidget):
    """Edits take effect when they are applied. `fields` are those of the section in view."""

    def __init__(self, context: PanelContext, path: Path | None) -> None:
        super().__init__()
        self._context = context
        self.draft = Draft(context.station.rig, path)
        self.fields: dict[str, Field] = {}
        self.section = choice(((name or "rig", name) for name in _SECTIONS), self._build)
        self.section.setMaxVisibleItems(len(_SECTIONS))
        self.file, self.state = label(name="heading"), label(wrap=True)
        let_shrink(self.file)
        self._page = QScrollArea(widgetResizable=True)
        self._page.setFrameShape(QFrame.Shape.StyledPanel)
        self.open_button = button("Open…", self.choose)
        self.save_button = button("Save", self.save)
        self.save_as_button = button("Save as…", self.save_as)
        self.apply_button = button("Apply", self.apply)
        chooser = row(label("Section"))
        chooser.addWidget(self.section, 1)
        files = row(self.open_button, self.save_button, self.save_as_button, None)
        foot = row()
        foot.addWidget(self.state, 1)
        foot.addWidget(self.apply_button)
        self.setLayout(column(self.file, files, chooser, self._page, foot, margin=8))
        self.section.setCurrentText("finger")

    def refresh(self, status: Status) -> None:
        draft, may_ask = self.draft, self._context.may_ask
        name = draft.path.name if draft.path else "The reference rig, in no file"
        self.file.setText(name + " (edited)" * draft.modified)
        for key, field in self.fields.items():
            field.flag(draft.problems.get(key, ""))
        self._list_sections()
        in_use = draft.rig == self._context.station.rig
        self.open_button.setEnabled(may_ask and Action.CONFIGURE in status.allowed)
        self.save_as_button.setEnabled(may_ask and draft.rig is not None)
        self.save_button.setEnabled(may_ask and draft.rig is not None and draft.modified)
        self.apply_button.setEnabled(
            draft.rig is not None and not in_use and Action.CONFIGURE in status.allowed
        )
        if draft.problems:
            text, tone = f"Fix {', '.join(list(draft.problems)[:3])}.", "danger"
        elif in_use:
            text, tone = "These settings are in use.", "faint"
        else:
            text, tone = "Not in use yet." + " Apply reconnects." * bool(status.identity), "warning"
        self.state.setText(text)
        set_tone(self.state, tone)

    def _list_sections(self) -> None:
        """Offer the sections of the parts that exist, and any that is on show or has a problem."""
        rig = self.draft.rig or self._context.station.rig
        absent = _part_names(Rig()) - _part_names(rig)
        needed = {self.section.currentData(), *(SETTINGS[k].section for k in self.draft.problems)}
        wanted = [s for s in _SECTIONS if s in needed or s.rpartition(".")[2] not in absent]
        if wanted != [self.section.itemData(n) for n in range(self.section.count())]:
            current = self.section.currentData()
            self.section.blockSignals(True)
            self.section.clear()
            for name in wanted:
                self.section.addItem(name or "rig", name)
            self.section.setCurrentIndex(wanted.index(current))
            self.section.blockSignals(False)

    def _unset_text(self, setting: Setting) -> str:
        """What an empty field means. An axis then takes the value of its shared drive."""
        shared = "turntable" if setting.section == "axes.turntable" else "cranks"
        value = self.draft.texts.get(f"{shared}.{setting.name}")
        return f"shared: {value}" if value and setting.section.startswith("axes.") else "unset"

    def may_discard(self) -> bool:
        question = "The rig has changes that are not saved."
        return not self.draft.modified or self._context.confirm(question, "Discard them")

    def choose(self) -> None:
        if self.may_discard() and (path := self._context.file_to_open("Open a rig", _KINDS)):
            self.open(path)

    def open(self, path: Path) -> None:
        """Use a rig file, or else show the first of its problems."""
        try:
            self.draft = Draft.open(path)
        except REFUSALS as error:
            self._context.show_error(error)
            return
        self._list_sections()
        for key in list(self.draft.problems)[:1]:
            self.section.setCurrentIndex(self.section.findData(SETTINGS[key].section))
        self._build()
        self.apply()

    def apply(self) -> None:
        if rig := self.draft.rig:
            self._context.command(lambda: self._context.station.configure(rig))

    def save(self) -> None:
        if self.draft.path is None:
            self.save_as()
        else:
            self._write(self.draft.path)

    def save_as(self) -> None:
        name = self.draft.path.name if self.draft.path else "rig.toml"
        if path := self._context.file_to_save("Save the rig", name, _KINDS):
            self._write(path)

    def _write(self, path: Path) -> None:
        try:
            self.draft.save(path)
        except REFUSALS as error:
            self._context.show_error(error)
        else:
            self._context.message.emit(f"Wrote {path}.")
        self._context.changed.emit()

    def _build(self) -> None:
        page, grid = QWidget(), QGridLayout()
        page.setLayout(column(grid, None, margin=8))
        grid.setVerticalSpacing(0)
        grid.setColumnStretch(0, 1)
        self.fields = {}
        for key, setting in SETTINGS.items():
            if setting.section == self.section.currentData():
                self.fields[key] = field = Field(
                    setting, self.draft.texts[key], self._unset_text(setting)
                )
                field.changed.connect(lambda _, key=key: self._edit(key))
                line = grid.rowCount()
                grid.addWidget(label(setting.name), line, 0)
                grid.addWidget(field.comment, line + 1, 0)
                grid.addWidget(field.editor, line, 1, 2, 1, Qt.AlignmentFlag.AlignTop)
                grid.addWidget(field.problem, line + 2, 0, 1, 2)
                grid.setRowMinimumHeight(line + 3, 7)
        self._page.setWidget(page)
        self._context.changed.emit()

    def _edit(self, key: str) -> None:
        self.draft.change({key: self.fields[key].text})
        self._context.changed.emit()


def _part_names(rig: Rig) -> set[str]:
    return {*rig.parts.axes, *rig.parts.rods, *rig.parts.sides}
