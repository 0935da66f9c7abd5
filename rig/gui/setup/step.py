"""What the steps of the set-up have in common."""

from collections.abc import Callable

from PySide6.QtWidgets import QLayout, QWidget

from rig.gui.context import REFUSALS, PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.view import Outcome
from rig.gui.station import Action, Session, Status
from rig.gui.widgets.controls import button, column, label, row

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


class MeasuringStep(Step):
    """A step that moves the machine, and may find settings for the rig file."""

    def __init__(self, context: PanelContext, rig_panel: RigPanel, verb: str) -> None:
        super().__init__()
        self._context, self._rig_panel = context, rig_panel
        self.start_button = button(verb, self.start)
        self.save_button = button("Save and use the settings", self._save)
        self.hint = label(tone="warning", wrap=True)
        self.buttons = column(row(self.start_button, self.save_button, None), self.hint)
        self._file = rig_panel.draft.path

    def start(self) -> None:
        raise NotImplementedError

    def measure(self, job: Callable[[Session], Outcome], *, unattended: bool = False) -> None:
        def keep(outcome: Outcome) -> None:
            self.outcome = outcome

        station = self._context.station
        self._context.command(
            lambda: station.perform(Action.SET_UP, job, unattended=unattended), keep
        )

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
        if self._file != self._rig_panel.draft.path:  # What was found is about another rig.
            self._file, self.outcome = self._rig_panel.draft.path, None
        self.start_button.setEnabled(Action.SET_UP in status.allowed and not obstacle)
        self.save_button.setVisible(self.unsaved)
        self.save_button.setEnabled(Action.CONFIGURE in status.allowed)
        if not obstacle and status.task is None:
            if status.identity is None:
                obstacle = "Press Connect first, at the top of the window."
            elif status.fault:
                obstacle = "Press Recover first."
        self.hint.setText(obstacle)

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
