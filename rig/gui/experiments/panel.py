"""Setting up a crease test or a study, checking it, and running it."""

import contextlib
import copy
import json
from collections.abc import Callable, Collection, Sequence
from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from kinematics.plurals import counted_as
from kinematics.remedies import Message
from rig.config.parameters import parameters_of
from rig.experiments.crease import Method
from rig.experiments.sweep.results import Analysis
from rig.gui.context import PanelContext
from rig.gui.experiments.checking import STUDY_FIELDS, Queue, checked_stored, described
from rig.gui.experiments.forms import MethodEditor, SpecimenForm
from rig.gui.experiments.results import Results, ResultsView
from rig.gui.experiments.stored_studies import StoredStudies
from rig.gui.experiments.study_list import StudyList
from rig.gui.panel import Check, Panel, Subject
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.station import Action, Status
from rig.gui.station.studies import Queued, Studies
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import Options, button, column, row, scrolled
from rig.gui.widgets.parameter_form import Form, ParameterForm
from rig.gui.widgets.theme import Theme
from rig.jobs.crease import CreaseTest
from rig.jobs.study import Study
from rig.reports.run_text import verdict
from rig.runs.store.studies import StoredStudy

TEST, CREASE_STUDY, PACKING_STUDY, STORED_STUDY = KINDS = (
    "one crease test",
    "study of crease tests",
    "study of packing cycles",
    "stored study",
)
_OF_METHOD = ("to_deg", "rate_deg_s", "hold_s", "contact_mm")
_LEFT_OUT: dict[str, Sequence[str]] = {
    TEST: (),
    CREASE_STUDY: ("speed", "tape"),
    PACKING_STUDY: _OF_METHOD[:-1],
}
_LEFT_OUT[STORED_STUDY] = tuple(parameters_of(Study).keys() - {"name", "repeats"})
_CARTON = "350x190x230"
_NO_TEST = Results("Crease test", "", "The results appear here after the test.")
_PAUSING = "The study pauses after this run. Press Run to continue it."


