"""One run's notes, metrics and facts."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QTabWidget,
    QWidget,
)

from kinematics.remedies import Message
from rig.errors import InputError
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.notebook.annotations import Texts, parsed, save_edits, texts_of, values_of
from rig.gui.notebook.attachments import Attachments
from rig.gui.notebook.opened_run import OpenedRuns
from rig.gui.widgets.controls import Options, Table, button, column, label, row, set_failed
from rig.gui.wording import worded
from rig.printable import printable
from rig.reports.run_text import IN_DOUBT
from rig.runs import RunInfo

_GOOD = "closed well"
_BAD = ("carton tore", "flap not closed", "flap crushed", "tape lifted", "carton slipped")
_VERDICTS = (("by the metrics", ""), ("pass", "pass"), ("fail", "fail"))


class RunDetails(QWidget):
    """An outcome or a verdict is saved at once.

    Notes are saved by their button, and also before another run takes their place.
    """

    annotated = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self._run: RunInfo | None = None
        self.title = label(name="heading", wrap=True)
        self.files = Attachments(context)
        self.files.changed.connect(self._attached)
        self.metrics = Table(("metric", "value", "limit", ""), numeric=(1, 2), wrap=True)
        self.steps = Table(("step", "took (s)", "note"), numeric=(1,), wide=2, wrap=True)
        self.facts, self.comparison = QPlainTextEdit(readOnly=True), QPlainTextEdit(readOnly=True)
        self.comparison.setPlaceholderText("Ctrl-click a second run to overlay it on the first.")
        judgement, notes = self._build_judgement(), self._build_notes()
        self.tabs = QTabWidget(usesScrollButtons=False, elideMode=Qt.TextElideMode.ElideRight)
        for widget, title in (
            (self.metrics, "Metrics"),
            (notes, "Notes"),
            (self.files, "Files"),
            (self.steps, "Steps"),
            (self.facts, "Facts"),
            (self.comparison, "Compare"),
        ):
            self.tabs.addTab(widget, title)
        self.setLayout(column(self.title, judgement, self.tabs))
        self._saved = self._typed  # The form when it was last filled or saved.
        self._stored = parsed(self._saved)  # What the store had then.
        self._refused: Texts | None = None  # The form when a save last failed.
        self._saves_pending = 0
        self.clear()

    def _build_judgement(self) -> QFormLayout:
        self.outcome = Options(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.outcome.addItems(("", _GOOD, *_BAD))
        typed = self.outcome.lineEdit()
        assert typed is not None
        typed.setPlaceholderText("choose or type what you saw")
        self.verdict = Options()
        for text, value in _VERDICTS:
            self.verdict.addItem(text, value)
        self.verdict.setToolTip("Your verdict, which overrides the metrics")
        self.outcome.editTextChanged.connect(self._outcome_changed)
        self.outcome.activated.connect(self._outcome_chosen)
        for chosen in (typed.editingFinished, self.verdict.activated):
            chosen.connect(lambda *_: self.save())
        self.attach = button("Attach a photo…", self.files.attach)
        self.attach.setToolTip("Keep a copy of a photo, or of any other file, with this run")
        form = QFormLayout()
        form.addRow("Outcome", self.outcome)
        form.addRow("Verdict", row(self.verdict, self.attach))
        return form

    def _build_notes(self) -> QWidget:
        self.tags = QLineEdit(placeholderText="separated by commas")
        self.excluded = QLineEdit(placeholderText="type a reason to exclude the run")
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.specimen = QPlainTextEdit(tabChangesFocus=True)
        self.specimen.setPlaceholderText("One field per line:\nboard=B\nhumidity=55")
        self.save_button = button("Save notes", self.save)
        page, form = QWidget(), QFormLayout()
        for title, field in (
            ("Tags", self.tags),
            ("Excluded", self.excluded),
            ("Specimen", self.specimen),
            ("Notes", self.notes),
        ):
            form.addRow(title, field)
            field.textChanged.connect(lambda *_: self._edited())
        for field in (self.specimen, self.notes):
            field.setMinimumHeight(2 * self.fontMetrics().height())
        form.addRow(row(None, self.save_button))
        page.setLayout(form)
        return page

    @property
    def _typed(self) -> Texts:
        return {
            "outcome": self.outcome.currentText(),
            "verdict": self.verdict.currentData(),
            "tags": self.tags.text(),
            "excluded": self.excluded.text(),
            "notes": self.notes.toPlainText(),
            "specimen": self.specimen.toPlainText(),
        }

    def _edited(self) -> None:
        self.save_button.setEnabled(self._typed != self._saved)

    def _outcome_changed(self, text: str) -> None:
        """An outcome from the list says how the carton did, so it brings its verdict."""
        if text in _BAD:
            self.verdict.setCurrentIndex(self.verdict.findData("fail"))
        elif text == _GOOD and self.verdict.currentData() == "fail":
            self.verdict.setCurrentIndex(0)
        self._edited()

    def _outcome_chosen(self) -> None:
        """The list's empty entry takes back a bad outcome, with the verdict that it brought."""
        if not self.outcome.currentText() and self._saved["outcome"] in _BAD:
            self.verdict.setCurrentIndex(0)
        self.save()

    @property
    def in_use(self) -> bool:
        """Whether someone is writing here, so that the run must not change under their hands."""
        choosing = self.outcome.view().isVisible() or self.verdict.view().isVisible()
        writing = self.notes.hasFocus() or self.specimen.hasFocus()
        return self._typed != self._saved or choosing or writing

    def show_runs(self, opened: OpenedRuns) -> None:
        run = opened.runs[0]
        if self._run is None or self._run.number != run.number:
            self.save()
            self._stored = values_of(run)
            self._fill(texts_of(self._stored))
        elif not self._saves_pending:
            self._take_others_edits(run)
        self._run = run
        self.title.setText(f"{run.title} ({run.purpose})")
        self.files.show_run(run)
        doubts = [[f"In doubt: {worded(doubt)}"] for doubt in run.doubts or ()]
        rows = doubts + opened.metrics + [[worded(note)] for note in opened.metric_notes]
        for item, cells in zip(self.metrics.fill(rows), rows, strict=True):
            item.setFirstColumnSpanned(len(cells) == 1)
            if cells in doubts or item.text(3) in ("FAIL", IN_DOUBT):
                set_failed(item)
        self.steps.fill(opened.steps)
        self.facts.setPlainText(opened.facts)
        self.comparison.setPlainText(opened.comparison)
        if opened.comparison:
            self.tabs.setCurrentWidget(self.comparison)
        elif self.tabs.currentWidget() is self.comparison:
            self.tabs.setCurrentWidget(self.metrics)
        self.setEnabled(True)

    def _take_others_edits(self, run: RunInfo) -> None:
        """Show what has changed in the store, except in the fields that are being edited."""
        typed, saved, now = self._typed, self._saved, values_of(run)
        changed = [k for k in now if now[k] != self._stored[k] and typed[k] == saved[k]]
        self._stored = self._stored | {name: now[name] for name in changed}
        self._fill(typed | {name: texts_of(now)[name] for name in changed})
        self._saved = saved | {name: self._typed[name] for name in changed}
        self._edited()

    def save(self) -> None:
        """Write the labels that were edited, leaving the others as the store has them."""
        run, typed, before, context = self._run, self._typed, self._stored, self._context
        edited = [name for name, text in typed.items() if text != self._saved[name]]
        if run is None or not edited:
            return

        def refuse(error: BaseException) -> None:
            self._refused = typed
            lost = " / ".join(filter(None, (typed[name] for name in edited)))
            refusal = InputError(Message(error, f" Not saved for run {run.number}: {lost}"))
            context.show_error(refusal if isinstance(error, REFUSALS) else error)

        def failed(error: BaseException) -> None:
            self._saves_pending -= 1
            if self._run and self._run.number == run.number:  # The edits count as unsaved again.
                stored = values_of(self._run)
                self._stored = self._stored | {name: stored[name] for name in edited}
                self._saved = self._saved | {name: texts_of(stored)[name] for name in edited}
                self._edited()
            refuse(error)

        def saved(conflicts: list[str]) -> None:
            self._saves_pending -= 1
            if conflicts:
                text = " ".join([f"Run {run.number} was edited elsewhere too.", *conflicts])
                context.notice.say("Two edits", printable(text), "warning")
            else:
                what = ", ".join(edited).replace("excluded", "exclusion")
                context.message.emit(f"Saved for run {run.number}: {what}.")
            self.annotated.emit()

        try:
            edits = {name: value for name, value in parsed(typed).items() if name in edited}
        except InputError as error:
            refuse(error)
            return
        self._saved, self._stored = typed, before | edits
        self._saves_pending += 1
        self._edited()
        context.write(
            lambda: save_edits(context.station.store, run.number, before, edits),
            saved,
            otherwise=failed,
            title=f"Saving the notes of run {run.number}",
        )

    def may_discard(self) -> bool:
        """Begin to save what was typed. If that has been refused already, ask instead."""
        if self._typed != self._saved and self._typed == self._refused:
            if self._context.confirm("The notes of a run could not be saved.", "Discard them"):
                self._fill(self._saved)
        else:
            self.save()
        return self._typed == self._saved

    def clear(self) -> None:
        """Show no run. Anything that was typed and not saved is dropped."""
        self._run = None
        self._fill(dict.fromkeys(self._saved, ""))
        self.title.setText("Select a run in the table.")
        self.files.show_run(None)
        for part in (self.metrics, self.steps, self.facts, self.comparison):
            part.clear()
        self.tabs.setCurrentWidget(self.metrics)
        self.setEnabled(False)

    def _fill(self, texts: Texts) -> None:
        """A field that has its text already keeps its cursor."""
        typed = self._typed
        if texts["outcome"] != typed["outcome"]:
            self.outcome.setCurrentIndex(self.outcome.findText(texts["outcome"]))
            self.outcome.setEditText(texts["outcome"])
        self.verdict.setCurrentIndex(self.verdict.findData(texts["verdict"]))
        for name, set_text in (
            ("excluded", self.excluded.setText),
            ("specimen", self.specimen.setPlainText),
            ("tags", self.tags.setText),
            ("notes", self.notes.setPlainText),
        ):
            if texts[name] != typed[name]:
                set_text(texts[name])
        self._saved = self._typed
        self._edited()

    def _attached(self) -> None:
        self.tabs.setCurrentWidget(self.files)
        self.annotated.emit()
