"""The fields that say which file or recorded run to replay, and how to read it."""

from PySide6.QtWidgets import QLineEdit, QWidget

from rig.gui.context import PanelContext
from rig.gui.packing.editors import FileChooser, number_editor, stand_editor
from rig.gui.widgets.controls import NumberBox, row
from rig.gui.widgets.parameter_form import Editor, ParameterForm
from rig.gui.wording import fields_of
from rig.jobs.replay import OF_FILES, ReplayJob

REPLAY_FIELDS = fields_of(ReplayJob)
_READING = ("columns", "units", "sheet", "start", "tolerance")
_WHAT = "a plan's CSV file, drive curves, or the roller's path"
_KINDS = "Curves and paths (*.csv *.txt *.tsv *.tab *.dat *.xlsx *.xls *.ods *.mat);;All files (*)"


class ReplayForm(ParameterForm):
    """It shows the fields of `files` or of a `run`."""

    def __init__(self, context: PanelContext) -> None:
        files = FileChooser(context, _WHAT, _KINDS, several=True)
        run, source = QLineEdit("last", placeholderText="a run's number, or last"), QWidget()
        source.setLayout(row(files, run))
        speed = NumberBox(minimum=0.01, maximum=100, singleStep=0.1, suffix=" × the original's")
        speed.setValue(1.0)
        own = {
            "sources": Editor(source, lambda: self._sources(), run.textChanged),
            "speed": number_editor(speed),
            "stand": stand_editor(),
        }
        super().__init__(ReplayJob, own, _READING)
        self._context, self.files, self.run, self._of_run = context, files, run, False
        self.hint(columns="such as time=A; theta1=B", units="such as deg; time=ms")
        self.hint(sheet="a sheet, or a MAT variable", start="such as park, or 120.5, 216.9")
        files.opened.connect(self._opened)

    def job(self) -> ReplayJob:
        return ReplayJob(**self.values(), of_run=self._of_run)

    def show_fields(self, *, of_run: bool) -> None:
        self._of_run = of_run
        self.files.setVisible(not of_run)
        self.run.setVisible(of_run)
        if of_run:
            self.leave_out((*OF_FILES, *_READING))
        else:
            self.leave_out(["side"] if self._context.station.rig.parts.fingers == 1 else [])

    def _sources(self) -> tuple[str, ...]:
        if self._of_run:
            return (self.run.text().strip() or "last",)
        return tuple(map(str, self.files.read()))

    def _opened(self, others: bool) -> None:
        if others:  # What was said about the columns of one file must not apply to the next.
            self.reset(_READING)
        self.changed.emit()
