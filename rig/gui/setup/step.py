"""What the steps of the set-up have in common."""

from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLayout, QWidget

from rig.files import check_writable
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.panel import Check
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.view import Outcome
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import button, column, label, row
from rig.gui.widgets.parameter_form import ParameterForm
from rig.gui.wording import fields_of, worded
from rig.jobs.setup import SetupJob
from rig.printable import printable

J = TypeVar("J", bound=SetupJob)

RIG_FILES = "Rig files (*.toml)"


class Step(QWidget):
    """One page. `outcome` is what it has found, if anything."""

    title: str
    outcome: Outcome | None = None

    def lay_out(self, text: str, *parts: QWidget | QLayout) -> None:
        self.setLayout(column(label(text, wrap=True), *parts, None, spacing=8))

    def enter(self) -> None:
        """The page has come to the front."""

    def tick(self) -> None:
        """One frame, while the page is in front."""

    def refresh(self, status: Status) -> tuple[str, bool]:
        """Update the controls. Returns how the step stands, and whether it is done."""
        raise NotImplementedError


class MeasuringStep(Step, Generic[J]):
    """A step whose job moves the machine, and may find settings for the rig file.

    Attributes:
        job: The job that was started last.
        controls: Its form, its buttons and what keeps it from starting.
        must_save: Whether it is refused if the rig file cannot be written.
    """

    must_save = True

    def __init__(self, context: PanelContext, rig_panel: RigPanel, job: type[J], verb: str) -> None:
        super().__init__()
        self._context, self._rig_panel, self._class = context, rig_panel, job
        self.job: J | None = None
        self._refusal = ""
        self.check = Check(context, self.title, self._checking, lambda _: None, self._refuse)
        self.form = ParameterForm(job)
        self.form.changed.connect(self.recheck)
        self.start_button = button(verb, self.start)
        self.save_button = button("Save and use the settings", self._save)
        self.hint = label(tone="warning", wrap=True)
        self.controls = column(self.form, row(self.start_button, self.save_button, None), self.hint)
        self._file = rig_panel.draft.path

    def keep(self, job: J) -> None:
        """Set `outcome` from a job that has ended."""
        raise NotImplementedError

    def start(self) -> None:
        if job := self.check.result:
            path = self._rig_panel.draft.path
            first = partial(check_writable, path) if path and self.must_save else None
            self.job = self._context.start(job, Action.SET_UP, first=first, then=self.keep)

    def recheck(self) -> None:
        if self.isVisible():
            self.check.soon()
        else:
            self.check.cancel()

    def showEvent(self, event: QShowEvent) -> None:
        self.check.now()

    def _checking(self) -> Callable[[], J]:
        self._refusal, station = "", self._context.station
        return partial(self._class(**self.form.values()).checked, station.rig, station.store)

    def _refuse(self, error: BaseException) -> None:
        self._refusal = printable(worded(error, fields_of(self._class)))

    @property
    def unsaved(self) -> bool:
        """Whether the outcome has settings that are not in use."""
        rig = self._context.station.rig
        try:
            return bool(self.outcome and rig.changed(self.outcome.settings) != rig)
        except REFUSALS:
            return False  # They were found on a rig with other parts.

    def refresh_buttons(self, status: Status, obstacle: str = "") -> None:
        """`obstacle` says why this rig cannot do the step at all."""
        if self._file != self._rig_panel.draft.path:  # The findings are for another rig file.
            self._file, self.outcome = self._rig_panel.draft.path, None
        checked = self.check.result is not None and not obstacle
        self.start_button.setEnabled(Action.SET_UP in status.allowed and checked)
        self.save_button.setVisible(self.unsaved)
        self.save_button.setEnabled(Action.CONFIGURE in status.allowed)
        hints = [obstacle or self._refusal]
        if not obstacle and status.task is None:
            if status.identity is None:
                hints.append("Press Connect first, at the top of the window.")
            elif status.fault:
                hints.append("Press Recover first.")
        self.hint.setText("\n".join(filter(None, hints)))
        self.form.setEnabled(status.task is not Action.SET_UP)

    def _save(self) -> None:
        """Change only these keys in the rig file, and then use that file."""
        context, outcome, path = self._context, self.outcome, self._rig_panel.draft.path
        if outcome is None or (path and not self._rig_panel.may_discard(self._save)):
            return

        def saved() -> None:
            self._file = path

        if path is None:
            if path := context.file_to_save("Save the rig", "rig.toml", RIG_FILES):
                self._rig_panel.create_file(
                    context.station.rig.changed(outcome.settings), path, saved
                )
            return
        question = (
            f"These settings were found on a simulated machine. Save them in {path.name} "
            "only if you do not use that file with a real machine."
        )
        if not outcome.simulated or context.confirm(question, "Save"):
            self._rig_panel.save_found(outcome.settings, saved)
