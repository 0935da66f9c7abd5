"""The queue of studies: what waits in it, and how far each has got."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from kinematics.plurals import counted_as
from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease import Method
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.experiments.checking import Checked
from rig.gui.station import Action
from rig.gui.station.experiments import Queue, Studies, StudyJob
from rig.gui.widgets.controls import Table, button, column, row, set_bold
from rig.jobs.study import Study
from rig.printable import printable
from rig.runs import Labels

_MOST_ROWS = 4


@dataclass
class _Source:
    """What a job is planned from. `rig` is the one that it has last passed with, if any."""

    study: Study
    method: Method | None
    entries: str
    rig: Rig | None
    checking: bool = False
    refusal: str = ""


class StudyList(QWidget):
    """It is hidden while it is empty. A study that is done stays until it is removed."""

    opened = Signal(str, str)  # The entries of a study's forms, and its name.

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self.studies = context, Studies()
        self._sources: dict[StudyJob, _Source] = {}
        self.table = Table(("queued study", "runs done", "state"), numeric=(1,))
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.itemSelectionChanged.connect(context.changed)
        self.open_button = button("Show in the form", lambda: self.open(self._chosen))
        self.remove_button = button("Remove", self._remove)
        self.setLayout(column(self.table, row(None, self.open_button, self.remove_button)))
        self.hide()

    @property
    def waiting(self) -> list[StudyJob]:
        """Those that lack runs, or may do so."""
        return [job for job, source in self._sources.items() if job.queue.left or source.checking]

    @property
    def ready(self) -> bool:
        """Whether all of those have passed their checks with the present rig."""
        rig, sources = self._context.station.rig, map(self._sources.__getitem__, self.waiting)
        return all(source.rig is rig and not source.checking for source in sources)

    @property
    def refusal(self) -> str:
        return next(filter(None, (self._sources[job].refusal for job in self.waiting)), "")

    @property
    def summary(self) -> str:
        queues = [job.queue for job in self.waiting]
        time = timedelta(seconds=round(sum(queue.seconds for queue in queues)))
        left = counted_as(sum(queue.left for queue in queues), "run")
        return f"The queue has {left} left, with {time} of motion."

    def has(self, tag: str) -> bool:
        return any(job.queue.sweep.tag == tag for job in self.waiting)

    def add(self, checked: Checked, labels: Labels, entries: str) -> None:
        """Put a study last, with this specimen. `entries` is what `opened` gives for it."""
        assert checked.queue and checked.study
        tag, (study, method) = checked.queue.sweep.tag, checked.study
        if self.has(tag):
            raise InputError(
                f"The queue already has the study “{tag}”. Give another name, or remove that study."
            )
        for done in [job for job in self._sources if job.queue.sweep.tag == tag]:
            self._drop(done)
        job = StudyJob(checked.queue, labels)
        self._sources[job] = _Source(
            replace(study, name=tag), method, entries, self._context.station.rig
        )
        self.studies.add(job)

    def holds(self, entries: str) -> bool:
        return any(one.entries == entries for one in self._sources.values())

    def open(self, job: StudyJob | None) -> None:
        """Have a study shown in the forms, if it is in the list."""
        if job in self._sources:
            self.opened.emit(self._sources[job].entries, job.queue.sweep.tag)

    def recheck(self) -> None:
        """Count each study's runs again. If the rig has changed, plan it again too."""
        rig, store = self._context.station.rig, self._context.station.store

        def check(job: StudyJob, source: _Source) -> Queue:
            sweep = job.queue.sweep if source.rig is rig else source.study.plan(rig, source.method)
            return Queue.of(sweep, source.study.seed, store)

        def accept(job: StudyJob, source: _Source, queue: Queue) -> None:
            job.queue, source.rig, source.checking, source.refusal = queue, rig, False, ""

        def refuse(source: _Source, error: BaseException) -> None:
            if not isinstance(error, REFUSALS):
                self._context.show_error(error)
            source.rig, source.checking = None, False
            source.refusal = f"Remove the study “{source.study.name}” from the queue. " + str(error)

        for job, source in self._sources.items():
            source.checking = True
            self._context.work(
                partial(check, job, source),
                partial(accept, job, source),
                otherwise=partial(refuse, source),
                topic=f"queued {source.study.name}",
            )

    def refresh(self) -> None:
        table, chosen = self.table, self._chosen
        if table.topLevelItemCount() != len(self._sources):
            table.blockSignals(True)
            table.fill([""] * 3 for _ in self._sources)
            table.blockSignals(False)
            chosen = None
        rows = min(len(self._sources), _MOST_ROWS)
        table.setFixedHeight((rows + 2) * (self.fontMetrics().height() + 3) - 6)
        for number, job in enumerate(self._sources):
            item, queue = table.topLevelItem(number), job.queue
            assert item is not None
            done = f"{queue.total - queue.left} of {queue.total}"
            for place, text in enumerate((printable(queue.sweep.tag), done, self._state(job))):
                item.setText(place, text)
            set_bold(item, 0, job is self.studies.current)
        running = self._context.station.status.task is Action.EXPERIMENT
        self.open_button.setEnabled(chosen is not None and not running)
        self.remove_button.setEnabled(chosen not in (None, self.studies.current))

    def __len__(self) -> int:
        return len(self._sources)

    def _state(self, job: StudyJob) -> str:
        source, queue = self._sources[job], job.queue
        if job is self.studies.current:
            return "running"
        if source.checking:
            return "checking"
        if not queue.left:
            return "done"
        return "refused" if source.refusal else "waiting"

    @property
    def _chosen(self) -> StudyJob | None:
        rows = map(self.table.indexOfTopLevelItem, self.table.selectedItems())
        return dict(enumerate(self._sources)).get(next(rows, -1))

    def _remove(self) -> None:
        if job := self._chosen:
            self._drop(job)
        self._context.changed.emit()

    def _drop(self, job: StudyJob) -> None:
        if self.studies.remove(job):
            self._context.forget(f"queued {self._sources.pop(job).study.name}")
            self.table.clearSelection()
        else:
            self._context.message.emit("That study has started. Pause it, and then remove it.")
