"""The queue of studies: what waits in it, and how far each has got."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from kinematics.plurals import counted_as
from rig.errors import InputError
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.experiments.checking import motion_left
from rig.gui.station import Action
from rig.gui.station.studies import Queued, Studies
from rig.gui.widgets.controls import Table, button, column, row, set_bold
from rig.jobs.study import Study
from rig.printable import printable

_MOST_ROWS = 4


class StudyList(QWidget):
    """It is hidden while it is empty. A study that is done stays until it is removed."""

    opened = Signal(object)  # The `Queued` that is to be shown in the forms.

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self.studies = context, Studies()
        self.table = Table(("queued study", "runs done", "state"), numeric=(1,))
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.itemSelectionChanged.connect(context.changed)
        self.open_button = button("Show in the form", lambda: self.opened.emit(self._chosen))
        self.remove_button = button("Remove", self._remove)
        self.setLayout(column(self.table, row(None, self.open_button, self.remove_button)))
        self.hide()

    @property
    def waiting(self) -> list[Queued]:
        """Those that lack runs, or are being checked and so may lack some."""
        return [one for one in self.studies.all if one.study.left or one.checking]

    @property
    def ready(self) -> bool:
        """Whether all of those have passed their checks with the present rig."""
        rig = self._context.station.rig
        return all(one.rig is rig and not one.checking for one in self.waiting)

    @property
    def refusal(self) -> str:
        return next((one.refusal for one in self.waiting if one.refusal), "")

    @property
    def summary(self) -> str:
        studies = [one.study for one in self.waiting]
        left = counted_as(sum(len(study.left) for study in studies), "run")
        return f"The queue has {left} left, with {motion_left(*studies)} of motion."

    def has(self, name: str) -> bool:
        return any(one.name == name for one in self.waiting)

    def add(self, new: Queued) -> None:
        """Put a checked study last, in the place of any finished one with the same name."""
        if self.has(new.name):
            raise InputError(
                f"The queue already has the study “{new.name}”. Give another name, or remove that "
                "study."
            )
        for done in [one for one in self.studies.all if one.name == new.name]:
            self._drop(done)
        self.studies.all.append(new)

    def recheck(self) -> None:
        """Plan each study again with the present rig, and count its runs."""
        rig, store = self._context.station.rig, self._context.station.store

        def accept(one: Queued, study: Study) -> None:
            one.study, one.rig, one.checking, one.refusal = study, rig, False, ""

        def refuse(one: Queued, error: BaseException) -> None:
            if not isinstance(error, REFUSALS):
                self._context.show_error(error)
            one.rig, one.checking = None, False
            one.refusal = f"Remove the study “{one.name}” from the queue. " + str(error)

        for one in self.studies.all:
            one.checking = True
            self._context.work(
                partial(replace(one.study, name=one.name).checked, rig, store),
                partial(accept, one),
                otherwise=partial(refuse, one),
                topic=f"queued {one.name}",
            )

    def refresh(self) -> None:
        table, queued, chosen = self.table, self.studies.all, self._chosen
        if table.topLevelItemCount() != len(queued):
            table.blockSignals(True)
            table.fill([""] * 3 for _ in queued)
            table.blockSignals(False)
            chosen = None
        table.show_rows(min(len(queued), _MOST_ROWS))
        for number, one in enumerate(queued):
            item, total = table.topLevelItem(number), len(one.study.sweep.turns)
            assert item is not None
            done = f"{total - len(one.study.left)} of {total}"
            for place, text in enumerate((printable(one.name), done, self._state(one))):
                item.setText(place, text)
            set_bold(item, 0, one is self.studies.current)
        running = self._context.station.status.task is Action.EXPERIMENT
        self.open_button.setEnabled(chosen is not None and not running)
        self.remove_button.setEnabled(chosen not in (None, self.studies.current))

    def _state(self, one: Queued) -> str:
        if one is self.studies.current:
            return "running"
        if one.checking:
            return "checking"
        if not one.study.left:
            return "done"
        return "refused" if one.refusal else "waiting"

    @property
    def _chosen(self) -> Queued | None:
        rows = map(self.table.indexOfTopLevelItem, self.table.selectedItems())
        return dict(enumerate(self.studies.all)).get(next(rows, -1))

    def _remove(self) -> None:
        if one := self._chosen:
            self._drop(one)
        self._context.changed.emit()

    def _drop(self, one: Queued) -> None:
        if self.studies.remove(one):
            self._context.forget(f"queued {one.name}")
            self.table.clearSelection()
        else:
            self._context.message.emit("That study has started. Pause it, and then remove it.")
