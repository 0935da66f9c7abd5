"""The tab of a job that has no panel of its own."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QShowEvent

from kinematics.remedies import Message
from rig.gui.context import PanelContext
from rig.gui.panel import Check, Panel, Subject
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import column, label, scrolled
from rig.gui.widgets.parameter_form import ParameterForm
from rig.gui.wording import fields_of, worded
from rig.jobs import JOBS
from rig.jobs.job import Job
from rig.planning import Plan
from rig.printable import printable


class JobPanel(Panel):
    """Everything on it comes from the job's declaration. `name` is the job's key in `JOBS`."""

    def __init__(self, context: PanelContext, name: str) -> None:
        super().__init__()
        self.tab, self.jobs = name.capitalize(), (name,)
        self._context, self._class = context, JOBS[name].load()
        self._check = Check(context, f"job {name}", self._checking, self._accept, self._refuse)
        self.form, self.report = ParameterForm(self._class), label(wrap=True)
        self.form.changed.connect(self._check.soon)
        self.verdict = Banner(fields=fields_of(self._class), headed=False)
        about = label(JOBS[name].summary, wrap=True)
        page = column(about, self.form, self.verdict, self.report, None, margin=8)
        self.setLayout(column(scrolled(page)))

    @property
    def subject(self) -> Subject | None:
        return Subject(self.jobs[0]) if self._check.result else None

    @property
    def preview(self) -> Plan | None:
        job = self._check.result
        return job.plans[0] if job and job.plans else None

    def start(self) -> None:
        if job := self._check.result:
            self.report.clear()
            self._context.start(job, detail=self.jobs[0], then=self._show_report)

    def adopt_rig(self) -> None:
        self._check.now()

    def showEvent(self, event: QShowEvent) -> None:
        self._check.now()  # A file or the store may have changed.

    def _checking(self) -> Callable[[], Job]:
        job, station = self._class(**self.form.values()), self._context.station
        self.verdict.say("", "Checking…", "info")
        return partial(job.checked, station.rig, station.store)

    def _accept(self, job: Job) -> None:
        self.verdict.say(
            "", printable(Message("\n").join(["Every check passes.", *job.notes])), "good"
        )
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        self.verdict.say("", printable(error), "warning")
        self.planned.emit()

    def _show_report(self, job: Job) -> None:
        self._context.work(
            lambda: printable(worded(Message("\n").join(job.report()))), self.report.setText
        )
