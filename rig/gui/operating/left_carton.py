"""Showing the carton that a stopped run has left on the table."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton

from rig.gui.context import PanelContext
from rig.gui.station import Status
from rig.gui.view_data import run_dataset, snapshot
from rig.gui.viewer.viewer import Viewer
from rig.reports.shapes import CartonState
from rig.runs import Run
from rig.runs.store import Store


class LeftCarton(QPushButton):
    """It puts that carton in the viewer's live picture. A click shows the end of its run."""

    def __init__(self, context: PanelContext, viewer: Viewer) -> None:
        super().__init__("Show the unfinished carton")
        self._context, self._viewer = context, viewer
        self._number: int | None = None
        self._run: Run | None = None
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(self._show)
        self.hide()

    def refresh(self, status: Status) -> None:
        number, store = status.carton.run if status.carton else None, self._context.station.store
        if number != self._number:
            self._number = number
            self._context.forget("left carton")
            self._take(None, None)
            if number is not None:
                self._context.work(
                    lambda: _read(store, number), lambda got: self._take(*got), topic="left carton"
                )
        self.setVisible(self._run is not None and not status.in_motion)

    def _take(self, run: Run | None, state: CartonState | None) -> None:
        self._run = run
        self._viewer.set_left(state)

    def _show(self) -> None:
        if self._run is not None:
            self._viewer.show_runs([self._run])
            self._viewer.views.pictures.setCurrentWidget(self._viewer.views.side)


def _read(store: Store, number: int) -> tuple[Run, CartonState | None]:
    """A run, and its carton at the end."""
    dataset = run_dataset(run := store.load(number))
    return run, snapshot(dataset, dataset.end).pose.carton
