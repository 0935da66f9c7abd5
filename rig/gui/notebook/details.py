"""One run's notes, metrics and facts."""

from dataclasses import replace
from typing import Any

import numpy as np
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
from rig.gui.notebook.attachments import Attachments
from rig.gui.view_data.envelope import picked
from rig.gui.widgets.controls import Options, Table, button, column, label, row, set_failed
from rig.reports import run_text
from rig.reports.metric_notes import metric_notes
from rig.runs import Labels, Run, RunInfo
from rig.runs.labels import field_text, parse_specimen, split_tags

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
        self._saved = self._typed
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

    def show_run(self, run: Run, differences: list[list[str]]) -> None:
        same = self._run is not None and self._run.number == run.number
        if not same:
            self.save()
            self._fill(run.labels, run.verdict, run.excluded)
        self._run = run
        self.title.setText(run.title)
        self.files.show_run(run)
        self._show_metrics(_folding(run))
        self.steps.fill([name, took, note] for name, _, took, _, note in run_text.step_rows(run))
        caveats = [run_text.CAVEATS.get(run.origin.mark), *run.missing_protections.values()]
        lines = [run.message, *caveats, *map(": ".join, run_text.fact_rows(run))]
        lines += ["{}, {}: {} from {} to {}".format(*edit) for edit in run_text.history_rows(run)]
        if carton := run_text.carton_rows(run):
            lines += ["\nSimulated carton at the end", *map(": ".join, carton)]
        self.facts.setPlainText("\n".join(filter(None, lines)))
        self.comparison.setPlainText("\n\n".join(map("\n".join, differences)))
        if differences:
            self.tabs.setCurrentWidget(self.comparison)
        elif self.tabs.currentWidget() is self.comparison:
            self.tabs.setCurrentWidget(self.metrics)
        self.setEnabled(True)

    def _show_metrics(self, run: Run) -> None:
        metrics = [
            [name, f"{value} {unit}".replace(" °", "°").strip(), limit, result]
            for name, value, unit, limit, result in run_text.metric_rows(run)
        ]
        folds = [
            [f"{step}, {side} flap (°)", angle, f"target {float(target):g}", ""]
            for step, side, target, angle in run_text.fold_rows(run)
        ]
        rows = metrics + folds
        items = self.metrics.fill(rows + [[note] for note in metric_notes(run)])
        for item in items[len(rows) :]:
            item.setFirstColumnSpanned(True)
        for item in items:
            if item.text(3) == "FAIL":
                set_failed(item)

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
            self._context.show_error(InputError(str(error) + f" Not saved: {lost}"))
            return
        self._saved = typed
        self._edited()
        what = ", ".join(changes).replace("excluded", "exclusion")
        self._context.message.emit(f"Saved for run {self._run.number}: {what}.")
        self.annotated.emit()

    def clear(self) -> None:
        """The run is gone, and so is anything typed for it."""
        self._run = None
        self._fill(Labels(), None, None)
        self.title.setText("Select a run in the table.")
        self.files.show_run(None)
        for part in (self.metrics, self.steps, self.facts, self.comparison):
            part.clear()
        self.tabs.setCurrentWidget(self.metrics)
        self.setEnabled(False)

    def _fill(self, labels: Labels, verdict: str | None, excluded: str | None) -> None:
        self.outcome.setCurrentIndex(self.outcome.findText(labels.outcome))
        self.outcome.setEditText(labels.outcome)
        self.verdict.setCurrentIndex(self.verdict.findData(verdict or ""))
        self.excluded.setText(excluded or "")
        fields = labels.specimen.items()
        self.specimen.setPlainText("\n".join(f"{k}={field_text(v)}" for k, v in fields))
        self.tags.setText(", ".join(labels.tags))
        self.notes.setPlainText(labels.notes)
        self._saved = self._typed
        self._edited()

    def _attached(self) -> None:
        self.tabs.setCurrentWidget(self.files)
        self.annotated.emit()


def _folding(run: Run) -> Run:
    """A run with only the samples of its folds, which in a long one are few."""
    folds = [index for index, step in enumerate(run.plan.steps) if step.folds]
    rows = np.flatnonzero(np.isin(run.samples["step"], folds))
    return replace(run, samples=picked(run.samples, rows))
