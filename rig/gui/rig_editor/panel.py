"""Opening, editing and saving the rig, with each problem shown at its field."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication, QFrame, QGridLayout, QLineEdit, QScrollArea, QWidget

from kinematics.carton import Carton
from kinematics.remedies import Message
from rig.config import Rig
from rig.config.draft import Draft, Setting
from rig.config.file import ConflictError, differences, save_settings, save_short, values_of
from rig.errors import InputError
from rig.gui.context import PanelContext
from rig.gui.panel import Panel
from rig.gui.rig_editor.field import Field
from rig.gui.rig_editor.sketch_view import SketchView
from rig.gui.station import Action, Status
from rig.gui.view_data.rig_sketch import rig_sketches
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button, card, choice, column, label, let_shrink, row, set_tone
from rig.gui.widgets.theme import Theme
from rig.printable import printable
from rig.reports.shapes import USUAL_CARTON

_KINDS = "Rig files (*.toml)"
_MOST_LISTED = 40


class RigPanel(Panel):
    """Edits take effect when they are applied. `fields` are those of the section in view.

    `view` holds the `picture` of that section, which the window places beside the panel.
    `no_plan` says why the Plan tab's carton cannot be planned with the rig in use.
    """

    tab = "Rig"

    def __init__(self, context: PanelContext, path: Path | None) -> None:
        super().__init__()
        self._context = context
        self.draft = Draft(context.station.rig, path)
        self.fields: dict[str, Field] = {}
        self._busy = False  # Whether a file is being opened or saved.
        self.section = choice(((name or "rig", name) for name in self._sections), self._build)
        self.section.setMaxVisibleItems(_MOST_LISTED)
        self.picture, self.caption = SketchView(), label(tone="faint", wrap=True)
        self.picture.picked.connect(self.go_to)
        self._drawn = context.station.rig
        self._carton = USUAL_CARTON
        self.refusal = Banner()
        drawing = column(self.refusal, self.picture, self.caption, margin=6)
        drawing.setStretchFactor(self.picture, 1)
        self.view = card(drawing)
        self.views, self.no_plan = [self.view], ""
        self.board_name = QLineEdit(placeholderText="name of a new board")
        self.board_name.returnPressed.connect(self._add_board)
        self.add_board = button("Add board", self._add_board)
        self.remove_board = button("Remove", self._remove_board)
        self.remove_board.setToolTip("Remove this board from the rig")
        self._boards = QWidget()
        self._boards.setLayout(row(self.board_name, self.add_board, self.remove_board))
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
        self.setLayout(column(self.file, files, chooser, self._boards, self._page, foot, margin=8))
        self.section.setCurrentText("finger")

    @property
    def title(self) -> str:
        """The name of the rig in use, and whether its file has it."""
        rig = self._context.station.rig
        return rig.name if rig == self.draft.saved else f"{rig.name}, not saved"

    @property
    def _sections(self) -> list[str]:
        """In the order of the file, with the named boards after [board]."""
        names = list(dict.fromkeys(setting.section for setting in self.draft.settings.values()))
        place = {name: n for n, name in enumerate(names)}
        return sorted(
            names, key=lambda name: place["board" if name.startswith("boards.") else name]
        )

    def set_carton(self, carton: Carton | None) -> None:
        """Say what the picture is drawn around."""
        self._carton = carton or self._carton
        self._draw()

    def go_to(self, key: str) -> None:
        """Put the cursor in a setting's field."""
        if setting := self.draft.settings.get(key):
            self._list_sections(setting.section)
            self.section.setCurrentIndex(self.section.findData(setting.section))
            self.fields[key].editor.setFocus()
            self._page.ensureWidgetVisible(self.fields[key].editor)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.FocusIn, QEvent.Type.FocusOut):
            self._draw()
        return False

    def _draw(self) -> None:
        self._drawn, focus = self.draft.rig or self._drawn, QApplication.focusWidget()
        editing = next((key for key, field in self.fields.items() if field.editor is focus), "")
        rig, section, carton = self._drawn, self.section.currentData(), self._carton
        self._context.work(
            lambda: rig_sketches(rig, section, carton, editing),
            lambda sketches: self.picture.draw(sketches, editing),
            topic="rig sketch",
        )
        stale = "The picture shows the last values that were valid."
        self.caption.setText(
            "Click a blue label to edit that setting." if self.draft.rig else stale
        )

    def view_beside(self, status: Status) -> QWidget | None:
        return None if status.in_motion else self.view

    def set_theme(self, theme: Theme) -> None:
        self.picture.set_theme(theme)

    def refresh(self, status: Status) -> None:
        refusal = self.no_plan
        draft, may_ask = self.draft, self._context.may_ask and not self._busy
        name = draft.path.name if draft.path else "The reference rig (no file)"
        self.file.setText(f"{name} (edited)" if draft.modified else name)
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
        if refusal and in_use:
            self.refusal.say("No plan", printable(refusal), "danger")
        else:
            self.refusal.hide()
        if draft.problems:
            text, tone = f"Fix {', '.join(list(draft.problems)[:3])}.", "danger"
        elif in_use and refusal:
            text, tone = "In use, but the carton has no plan.", "warning"
        elif in_use:
            text, tone = "These settings are in use.", "faint"
        elif status.identity:
            text, tone = "Not in use yet. Apply reconnects.", "warning"
        else:
            text, tone = "Not in use yet.", "warning"
        self.state.setText(text)
        set_tone(self.state, tone)

    def _list_sections(self, *also: str) -> None:
        """Offer the sections of the parts that exist, and any that is on show or has a problem."""
        rig = self.draft.rig or self._context.station.rig
        absent = _part_names(Rig()) - _part_names(rig)
        needed = {self.section.currentData(), *also}
        needed |= {key.rpartition(".")[0] for key in self.draft.problems}
        wanted = [
            s
            for s in self._sections
            if s in needed or s.startswith("boards.") or s.rpartition(".")[2] not in absent
        ]
        if wanted != [self.section.itemData(n) for n in range(self.section.count())]:
            current = self.section.currentData()
            self.section.blockSignals(True)
            self.section.clear()
            for name in wanted:
                self.section.addItem(name or "rig", name)
            self.section.setCurrentIndex(wanted.index(current if current in wanted else "board"))
            self.section.blockSignals(False)
            if current not in wanted:
                self._build()

    def _fallback(self, setting: Setting) -> tuple[str, str]:
        """The value that an empty field takes from another section, and where that comes from."""
        section, texts = setting.section, self.draft.texts
        if section == "simulation.start":
            return "", "a few degrees from park"
        sections = []
        if section.startswith("finger."):
            sections = ["finger"]
        elif (axis := section.removeprefix("simulation.")).startswith("axes."):
            drive = "turntable" if axis == "axes.turntable" else "cranks"
            sections = [drive] if axis == section else [axis, drive]
        found = [
            name for name in sections if setting.optional and f"{name}.{setting.name}" in texts
        ]
        for name in found:
            if (value := texts[f"{name}.{setting.name}"]) or name == found[-1]:
                return value, f"as in [{name}]"
        return "", ""

    def may_discard(self, again: Callable[[], object] = lambda: None) -> bool:
        """Whether the draft may go now. If it has changes, the user is asked.

        If the user saves them, the answer is no, and `again` is called when they are saved.
        """
        if self._busy:
            self._context.message.emit("Wait until the rig file has been read or written.")
            return False
        if not self.draft.modified:
            return True
        options = ["Save", "Discard them"] if self.draft.rig else ["Discard them"]
        answer = self._context.choose("The rig has changes that are not saved.", *options)
        if answer == "Save":
            self.save(again)
        return answer == "Discard them"

    def choose(self) -> None:
        if self.may_discard(self.choose) and (
            path := self._context.file_to_open("Open a rig", _KINDS)
        ):
            self.open(path)

    def open(self, path: Path) -> None:
        """Use a rig file, or else show the first of its problems."""
        self._with_file(f"Opening {path.name}", lambda: Draft.open(path), self._use)

    def use_without_file(self, rig: Rig) -> None:
        """Use a rig from the store. Saving it asks for a file, so it replaces none by accident."""
        self._use(Draft(rig))

    def create_file(self, rig: Rig, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Write a new rig file, and use it."""
        self._write_and_use(path, lambda: save_short(rig, path), then)

    def save_found(self, settings: Mapping[str, object], then: Callable[[], object]) -> None:
        """Change only these keys in the rig file, and use that file."""
        path, base = self.draft.path, self.draft.saved
        assert path is not None
        self._write_and_use(path, lambda: save_settings(path, settings, base=base), then)

    def _write_and_use(
        self, path: Path, write: Callable[[], None], then: Callable[[], object]
    ) -> None:
        def job() -> Draft:
            write()
            return Draft.open(path)

        def written(draft: Draft) -> None:
            then()
            self._use(draft)
            self._context.message.emit(f"Wrote {path}.")

        self._with_file(f"Writing {path.name}", job, written)

    def _use(self, draft: Draft) -> None:
        self.draft = draft
        self._list_sections()
        for key in list(self.draft.problems)[:1]:
            self.section.setCurrentIndex(self.section.findData(key.rpartition(".")[0]))
        self._build()
        self.apply()

    def apply(self) -> None:
        if rig := self.draft.rig:
            self._context.command(lambda: self._context.station.configure(rig))

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        if path := self.draft.path or self._ask_for_path():
            self._save_to(path, then)

    def save_as(self) -> None:
        if path := self._ask_for_path():
            self._save_to(path, lambda: None)

    def _ask_for_path(self) -> Path | None:
        name = self.draft.path.name if self.draft.path else "rig.toml"
        return self._context.file_to_save("Save the rig", name, _KINDS)

    def _save_to(self, path: Path, then: Callable[[], object]) -> None:
        rig, texts = self.draft.rig, dict(self.draft.texts)

        def saved(file: Draft) -> None:
            self._follow(file, texts)
            self._context.message.emit(f"Wrote {path}.")
            if rig and (theirs := differences(values_of(rig), values_of(file.saved))):
                keys = ", ".join(".".join(key) for key in theirs)
                text = f"Another program changed {keys}. This was kept. Press Apply to use it."
                self._context.notice.say("Saved", printable(text), "info")
            then()

        self._with_file(f"Writing {path.name}", self.draft.saver(path), saved)

    def _follow(self, file: Draft, saved: Mapping[str, str] | None = None) -> None:
        self.draft.follow(file, saved)
        self._list_sections()
        if any(field.text != self.draft.texts[key] for key, field in self.fields.items()):
            self._build()

    def _with_file(
        self, title: str, job: Callable[[], Draft], then: Callable[[Draft], object]
    ) -> None:
        """Read or write a rig file in the background. A busy run store does not delay this."""

        def done(draft: Draft) -> None:
            self._busy = False
            then(draft)

        def failed(error: BaseException) -> None:
            self._busy, path = False, self.draft.path
            if isinstance(error, ConflictError) and path:
                # From now on the user knows what the file has, and may replace it.
                self._with_file(f"Opening {path.name}", lambda: Draft.open(path), self._follow)
                error = InputError(Message(error, "\nTo use your values, save again."))
            self._context.show_error(error)

        self._busy = True
        self._context.write(job, done, otherwise=failed, title=title, queue="rig file")
        self._context.changed.emit()

    def _add_board(self) -> None:
        name = self.board_name.text().strip()
        self._context.command(lambda: self.draft.add_board(name))
        if f"boards.{name}.angle_deg" in self.draft.settings:
            self.board_name.clear()
            self.go_to(f"boards.{name}.angle_deg")

    def _remove_board(self) -> None:
        name = self.section.currentData().removeprefix("boards.")
        self._context.command(lambda: self.draft.remove_board(name))

    def _build(self) -> None:
        page, grid = QWidget(), QGridLayout()
        page.setLayout(column(grid, None, margin=8))
        grid.setVerticalSpacing(0)
        grid.setColumnStretch(0, 1)
        self.fields = {}
        section = self.section.currentData()
        self._boards.setVisible(section.partition(".")[0] in ("board", "boards"))
        self.remove_board.setVisible(section.startswith("boards."))
        for key, setting in self.draft.settings.items():
            if setting.section == section:
                self.fields[key] = field = Field(
                    setting, self.draft.texts[key], *self._fallback(setting)
                )
                field.changed.connect(lambda _, key=key: self._edit(key))
                field.editor.installEventFilter(self)
                field.add_to(grid)
        self._page.setWidget(page)
        self._draw()
        self._context.changed.emit()

    def _edit(self, key: str) -> None:
        self.draft.change({key: self.fields[key].text})
        self._draw()
        self._context.changed.emit()


def _part_names(rig: Rig) -> set[str]:
    return {*rig.parts.axes, *rig.parts.rods, *rig.parts.sides}
