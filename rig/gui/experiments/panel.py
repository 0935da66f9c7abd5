"""Setting up a crease test or a study, checking it, and running it."""

import contextlib
import json
from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QProgressBar, QScrollArea, QWidget

from kinematics.carton import Carton
from kinematics.plurals import counted_as
from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease import Cycle
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.experiments.checking import (
    STUDY_FIELDS,
    Checked,
    checked_study,
    checked_test,
)
from rig.gui.experiments.forms import MethodEditor, SpecimenForm
from rig.gui.experiments.results import Results, ResultsView
from rig.gui.experiments.study_list import StudyList
from rig.gui.station import Action, Station
from rig.gui.station.experiments import Means, Queue, Studies, StudyJob, start_test
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import Options, button, column, row
from rig.gui.widgets.parameter_form import Form, ParameterForm
from rig.jobs.study import Study
from rig.reports.run_text import verdict
from rig.runs import Run
from rig.runs.crease_peak import measuring_side
from rig.runs.store import Store

TEST, CREASE_STUDY, PACKING_STUDY = KINDS = (
    "one crease test",
    "study of crease tests",
    "study of packing cycles",
)
_OF_METHOD = ("to_deg", "rate_deg_s", "hold_s", "contact_mm")
_LEFT_OUT = {TEST: (), CREASE_STUDY: ("speed", "tape"), PACKING_STUDY: _OF_METHOD[:-1]}
_CARTON = "350x190x230"
_TYPING_MS = 250
_NO_TEST = Results("Crease test", "", "The results appear here after the test.")
_PAUSING = "The study pauses after this run. Press Run to continue it."
_NO_CELL = (
    "A crease test needs a load cell, and this rig has none. In the Set-up tab, choose the bench "
    "preset or open your rig file."
)


