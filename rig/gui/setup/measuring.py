"""The steps that move the machine: the wiring check and the load cell's calibration."""

from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QComboBox

from kinematics.plurals import counted_as
from rig.driver.ports import SIMULATOR
from rig.gui.context import PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.step import MeasuringStep
from rig.gui.setup.view import Outcome
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import card, column, label
from rig.jobs.calibration import CellCalibration
from rig.jobs.setup import WiringCheck
from rig.machine.bringup import Report
from rig.machine.bringup.practice import MISTAKES, remaining
from rig.machine.bringup.report import OK, UNCHECKED

_TONES = {OK: "good", UNCHECKED: "faint"}
_OUTDATED = (
    "",
    "The findings below are from before your last change. Check again before you act on them.",
    "warning",
)


class WiringStep(MeasuringStep[WiringCheck]):
    """`mistakes` has a box for each wiring mistake that the simulator can be given."""

    title, must_save = "Wiring", False

    def __init__(self, context: PanelContext, rig_panel: RigPanel, port: QComboBox) -> None:
        super().__init__(context, rig_panel, WiringCheck, "Check the wiring")
        self._port = port
        self._report: Report | None = None
        self._checked: object = None
        self._corrected: set[str] = set()  # The simulator's mistakes that the settings correct.
        texts = MISTAKES | {name: name for name in context.station.mistakes if name not in MISTAKES}
        self.mistakes = {name: QCheckBox(text) for name, text in texts.items()}
        for box in self.mistakes.values():
            box.clicked.connect(lambda _: self._rewire())
        about = "For practice, give the simulator wiring mistakes. Clear a box to repair a cable."
        self._practice = card(column(label(about, wrap=True), *self.mistakes.values(), margin=6))
        self.lay_out(
            "On a real machine, first switch motor power off. Move each axis and switch by hand, "
            "and watch the live inputs. Then start the check. It tells you when to switch motor "
            "power on again.\n\nThe check moves each axis a few degrees and each rod once. "
            "It names the cable or the setting to change. Keep a hand on the emergency stop, and "
            "check again until it finds no mistake.",
            self.controls,
            self._practice,
        )

    @property
    def unsaved(self) -> bool:
        """After a repair of the cable, its setting would bring the mistake back."""
        return super().unsaved and self._corrected <= set(self._context.station.mistakes)

    def start(self) -> None:
        self._report = self.outcome = None
        self._checked = self._wiring(self._context.station.status)
        super().start()

    def keep(self, job: WiringCheck) -> None:
        mistakes, who = self._context.station.mistakes, job.controller
        left = remaining(mistakes, job.rig, job.rig.changed(job.settings))
        self._report, self._corrected = job.found, set(mistakes) - set(left)
        self.outcome = _outcome(job.found, who.port, who.simulated)

    def refresh(self, status: Status) -> tuple[str, bool]:
        self.refresh_buttons(status)
        self._practice.setVisible(self._port.currentText().strip() == SIMULATOR)
        for mistake, box in self.mistakes.items():
            box.setEnabled(Action.CONFIGURE in status.allowed)
            if status.task is not Action.CONFIGURE:
                box.setChecked(mistake in self._context.station.mistakes)
        if self._report is None or self.outcome is None:
            known = self._context.station.miswired
            return f"check again: {', '.join(known)}" if known else "not checked", False
        if self._checked != self._wiring(status):
            if not self.unsaved and self.outcome.lines[0] != _OUTDATED:
                self.outcome = replace(self.outcome, lines=[_OUTDATED, *self.outcome.lines[1:]])
            return "check again", False
        if self._report.mistakes:
            return counted_as(len(self._report.mistakes), "mistake"), False
        if untested := _untested(self._report):
            return f"no mistake, but {counted_as(len(untested), 'part')} not tested", False
        return "no mistake", True

    def _rewire(self) -> None:
        station = self._context.station
        wanted = [name for name, box in self.mistakes.items() if box.isChecked()]
        self._context.command(lambda: station.configure(station.rig, wanted))

    def _wiring(self, status: Status) -> object:
        """Everything that, if it changes, makes the last check out of date."""
        station = self._context.station
        rig, port = station.rig, status.identity and status.identity.port
        return port, station.mistakes, rig.parts, rig.wiring, rig.controller.rods, rig.rods


def _untested(report: Report) -> list[str]:
    return [finding.part for finding in report.findings if finding.verdict == UNCHECKED]


def _outcome(report: Report, port: str, simulated: bool) -> Outcome:
    lines = [(f.part, f.text, _TONES.get(f.verdict, "danger")) for f in report.findings]
    lines.sort(key=lambda line: line[2] != "danger")
    advice = []
    if report.settings:
        advice.append(
            'Where a finding gives a setting, press "Save and use the settings" or correct the '
            "machine. Do one or the other: both together bring the mistake back."
        )
    if any(not mistake.settings for mistake in report.mistakes):
        which = "the other findings" if report.settings else "the findings"
        advice.append(f"Correct {which} marked ✗ yourself. Settings are in the Rig tab.")
    if advice:
        advice.append(
            "To repair a cable of the simulator, clear its box on the left. Then check again."
            if port == SIMULATOR
            else "Switch motor power off before you touch a cable. Then check again."
        )
    elif untested := _untested(report):
        advice.append(f"The tested parts have no mistake. Not tested: {', '.join(untested)}.")
    then = "\n".join(advice) or "No mistake was found."
    return Outcome([("", then, ""), *lines], simulated, report.settings)


class LoadCellStep(MeasuringStep[CellCalibration]):
    title = "Load cell"

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__(context, rig_panel, CellCalibration, "Calibrate")
        self.form.hint(grams="such as 500")
        self.lay_out(
            "The machine homes and moves its roller. You then hang a known weight from the roller, "
            "and take it off again. This is done twice, with the roller in two positions.",
            self.controls,
        )

    def keep(self, job: CellCalibration) -> None:
        lines = [("", text, "good") for text in job.report()]
        lines += [("", text, "warning") for text in job.doubts]
        self.outcome = Outcome(lines, job.controller.simulated, job.settings)

    def refresh(self, status: Status) -> tuple[str, bool]:
        rig = self._context.station.rig
        cells = rig.load_cells.fitted.values()
        self.refresh_buttons(status, "" if cells else "This rig has no load cell.")
        self.form.leave_out(["side"] if rig.parts.fingers == 1 else [])
        if not cells:
            return "none fitted", True
        if self.unsaved:
            return "not saved", False
        simulated = status.identity is not None and status.identity.simulated
        done = all(cell.is_calibrated(simulated=simulated) for cell in cells)
        return "calibrated" if done else "not calibrated", done
