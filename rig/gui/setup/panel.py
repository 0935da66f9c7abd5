"""The list of the set-up's steps, and the page of the one that is chosen."""

import time

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QStackedWidget, QWidget

from rig.gui.context import PanelContext
from rig.gui.panel import Panel
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup.connecting import FirmwareStep, PortStep, RigFileStep
from rig.gui.setup.measuring import LoadCellStep, WiringStep
from rig.gui.setup.step import Step
from rig.gui.setup.tuning import TuningStep
from rig.gui.setup.view import SetupView
from rig.gui.station import Status
from rig.gui.widgets.controls import Table, button, column, row, scrolled

_INPUTS_S = 0.1  # Numbers that change faster than this cannot be read.


class SetupPanel(Panel):
    """The steps may be done in any order."""

    finished = Signal()

    tab, jobs = "Set-up", ("check", "load-cell calibrate", "tune")

    def __init__(self, context: PanelContext, rig_panel: RigPanel, port: QComboBox) -> None:
        super().__init__()
        self._context, self.view = context, SetupView()
        self.views = [self.view]
        self.rig_file, self.port = RigFileStep(context, rig_panel), PortStep(context, port)
        self.firmware, self.wiring = (
            FirmwareStep(context, rig_panel, port),
            WiringStep(context, rig_panel, port),
        )
        self.load_cell = LoadCellStep(context, rig_panel)
        self.tuning = TuningStep(context, rig_panel)
        self.steps: list[Step] = [self.rig_file, self.port, self.firmware, self.wiring]
        self.steps += [self.load_cell, self.tuning]
        self._measuring = self.wiring, self.load_cell, self.tuning
        self.list = Table(("step", "state"), wide=1)
        self.list.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.list.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._rows = self.list.fill([f"{n}. {s.title}", ""] for n, s in enumerate(self.steps, 1))
        self.list.setFixedHeight((len(self.steps) + 2) * (self.fontMetrics().height() + 3) - 6)
        self._pages = QStackedWidget()
        for step in self.steps:
            self._pages.addWidget(scrolled(step))
        self.back = button("Back", lambda: self.go_to(self._pages.currentIndex() - 1))
        self.next = button("Next", lambda: self.go_to(self._pages.currentIndex() + 1))
        self.setLayout(column(self.list, self._pages, row(self.back, None, self.next), margin=8))
        self._shown: object = None
        self._read_at = 0.0
        self.go_to(0)
        self.list.currentItemChanged.connect(lambda item, _: self._turn(self._rows.index(item)))

    @property
    def step(self) -> Step:
        return self.steps[self._pages.currentIndex()]

    def view_beside(self, status: Status) -> QWidget | None:
        return self.view if self.step in self._measuring else None

    def adopt_rig(self) -> None:
        for step in self._measuring:
            step.recheck()

    def go_to(self, index: int) -> None:
        if index < len(self.steps):
            self.list.setCurrentItem(self._rows[index])
        else:
            self.finished.emit()

    def may_discard(self) -> bool:
        """Ask before what was measured on a real machine is lost."""
        titles = [
            step.title
            for step in self._measuring
            if step.unsaved and not (step.outcome and step.outcome.simulated)
        ]
        question = f"Set-up has found settings that are not saved: {', '.join(titles)}."
        return not titles or self._context.confirm(question, "Discard them")

    def tick(self) -> None:
        if self.isVisible() and time.monotonic() - self._read_at > _INPUTS_S:
            self._read_at = time.monotonic()
            self.view.show_inputs(self._context.station.machine_rig, self._context.station.latest)
            self.step.tick()

    def refresh(self, status: Status) -> None:
        if not self.isVisible():
            return
        for line, step in zip(self._rows, self.steps, strict=True):
            state, done = step.refresh(status)
            line.setText(1, f"✓ {state}" if done else state)
        step = self.step
        self.back.setEnabled(step is not self.steps[0])
        self.next.setText("Finish: plan a fold" if step is self.steps[-1] else "Next")
        if self._shown != (step, step.outcome):
            self._shown = step, step.outcome
            self.view.show_outcome(step.title, step.outcome)

    def _turn(self, index: int) -> None:
        self._pages.setCurrentIndex(index)
        self.step.enter()
        self._context.changed.emit()
