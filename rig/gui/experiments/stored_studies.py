"""The list of the store's studies, from which one is opened again."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from rig.config import Rig
from rig.experiments.sweep.reopening import StudyProgress, listed_studies
from rig.gui.context import PanelContext
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.station import Action
from rig.gui.widgets.controls import Table, button, column, label, row
from rig.printable import printable
from rig.reports.study_text import STUDY_HEADER, study_row
from rig.runs.store.studies import StoredStudy

_MOST_ROWS = 4
_ITS_RIG, _MY_RIG = "Use the study's rig", "Keep my rig file"


class StoredStudies(QWidget):
    """The newest comes first. It is hidden while the store has no study."""

    opened = Signal(object)  # The `StoredStudy`, after its rig has been chosen.

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__()
        self._context, self._rig_panel = context, rig_panel
        self._listed: list[StudyProgress] = []
        self.table = Table(STUDY_HEADER[:4], numeric=(1, 2))
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.itemSelectionChanged.connect(context.changed)
        self.open_button = button("Open", self._open)
        self.table.itemDoubleClicked.connect(lambda *_: self.open_button.click())
        head = row(label("Stored studies", name="heading"), None, self.open_button)
        self.setLayout(column(head, self.table))
        self.hide()

    def reload(self) -> None:
        store = self._context.station.store
        self._context.work(partial(listed_studies, store), self._show, topic="stored studies")

    def refresh(self) -> None:
        allowed = self._context.may_ask and Action.CONFIGURE in self._context.station.status.allowed
        self.open_button.setEnabled(allowed and self._chosen is not None)

    @property
    def _chosen(self) -> StoredStudy | None:
        rows = map(self.table.indexOfTopLevelItem, self.table.selectedItems())
        return next((self._listed[index].study for index in rows), None)

    def _show(self, studies: list[StudyProgress]) -> None:
        chosen = self._chosen
        self.table.clear()
        self._listed = studies[::-1]
        items = self.table.fill([*map(printable, study_row(one)[:4])] for one in self._listed)
        names = [one.study.name for one in self._listed]
        if items:
            self.table.setCurrentItem(
                items[names.index(chosen.name) if chosen and chosen.name in names else 0]
            )
        self.table.show_rows(min(len(items), _MOST_ROWS))
        self.setVisible(bool(items))

    def _open(self) -> None:
        if study := self._chosen:
            self._context.work(lambda: study.rig, partial(self._take_rig, study))

    def _take_rig(self, study: StoredStudy, rig: Rig) -> None:
        """The user's own file may have a newer calibration or wiring, so ask before leaving it."""
        context, editor = self._context, self._rig_panel
        answer: str | None = _MY_RIG if rig == context.station.rig else _ITS_RIG
        if answer == _ITS_RIG and editor.draft.path:
            question = (
                f"The study's rig, “{rig.name}”, differs from {editor.draft.path.name}. Keep your "
                "file if the machine has changed. Runs that are not comparable are then made again."
            )
            answer = context.choose(printable(question), _ITS_RIG, _MY_RIG)
        if answer == _ITS_RIG:
            if not editor.may_discard(self._open):
                return
            editor.use_without_file(rig)
        if answer:
            self.opened.emit(study)