class ExperimentsPanel(Panel):
    """While it is in front, Run starts its experiment, and `view` replaces the viewer."""

    tab, jobs = "Experiments", ("crease test", "sweep")

    def __init__(self, context: PanelContext, rig_panel: RigPanel) -> None:
        super().__init__()
        self._context, self.view = context, ResultsView(context)
        self.views = [self.view]
        self._check = Check(context, "experiment", self._checking, self._accept, self._refuse)
        self._studies: Studies | None = None  # Those that are running.
        self._watched: Queued | None = None  # The running study that the view shows.
        self._queue: Queue | None = None  # What the view shows as still to be run.
        self._reopened = ""  # The entries of the queued study that was last put in the forms.
        self._analysed: dict[str, Analysis] = {}
        self._test = _NO_TEST
        self.kind = Options()
        self.kind.addItems(KINDS)
        self.test, self.study = ParameterForm(CreaseTest), ParameterForm(Study)
        self.test.leave_out(("method", *parameters_of(Method)))  # The method's editor has these.
        self.test.set_texts({"size": _CARTON})
        self.study.set_texts({"sizes": _CARTON})
        self.study.hint(speed="such as 0.5, 1", vary="such as cranks.microsteps=8,16")
        self.study.hint(name="automatic")
        self.method, self.specimen = MethodEditor(context), SpecimenForm()
        self.verdict, self.progress = Banner(fields=STUDY_FIELDS, headed=False), QProgressBar()
        self.pause = button("Pause after this run", self._toggle_pause)
        self.add_button = button("Add to queue", self._enqueue)
        self.queued = StudyList(context)
        self.queued.opened.connect(self._reopen)
        self.stored = StoredStudies(context, rig_panel)
        self.stored.opened.connect(self._open_stored)
        self._lay_out()
        self.kind.currentIndexChanged.connect(lambda _: self._change_kind())
        for form in (self.test, self.study, self.method.form, self.specimen):
            form.changed.connect(self._recheck)
        self._change_kind()

    def _lay_out(self) -> None:
        head = Form()
        head.add("experiment", self.kind)
        parts = self.test, self.study, self.method, self.specimen
        forms = column(self.stored, head, *parts, None, spacing=10)
        forms.setContentsMargins(0, 0, 4, 0)
        self._page = QWidget()
        self._page.setLayout(forms)
        scroll, foot = scrolled(self._page), row(self.progress, self.pause, self.add_button)
        layout = column(scroll, self.verdict, foot, self.queued, margin=8)
        layout.setStretchFactor(scroll, 1)
        self.setLayout(layout)

    @property
    def subject(self) -> Subject | None:
        """An experiment has its own timing, so it cannot go step by step."""
        job = self._watched.study if self._watched else self._check.result
        if self._runs_queue:
            count = len(self.queued.waiting)
            text = f"queue\n{count} {'studies' if count > 1 else 'study'}"
            return Subject(text, in_steps=False) if self.queued.ready else None
        if isinstance(job, Study) and job.left:
            runs, begun = counted_as(len(job.left), "run"), len(job.left) < len(job.sweep.turns)
            return Subject(f"study\n{runs} left" if begun else f"study\n{runs}", in_steps=False)
        return Subject("crease test", in_steps=False) if isinstance(job, CreaseTest) else None

    @property
    def running_study(self) -> str:
        """The name of the study that is running, if the queue has others with other specimens."""
        current = self._studies.current if self._studies and self._studies.all[1:] else None
        return current.name if current else ""

    @property
    def entries(self) -> str:
        """What was typed, to give to `recall` another day. The specimen is left out on purpose."""
        own = {"kind": self.kind.currentText(), "carton": self.test.texts["size"]}
        return json.dumps([own, self.study.texts, self.method.form.texts])

    def recall(self, entries: str) -> None:
        with contextlib.suppress(ValueError, TypeError, KeyError):  # Anyone can edit that file.
            own, study, method = json.loads(entries)
            self.kind.setCurrentText(own["kind"])
            self.test.set_texts({"size": own["carton"]})
            self.study.set_texts(study)
            self.method.form.set_texts(method)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._running:  # Runs may have been excluded or deleted meanwhile.
            self._analysed = {}
            self.adopt_rig()

    def adopt_rig(self) -> None:
        if self.isVisible():
            self.stored.reload()
        self.queued.recheck()
        self._recheck()

    def set_theme(self, theme: Theme) -> None:
        self.view.plot.set_theme(theme)

    def start(self) -> None:
        job = self._check.result
        if self._runs_queue:
            if self.queued.ready:
                self.start_studies(self.queued.studies)
        elif isinstance(job, CreaseTest):
            self._context.start(job, Action.EXPERIMENT, labels=job.labels, then=self._tested)
            if self._running:
                self.view.plot.clear()
                self._test = _NO_TEST
                self.view.show_results(_NO_TEST)
        elif job is not None and self._may_leave_out(job.dropped):
            self.study.set_texts({"name": job.sweep.tag})  # With its name, it can be resumed.
            self.start_studies(Studies(Queued(copy.copy(job))))

    def start_studies(self, studies: Studies) -> None:
        """Run checked studies, and follow them in the view."""
        self._studies, context = studies, self._context
        studies.pause(False)
        self._check.cancel()  # The check would take a run in progress for another program's.
        context.command(lambda: context.station.start(studies, Action.EXPERIMENT))

    def tick(self) -> None:
        running, studies = self._running, self._studies  # In this order, no last run is missed.
        if studies is None:
            if running:
                self.view.plot.follow(self._context.station.feed)
            return
        while studies.made:
            queued, run, place = studies.made.popleft()
            self._context.message.emit(f"Run {run.number}: {verdict(run)}.")
            self.view.add_run(run, self._watch(queued).conditions[place])
        if not running:
            if self._watched:
                self._watch(self._watched)
            self._studies = self._watched = None
            self.adopt_rig()
        elif current := studies.current:
            self.view.plot.follow(self._context.station.feed, self._watch(current).next_condition)

    def refresh(self, status: Status) -> None:
        running, studies, job = self._running, self._studies, self._check.result
        pausing, of_studies = bool(studies and studies.pausing), self.kind.currentText() != TEST
        self._page.setEnabled(not running)
        self.specimen.setVisible(studies is not self.queued.studies)  # Each study has its own.
        for one in (self.method.open_button, self.method.save_button):
            one.setEnabled(self._context.may_ask)
        self.pause.setVisible(studies is not None)
        self.pause.setText("Do not pause" if pausing else "Pause after this run")
        self.add_button.setVisible(of_studies and studies is None)
        self.add_button.setEnabled(isinstance(job, Study) and bool(job.left))
        self.queued.setVisible(of_studies and bool(self.queued.studies.all))
        self.queued.refresh()
        self.stored.refresh()
        self.view.refresh()
        if running:
            self.verdict.say("", _PAUSING if pausing else self._what_runs(), "info")
        elif self._runs_queue and self.queued.refusal:
            self.verdict.say("", self.queued.refusal, "warning")
        elif job:
            text = described(job)
            if self._runs_queue and isinstance(job, Study):
                apart = job.left and not self.queued.has(job.sweep.tag)
                text = (f"{text} It is not in the queue.\n" if apart else "") + self.queued.summary
            then = _next_step(status) if self.subject else ""
            text = Message("\n").join([f"{text} {then}", *job.notes])
            self.verdict.say("", text, "warning" if job.notes else "good")

    @property
    def _running(self) -> bool:
        return self._context.station.status.task is Action.EXPERIMENT

    @property
    def _runs_queue(self) -> bool:
        """Whether Run is for the queue, and not for what is in the forms."""
        return self.kind.currentText() != TEST and bool(self.queued.waiting)

    def _what_runs(self) -> str:
        if self._watched is None:
            return "The study is running." if self._studies else "The test is running."
        name = self._watched.name
        other = "" if self.study.texts["name"] == name else " The form shows a different study."
        return f"The study “{name}” is running.{other}"

    def _watch(self, queued: Queued) -> Queue:
        """Show how far a running study has got. It goes in the forms too, if no typing is lost."""
        queue, every = self._queue, self.queued.studies.all
        if queued is not self._watched:
            self._watched, queue = queued, None
            if queued in every and self.entries in (self._reopened, *(q.entries for q in every)):
                self._reopen(queued)
        if queue is None or queue.left is not queued.study.left:
            self._show_study(queue := Queue.of(queued.study))
            self._context.changed.emit()
        return queue

    def _reopen(self, queued: Queued) -> None:
        self.recall(queued.entries)
        self.study.set_texts({"name": queued.name})  # It may have been automatic.
        self._reopened = self.entries

    def _open_stored(self, study: StoredStudy) -> None:
        self.kind.setCurrentText(STORED_STUDY)
        self.study.show_values({"name": study.name, "repeats": study.design["repeats"]})
        self.specimen.ask_afresh()
        self.view.plot.clear()
        self._recheck()

    def _may_leave_out(self, fields: Collection[str]) -> bool:
        question = f"The form “Specimen” lacks what earlier runs recorded: {', '.join(fields)}."
        return not fields or self._context.confirm(question, "Run without")

    def _enqueue(self) -> None:
        if isinstance(job := self._check.result, Study):
            queued = Queued(copy.copy(job), self.entries, self._context.station.rig)
            self._context.command(lambda: self.queued.add(queued))

    def _change_kind(self) -> None:
        kind = self.kind.currentText()
        self.test.setVisible(kind == TEST)
        self.study.leave_out(("method", *_LEFT_OUT[kind]))
        for part in (self.study, self.progress):
            part.setVisible(kind != TEST)
        self.method.setVisible(kind in (TEST, CREASE_STUDY))
        self.view.arrange(creases=kind != PACKING_STUDY, study=kind != TEST)
        self.view.plot.clear()
        self.view.show_results(self._test if kind == TEST else Results("Study", ""))
        self._recheck()

    def _recheck(self) -> None:
        """The forms are checked again when the panel is shown, and when its studies end."""
        if self.isVisible() and self._studies is None:
            self._check.soon()
        else:
            self._check.cancel()

    def _checking(self) -> Callable[[], CreaseTest | Study]:
        station, kind = self._context.station, self.kind.currentText()
        self.verdict.say("", "Checking…", "info")
        if kind == STORED_STUDY:
            labels = self.specimen.labels(self._context.labels)
            return partial(
                checked_stored, station.rig, station.store, labels, **self.study.values()
            )
        for name in _OF_METHOD:
            own = kind == CREASE_STUDY and self.method.form.texts[name].strip()
            self.study.hint(**{name: f"as in the method: {own}" if own else "as in the rig file"})
        self.study.hint(board=f"such as {', '.join(station.rig.boards) or 'kraft, recycled'}")
        job = CreaseTest(**self.test.values()) if kind == TEST else Study(**self.study.values())
        job.method = None if kind == PACKING_STUDY else self.method.method()
        job.labels = self.specimen.labels(self._context.labels)
        return partial(job.checked, station.rig, station.store)

    def _accept(self, job: CreaseTest | Study) -> None:
        if isinstance(job, Study):
            self._show_study(Queue.of(job))

    def _refuse(self, error: BaseException) -> None:
        self.verdict.say("", str(error), "warning")
        if self.kind.currentText() != TEST:
            self._show_study(None)

    def _show_study(self, queue: Queue | None) -> None:
        self._queue, total = queue, len(queue.conditions) if queue else 1
        done = total - len(queue.left) if queue else 0
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.progress.setFormat(f"{done} of {counted_as(total, 'run')}" if queue else "")
        self.view.show_queue(queue, running=self._running)
        store, known = self._context.station.store, self._analysed
        tag = queue.sweep.tag if queue else self.study.texts["name"].strip()

        def show(results: Results) -> None:
            if self.kind.currentText() != TEST:
                self.view.show_results(results)

        read = partial(Results.of_study, tag, queue.sweep if queue else None, store, known)
        self._context.work(read, show, topic="means", title="Reading the study")

    def _tested(self, job: CreaseTest) -> None:
        def show(results: Results) -> None:
            self._test = results
            if self.kind.currentText() == TEST:
                self.view.show_results(results)

        self._context.work(partial(Results.of_test, job.test, self._context.station.store), show)

    def _toggle_pause(self) -> None:
        if self._studies:
            self._studies.pause(not self._studies.pausing)
        self._context.changed.emit()


def _next_step(status: Status) -> str:
    if status.identity is None:
        return "Press Connect, and then Run."
    if status.fault:
        return "Press Recover first."
    return "Free the carton first." if status.carton else "Press Run."
