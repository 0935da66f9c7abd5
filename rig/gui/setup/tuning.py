"""The step that measures the drives."""

from PySide6.QtWidgets import QProgressBar

from kinematics.remedies import Message
from rig.experiments.tuning import Tuning
from rig.gui.context import PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.step import MeasuringStep
from rig.gui.setup.view import Outcome
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import label
from rig.jobs.setup import DriveTuning
from rig.reports.shapes import USUAL_CARTON


class TuningStep(MeasuringStep[DriveTuning]):
    title = "Tuning"

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__(context, rig_panel, DriveTuning, "Tune")
        self.form.set_texts({"size": str(USUAL_CARTON)})
        self.progress, self._doing = QProgressBar(), label(wrap=True)
        self._kept: Tuning | None = None
        self._command = -1  # The station's count of commands while the job runs.
        context.changed.connect(self.tick)  # The job may end while another page is in front.
        self.lay_out(
            "This step is optional. It measures the backlash, stiffness and friction of each "
            "drive, so that the rollers follow their plan more closely. The machine moves with no "
            "carton, folds one carton slowly, and then learns from the others. Stand clear: the "
            "fingers move through most of their travel and shake, and the table turns.",
            self.controls,
            self.progress,
            self._doing,
        )

    def start(self) -> None:
        self._command = self._context.station.status.commands + 1
        super().start()

    def keep(self, job: DriveTuning) -> None:
        if (found := job.found) and found is not self._kept:
            self._kept, report = found, Message("\n").join(job.report())
            self.outcome = Outcome((), job.controller.simulated, found.settings, report)

    def tick(self) -> None:
        status = self._context.station.status
        running = status.task is Action.SET_UP and status.commands == self._command
        self.progress.setVisible(running)
        self._doing.setText(status.news if running else "")
        if self.job:
            self.progress.setValue(round(100 * self.job.done))
            self.keep(self.job)  # A stop during the learning must not lose the measurements.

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
