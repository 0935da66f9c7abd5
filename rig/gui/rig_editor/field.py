"""The editor of one setting of the rig."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit

from rig.config.draft import Setting
from rig.gui.widgets.controls import Options, label, set_tone

_FIELD_WIDTH = 130


class Field:
    """One setting's editor, with its comment and its problem below.

    While it is empty, the `shared` value applies, if there is one. `source` says from where.
    """

    def __init__(self, setting: Setting, text: str, shared: str, source: str) -> None:
        unset = f"shared: {shared}" if shared else "unset"
        self.editor: QComboBox | QLineEdit
        if setting.choices:
            self.editor = options = Options()
            for value in dict.fromkeys([*setting.choices, text]):
                options.addItem(value or unset, value)
            options.setCurrentIndex(options.findData(text))
            self.changed = options.currentTextChanged
        else:
            self.editor = QLineEdit(text, placeholderText=unset if setting.optional else "")
            self.changed = self.editor.textChanged
            self.editor.setCursorPosition(0)
        self._setting = setting
        self.editor.setAccessibleName(setting.key)
        comment = "; ".join(filter(None, (setting.comment, source and f"if unset, {source}")))
        self.comment = label(comment, tone="faint", wrap=True)
        self.problem = label(tone="danger", wrap=True)

    @property
    def text(self) -> str:
        editor = self.editor
        return str(editor.currentData()) if isinstance(editor, QComboBox) else editor.text()

    def add_to(self, grid: QGridLayout) -> None:
        """Put it in the next rows. A list of numbers, or a board's source, gets a whole row."""
        line, wide = grid.rowCount(), self._setting.kind is tuple or self._setting.name == "source"
        grid.addWidget(label(self._setting.name), line, 0)
        grid.addWidget(self.comment, line + 1, 0, 1, 2 if wide else 1)
        if wide:
            grid.addWidget(self.editor, line + 2, 0, 1, 2)
        else:
            self.editor.setFixedWidth(_FIELD_WIDTH)
            grid.addWidget(self.editor, line, 1, 2, 1, Qt.AlignmentFlag.AlignTop)
        grid.addWidget(self.problem, line + 3, 0, 1, 2)
        grid.setRowMinimumHeight(line + 4, 7)

    def flag(self, problem: str) -> None:
        self.problem.setText(problem[:1].upper() + problem[1:])
        self.problem.setVisible(bool(problem))
        set_tone(self.editor, "danger" if problem else "")
