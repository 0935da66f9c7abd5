"""One run's notes, metrics and facts."""

from PySide6.QtCore import Signal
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
from rig.gui.controls import Table, button, row
from rig.reports import run_text
from rig.runs import Run, RunInfo

_OUTCOMES = ("", "closed well", "flap not closed", "flap crushed", "tape lifted", "carton slipped")


class RunDetails(QTabWidget):
    """Notes are saved by their button, and also before another run takes their place."""

    annotated = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self._run: RunInfo | None = None
        self._saved = ("", "", "")
        self.outcome = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.outcome.addItems(_OUTCOMES)
        self.outcome.setToolTip("What you saw on the carton")
        self.tags = QLineEdit(placeholderText="separated by commas")
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setMinimumHeight(36)
        self.save_button = button("Save notes", self.save)
        for changed in (
            self.outcome.editTextChanged,
            self.tags.textChanged,
            self.notes.textChanged,
        ):
            changed.connect(lambda *_: self.save_button.setEnabled(self._typed != self._saved))
        page, form = QWidget(), QFormLayout()
        form.addRow("Outcome", self.outcome)
        form.addRow("Tags", self.tags)
        form.addRow("Notes", self.notes)
        form.addRow(row(None, self.save_button))
        page.setLayout(form)
        self.metrics = Table(("metric", "value", "limit", ""), numeric=(1, 2))
        self.steps = Table(("step", "took (s)", "note"), numeric=(1,), wide=2)
        self.facts, self.comparison = QPlainTextEdit(readOnly=True), QPlainTextEdit(readOnly=True)
        self.comparison.setPlaceholderText("Ctrl-click a second run to lay it over the first.")
        for widget, title in (
            (self.metrics, "Metrics"),
            (self.steps, "Steps"),
            (page, "Notes"),
            (self.facts, "Facts"),
            (self.comparison, "Difference"),
        ):
            self.addTab(widget, title)
        self.setEnabled(False)

    @property
    def _typed(self) -> tuple[str, str, str]:
        return self.outcome.currentText(), self.tags.text(), self.notes.toPlainText()

    @property
    def in_use(self) -> bool:
        """Whether someone is writing here, so that the run must not change under their hands."""
        return self._typed != self._saved or self.notes.hasFocus()

    def show_run(self, run: Run, differences: list[list[str]]) -> None:
        same = self._run is not None and self._run.number == run.number
        if not same:
            self.save()
            self.outcome.setEditText(run.labels.outcome)
            self.tags.setText(", ".join(run.labels.tags))
            self.notes.setPlainText(run.labels.notes)
            self._saved = self._typed
            self.save_button.setEnabled(False)
        self._run = run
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
        outcome, tags, notes = (
            None if new == old else new for new, old in zip(self._typed, self._saved, strict=True)
        )
        words = None if tags is None else tags.split(",")
        try:
            self._context.station.store.annotate(
                self._run.number, outcome=outcome, tags=words, notes=notes
            )
        except InputError as error:
            self._context.show_error(InputError(f"{error} Not saved: {' / '.join(self._typed)}"))
            return
        self._saved = self._typed
        self.save_button.setEnabled(False)
        self._context.message.emit(f"Saved the notes of run {self._run.number}.")
        self.annotated.emit()
