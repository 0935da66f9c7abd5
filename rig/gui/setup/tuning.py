"""The step that measures the drives."""

from PySide6.QtWidgets import QLineEdit, QProgressBar

from kinematics.carton import Carton
from rig.experiments.tuning import Tuning, tune
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.step import MeasuringStep
from rig.gui.setup.view import Outcome
from rig.gui.station import Session, Status
from rig.gui.widgets.controls import label
from rig.gui.widgets.parameter_form import Form, ParameterForm
from rig.jobs.setup import DriveTuning
from rig.reports.shapes import USUAL_CARTON
from rig.reports.tuning_text import describe


class TuningStep(MeasuringStep):
    title = "Tuning"

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__(context, rig_panel, "Tune")
        self.carton, size = QLineEdit(str(USUAL_CARTON)), Form()
        size.add("carton (mm)", self.carton, "Outside length x width x height.")
        self.form = ParameterForm(DriveTuning)
        self.form.leave_out(("size",))
        self.progress, self._doing = QProgressBar(), label(wrap=True)
        self._news: tuple[str, float] | None = None  # Set on the machine's thread.
        self.lay_out(
            "This step is optional. It measures the backlash, stiffness and friction of each "
            "drive, so that the rollers follow their plan more closely. The machine moves with no "
            "carton, folds one carton slowly, and then learns from the others. Stand clear: the "
            "fingers and the table move through most of their travel at full speed.",
            size,
            self.form,
            self.buttons,
            self.progress,
            self._doing,
        )

    def start(self) -> None:
        try:
            carton, options = (
                Carton.parse(self.carton.text()),
                DriveTuning(size="", **self.form.values()),
            )
        except REFUSALS as error:
            self._context.show_error(error)
            return

        def note(text: str, done: float) -> None:
            self._news = text, done

        def keep(found: Tuning) -> None:  # A stop during the learning must not lose this.
            self.outcome = _outcome(found)

        def job(session: Session) -> Outcome:
            note("Starting", 0.0)
            try:
                machine, count = session.machine(), options.cartons
                return _outcome(
                    tune(machine, carton, cartons=count, on_progress=note, on_measured=keep)
                )
            finally:
                self._news = None

        self.measure(job, unattended=True)

    def tick(self) -> None:
        news = self._news
        self.progress.setVisible(news is not None)
        self.progress.setValue(round(100 * news[1]) if news else 0)
        self._doing.setText(f"{news[0]}." if news else "")

    def refresh(self, status: Status) -> tuple[str, bool]:
        rig = self._context.station.rig
        encoded = bool(rig.encoded.any())
        self.refresh_buttons(status, "" if encoded else "Tuning needs encoders.")
        self.tick()
        if not encoded:
            return "no encoders", True
        if self.unsaved:
            return "not saved", False
        tuned = any(axis.tuned for axis in rig.wiring)
        return "tuned" if tuned else "optional", tuned


def _outcome(found: Tuning) -> Outcome:
    return Outcome((), found.measuring[0].origin.simulated, found.settings, describe(found))