class ExperimentsPanel(QWidget):
    """While it is in front, Run starts its experiment, and `view` replaces the viewer."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self.view = context, ResultsView(context)
        self._checked: Checked | None = None
        self._studies: Studies | None = None  # Those that are running.
        self._watched: StudyJob | None = None
        self._reopened = ""  # The entries of the queued study that was last put in the forms.
        self._analysed: dict[str, Sequence[Cycle]] = {}
        self._test = _NO_TEST
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._check)
        self.kind, self.carton = Options(), QLineEdit(_CARTON)
        self.kind.addItems(KINDS)
        self.study, self.method = ParameterForm(Study), MethodEditor(context)
        self.study.set_texts({"sizes": _CARTON})
        self.specimen = SpecimenForm()
        self.verdict = Banner(fields=STUDY_FIELDS)
        self.verdict.heading.hide()
        self.progress = QProgressBar()
        self.pause = button("Pause after this run", self._toggle_pause)
        self.add_button = button("Add to queue", self._enqueue)
        self.queued = StudyList(context)
        self.queued.opened.connect(self._reopen)
        self._lay_out()
        self.kind.currentIndexChanged.connect(lambda _: self._change_kind())
        self.carton.textChanged.connect(lambda _: self.recheck())
        self.study.changed.connect(self.recheck)
        self.method.form.changed.connect(self.recheck)
        self._change_kind()

    def _lay_out(self) -> None:
        self._head = Form()
        self._head.add("experiment", self.kind)
        self._head.add("carton (mm)", self.carton, "Outside length x width x height.")
        self._page = QWidget()
        forms = column(self._head, self.study, self.method, self.specimen, None, spacing=10)
        forms.setContentsMargins(0, 0, 4, 0)
        self._page.setLayout(forms)
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(self._page)
        self._page.setAutoFillBackground(False)
        scroll.viewport().setAutoFillBackground(False)
        foot = row(self.progress, self.pause, self.add_button)
        layout = column(scroll, self.verdict, foot, self.queued, margin=8)
        layout.setStretchFactor(scroll, 1)
        self.setLayout(layout)

    @property
    def subject(self) -> str | None:
        """What Run would run."""
        if self._runs_queue:
            count = len(self.queued.waiting)
            return (
                f"queue\n{count} stud{'ies' if count > 1 else 'y'}" if self.queued.ready else None
            )
        if self._checked is None:
            return None
        if (queue := (self._watched or self._checked).queue) is None:
            return "crease test"
        runs = counted_as(queue.left, "run") + " left" * (queue.left < queue.total)
        return f"study\n{runs}" if queue.left else None

    @property
    def entries(self) -> str:
        """What was typed, to give to `recall` another day. The specimen is left out on purpose."""
        own = {"kind": self.kind.currentText(), "carton": self.carton.text()}
        return json.dumps([own, self.study.texts, self.method.form.texts])

    def recall(self, entries: str) -> None:
        with contextlib.suppress(ValueError, TypeError, KeyError):  # Anyone can edit that file.
            own, study, method = json.loads(entries)
            self.kind.setCurrentText(own["kind"])
            self.carton.setText(own["carton"])
            self.study.set_texts(study)
            self.method.form.set_texts(method)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._running:  # Runs may have been excluded or deleted meanwhile.
            self._analysed = {}
            self.recheck_all()

    def recheck_all(self) -> None:
        """Check the queue and the forms again, as after a change of the rig."""
        self.queued.recheck()
        self.recheck()

    def recheck(self) -> None:
        self._checked = None
        self._context.forget("experiment")
        if self.isVisible():
            self._typing.start()
        self._context.changed.emit()

    def start(self) -> None:
        """Run what `subject` says."""
        checked, context = self._checked, self._context
        if self._runs_queue and self.queued.ready:
            self._start(self.queued.studies)
        if checked is None or self._runs_queue:
            return
        try:
            labels = self.specimen.labels(context.labels)
        except REFUSALS as error:
            context.show_error(error)
            return
        if checked.test:
            carton, method = checked.test
            context.command(
                lambda: start_test(context.station, carton, method, labels), self._tested
            )
            if self._running:
                self.view.plot.clear()
                self._test = _NO_TEST
                self.view.show_results(_NO_TEST)
        elif checked.queue:
            self.study.blockSignals(True)  # With its name in the form, the study can be resumed.
            self.study.set_texts({"name": checked.queue.sweep.tag})
            self.study.blockSignals(False)
            self._start(Studies(StudyJob(checked.queue, labels)))

    def tick(self) -> None:
        """One frame."""
        running, studies = self._running, self._studies  # In this order, no last run is missed.
        if studies is None:
            if running:
                self.view.plot.follow(self._context.station.feed)
            return
        while studies.made:
            job, run, condition = studies.made.popleft()
            self._context.message.emit(f"Run {run.number}: {verdict(run)}.")
            self._watch(job)
            self.view.add_run(run, condition)
            self._show_study(job.queue)
            self._context.changed.emit()
        if not running:
            self._studies = self._watched = None
            self.recheck_all()
        elif current := studies.current:
            self._watch(current)
            self.view.plot.follow(self._context.station.feed, current.queue.next_condition)

    def refresh(self) -> None:
        running, studies, checked = self._running, self._studies, self._checked
        pausing, of_studies = bool(studies and studies.pausing), self.kind.currentText() != TEST
        self._page.setEnabled(not running)
        self.specimen.setVisible(studies is not self.queued.studies)  # Each study has its own.
        for one in (self.method.open_button, self.method.save_button):
            one.setEnabled(self._context.may_ask)
        self.pause.setVisible(studies is not None)
        self.pause.setText("Do not pause" if pausing else "Pause after this run")
        self.add_button.setVisible(of_studies and studies is None)
        self.add_button.setEnabled(bool(checked and checked.queue and checked.queue.left))
        self.queued.setVisible(of_studies and len(self.queued) > 0)
        self.queued.refresh()
        self.view.refresh()
        then = "" if self.subject is None else _next_step(self._context.station)
        if running:
            self.verdict.say("", _PAUSING if pausing else self._what_runs(), "info")
        elif self._runs_queue and self.queued.refusal:
            self.verdict.say("", self.queued.refusal, "warning")
        elif checked:
            text = checked.text
            if self._runs_queue and checked.queue:
                apart = checked.queue.left and not self.queued.has(checked.queue.sweep.tag)
                text = f"{text} It is not in the queue.\n" * bool(apart) + self.queued.summary
            text = "\n".join([f"{text} {then}", *checked.warnings])
            self.verdict.say("", text, "warning" if checked.warnings else "good")

    @property
    def _runs_queue(self) -> bool:
        """Whether Run is for the queue, and not for what is in the forms."""
        return self.kind.currentText() != TEST and bool(self.queued.waiting)

    def _what_runs(self) -> str:
        if self._watched is None:
            return "The study is running." if self._studies else "The test is running."
        tag = self._watched.queue.sweep.tag
        other = self.study.texts["name"] != tag
        return f"The study “{tag}” is running." + " The form shows a different study." * other

    def _start(self, studies: Studies) -> None:
        self._studies = studies
        self._context.forget("experiment")
        self._context.command(lambda: studies.start(self._context.station))

    def _watch(self, job: StudyJob) -> None:
        """Turn the view to a study that is running, and the forms too if nothing is lost."""
        if job is not self._watched:
            self._watched = job
            if self.entries == self._reopened or self.queued.holds(self.entries):
                self.queued.open(job)
            self._show_study(job.queue)
            self._context.changed.emit()

    def _reopen(self, entries: str, name: str) -> None:
        self.recall(entries)
        self.study.set_texts({"name": name})  # It may have been automatic.
        self._reopened = self.entries

    def _enqueue(self) -> None:
        checked, context = self._checked, self._context
        if checked is None or checked.queue is None:
            return
        context.command(
            lambda: self.queued.add(checked, self.specimen.labels(context.labels), self.entries)
        )

    @property
    def _running(self) -> bool:
        return self._context.station.status.task is Action.EXPERIMENT

    def _change_kind(self) -> None:
        kind = self.kind.currentText()
        self._head.rows.setRowVisible(self.carton, kind == TEST)
        self.study.leave_out(("method", *_LEFT_OUT[kind]))
        for part in (self.study, self.progress):
            part.setVisible(kind != TEST)
        self.method.setVisible(kind != PACKING_STUDY)
        self.view.arrange(creases=kind != PACKING_STUDY, study=kind != TEST)
        self.view.plot.clear()
        self.view.show_results(self._test if kind == TEST else Results("Study", ""))
        self.recheck()

    def _check(self) -> None:
        if self._studies:  # It is checked when they end.
            return
        station, kind = self._context.station, self.kind.currentText()
        self._hint(station.rig)
        try:
            check = self._checking(kind, station.rig, station.store)
        except REFUSALS as error:
            self._refuse(error)
            return
        self.verdict.say("", "Checking…", "info")
        self._context.work(check, self._accept, otherwise=self._refuse, topic="experiment")

    def _checking(self, kind: str, rig: Rig, store: Store) -> Callable[[], Checked]:
        """Read the forms, and return the slow part of the check."""
        if kind != PACKING_STUDY and measuring_side(rig) is None:
            raise InputError(_NO_CELL)
        if kind == TEST:
            carton, method = Carton.parse(self.carton.text()), self.method.method()
            return lambda: checked_test(rig, carton, method)
        study = Study(**self.study.values())
        own = self.method.method() if kind == CREASE_STUDY else None
        return lambda: checked_study(rig, study, own, store)

    def _hint(self, rig: Rig) -> None:
        texts, creases = self.method.form.texts, self.kind.currentText() == CREASE_STUDY
        for name in _OF_METHOD:
            own = creases and texts[name].strip()
            self.study.hint(name, f"as in the method: {own}" if own else "as in the rig file")
        self.study.hint("board", f"such as {', '.join(rig.boards) or 'kraft, recycled'}")
        self.study.hint("speed", "such as 0.5, 1")
        self.study.hint("vary", "such as cranks.microsteps=8,16")
        self.study.hint("name", "automatic")

    def _accept(self, checked: Checked) -> None:
        self._checked = checked
        if checked.queue:
            self._show_study(checked.queue)

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, REFUSALS):
            self._context.show_error(error)
        self.verdict.say("", str(error), "warning")
        if self.kind.currentText() != TEST:
            self._show_study(None)

    def _show_study(self, queue: Queue | None) -> None:
        done, total = (queue.total - queue.left, queue.total) if queue else (0, 1)
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.progress.setFormat(f"{done} of {counted_as(total, 'run')}" if queue else "")
        self.view.show_queue(queue, running=self._running)
        store, known = self._context.station.store, self._analysed
        tag = queue.sweep.tag if queue else self.study.texts["name"]

        def show(results: Results) -> None:
            if self.kind.currentText() != TEST:
                self.view.show_results(results)

        self._context.work(
            lambda: Results.of_study(Means.of(tag.strip(), store, known), store),
            show,
            topic="means",
        )

    def _tested(self, run: Run) -> None:
        def show(results: Results) -> None:
            self._test = results
            if self.kind.currentText() == TEST:
                self.view.show_results(results)

        store = self._context.station.store
        self._context.work(lambda: Results.of_test(run, store), show)

    def _toggle_pause(self) -> None:
        if self._studies:
            self._studies.pausing = not self._studies.pausing
        self._context.changed.emit()


def _next_step(station: Station) -> str:
    status = station.status
    if status.identity is None:
        return "Press Connect, and then Run."
    if status.fault:
        return "Press Recover first."
    if status.carton:
        return "Free the carton first."
    return "Press Run." if station.machine_rig == station.rig else "Press Park, and then Run."
