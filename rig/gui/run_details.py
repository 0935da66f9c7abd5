"""One run's notes, metrics and facts."""

from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QTabWidget,
    QWidget,
)

from rig.errors import InputError
from rig.gui.context import PanelContext
from rig.gui.controls import Table, button, choice, column, label, let_shrink, row
from rig.reports import run_text
from rig.runs import Run, RunInfo
from rig.runs.labels import field_text, parse_specimen, split_tags

_GOOD = "closed well"
_BAD = ("carton tore", "flap not closed", "flap crushed", "tape lifted", "carton slipped")
_VERDICTS = (("by the metrics", ""), ("pass", "pass"), ("fail", "fail"))


class RunDetails(QTabWidget):
    """Notes are saved by their button, and also before another run takes their place."""

    annotated = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self._run: RunInfo | None = None
        self.outcome = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.outcome.addItems(("", _GOOD, *_BAD))
        self.outcome.setToolTip("What you saw on the carton")
        self.verdict = choice(_VERDICTS, self._edited)
        self.verdict.setToolTip("Your verdict, which decides in place of the metrics")
        self.tags = QLineEdit(placeholderText="separated by commas")
        self.excluded = QLineEdit(placeholderText="a reason leaves the run out of results")
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setMinimumHeight(36)
        self.specimen = QPlainTextEdit(tabChangesFocus=True)
        self.specimen.setPlaceholderText("One field to a line:\nboard=B\nhumidity=55")
        self.save_button = button("Save notes", self.save)
        self.save_specimen = button("Save fields", self.save)
        self.attach = button("Attach…", self._attach)
        self.files = label(tone="faint")
        let_shrink(self.files)
        self._saved = self._typed
        self.outcome.editTextChanged.connect(self._outcome_changed)
        for field in (self.tags, self.excluded, self.notes, self.specimen):
            field.textChanged.connect(lambda *_: self._edited())
        page, specimen, form = QWidget(), QWidget(), QFormLayout()
        form.addRow("Outcome", row(self.outcome, self.verdict))
        form.addRow("Tags", self.tags)
        form.addRow("Excluded", self.excluded)
        form.addRow("Notes", self.notes)
        form.addRow(row(None, self.save_button))
        page.setLayout(form)
        buttons = row(self.attach, None, self.save_specimen)
        specimen.setLayout(column(self.specimen, self.files, buttons, margin=8))
        self.metrics = Table(("metric", "value", "limit", ""), numeric=(1, 2))
        self.steps = Table(("step", "took (s)", "note"), numeric=(1,), wide=2)
        self.facts, self.comparison = QPlainTextEdit(readOnly=True), QPlainTextEdit(readOnly=True)
        self.comparison.setPlaceholderText("Ctrl-click a second run to lay it over the first.")
        for widget, title in (
            (self.metrics, "Metrics"),
            (self.steps, "Steps"),
            (page, "Notes"),
            (specimen, "Specimen"),
            (self.facts, "Facts"),
            (self.comparison, "Diff"),
        ):
            self.addTab(widget, title)
        self.setElideMode(Qt.TextElideMode.ElideRight)
        self.setUsesScrollButtons(False)
        self.setEnabled(False)

    @property
    def _typed(self) -> dict[str, str]:
        return {
            "outcome": self.outcome.currentText(),
            "verdict": self.verdict.currentData(),
            "tags": self.tags.text(),
            "excluded": self.excluded.text(),
            "notes": self.notes.toPlainText(),
            "specimen": self.specimen.toPlainText(),
        }

    def _edited(self) -> None:
        for save in (self.save_button, self.save_specimen):
            save.setEnabled(self._typed != self._saved)

    def _outcome_changed(self, text: str) -> None:
        """An outcome from the list says how the carton did, so it brings its verdict."""
        if text in _BAD:
            self.verdict.setCurrentIndex(self.verdict.findData("fail"))
        elif text == _GOOD and self.verdict.currentData() == "fail":
            self.verdict.setCurrentIndex(0)
        self._edited()

    @property
    def in_use(self) -> bool:
        """Whether someone is writing here, so that the run must not change under their hands."""
        return self._typed != self._saved or self.notes.hasFocus() or self.specimen.hasFocus()

    def show_run(self, run: Run, differences: list[list[str]]) -> None:
        same = self._run is not None and self._run.number == run.number
        if not same:
            self.save()
            self.outcome.setEditText(run.labels.outcome)
            self.verdict.setCurrentIndex(self.verdict.findData(run.verdict or ""))
            self.excluded.setText(run.excluded or "")
            fields = run.labels.specimen.items()
            self.specimen.setPlainText("\n".join(f"{k}={field_text(v)}" for k, v in fields))
            self.tags.setText(", ".join(run.labels.tags))
            self.notes.setPlainText(run.labels.notes)
            self._saved = self._typed
            self._edited()
        self._run = run
        self.files.setText(", ".join(file.name for file in run.attachments) or "No attachments.")
        metrics = [
            [name, f"{value} {unit}".replace(" °", "°").strip(), limit, result]
            for name, value, unit, limit, result in run_text.metric_rows(run)
        ]
        folds = [
            [f"{step}, {side} flap (°)", angle, f"target {float(target):g}", ""]
            for step, side, target, angle in run_text.fold_rows(run)
        ]
        self.metrics.fill(metrics + folds)
        self.steps.fill([name, took, note] for name, _, took, _, note in run_text.step_rows(run))
        facts = [*run_text.fact_rows(run), *run_text.carton_rows(run)]
        caveats = [run_text.CAVEATS.get(run.origin.mark), *run.missing_protections.values()]
        lines = [run.message, *caveats, *map(": ".join, facts)]
        lines += ["{}, {}: {} from {} to {}".format(*edit) for edit in run_text.history_rows(run)]
        self.facts.setPlainText("\n".join(filter(None, lines)))
        self.comparison.setPlainText("\n\n".join(map("\n".join, differences)))
        if differences:
            self.setCurrentWidget(self.comparison)
        elif self.currentWidget() is self.comparison:
            self.setCurrentWidget(self.metrics)
        self.setEnabled(True)

    def save(self) -> None:
        """Write the labels that were edited, leaving the others as the store has them."""
        if self._run is None or self._typed == self._saved:
            return
        typed, saved = self._typed, self._saved
        changes: dict[str, Any] = {k: text for k, text in typed.items() if text != saved[k]}
        try:
            if "tags" in changes:
                changes["tags"] = split_tags([typed["tags"]])
            if "specimen" in changes:
                old, new = (parse_specimen(t["specimen"].splitlines()) for t in (saved, typed))
                changes["specimen"] = {k: new.get(k) for k in old | new if old.get(k) != new.get(k)}
            self._context.station.store.annotate(self._run.number, **changes)
        except InputError as error:
            lost = " / ".join(filter(None, typed.values()))
            self._context.show_error(InputError(f"{error} Not saved: {lost}"))
            return
        self._saved = typed
        self._edited()
        self._context.message.emit(f"Saved the notes of run {self._run.number}.")
        self.annotated.emit()

    def clear(self) -> None:
        """The run is gone, and so is anything typed for it."""
        self._run, self._saved = None, self._typed
        for table in (self.metrics, self.steps):
            table.fill([])
        self.setCurrentWidget(self.metrics)
        self.setEnabled(False)

    def _attach(self) -> None:
        run, store = self._run, self._context.station.store
        if run and (file := self._context.file_to_open("Attach", "Photos and other files (*)")):
            self._context.work(
                lambda: store.attach(run.number, file), lambda _: self.annotated.emit()
            )
