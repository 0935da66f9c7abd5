"""Choosing what to run, and seeing its checked plan or why there is none."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QLineEdit

from kinematics.remedies import Message
from rig.config.protections import missing_protections
from rig.gui.context import PanelContext
from rig.gui.packing.editors import ContactBox, PackingForm, carton_editor
from rig.gui.packing.replay_form import REPLAY_FIELDS, ReplayForm
from rig.gui.panel import Check, Panel, Subject
from rig.gui.station import Status
from rig.gui.view_data import Dataset, plan_dataset
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import Table, choice, column, label, scrolled, without_folders
from rig.gui.widgets.parameter_form import Editor, Form
from rig.gui.wording import worded
from rig.jobs.closing import CloseCarton
from rig.jobs.job import Job
from rig.jobs.replay import ReplayJob
from rig.planning import Margin, Plan, PlanError
from rig.planning.export import contact_text
from rig.printable import printable
from rig.reports.run_text import number
from rig.runs import Run
from rig.runs.labels import split_specimen, split_tags

_SOURCES = (
    ("a packing cycle", "cycle"),
    ("a file of curves or a path", "file"),
    ("a recorded run", "run"),
)


class PlanPanel(Panel):
    """`job`, `plan` and `dataset` are None from any change until the new job has passed."""

    tab, jobs = "Plan", ("run", "replay")

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self.refusal: PlanError | None = None
        self._check = Check(context, "plan", self._checking, self._accept, self._refuse)
        self.source = choice(_SOURCES, self._change_source)
        self.contact = contact = ContactBox()
        own = {
            "size": carton_editor(),
            "contact": Editor(contact, contact.read, contact.valueChanged),
        }
        self.form = PackingForm(CloseCarton, context.station.rig, own)
        self.carton, self.tape, self.speed = (
            self.form.editors["size"],
            self.form.tape,
            self.form.speed,
        )
        self.replaying = ReplayForm(context)
        self.replaying.files.opened.connect(lambda _: self.source.setCurrentText(_SOURCES[1][0]))
        for form in (self.form, self.replaying):
            form.changed.connect(self._replan)
        self.operator = QLineEdit(placeholderText="your login")
        self.tags = QLineEdit(placeholderText="separated by commas")
        self.specimen = QLineEdit(placeholderText="such as board=B; humidity=55")
        self.verdict = Banner(fields=REPLAY_FIELDS, headed=False)
        self.reading, self.protections = label(wrap=True), label(tone="warning", wrap=True)
        self.margins = Table(("check", "worst", "limit"), numeric=(1, 2))
        self._lay_out()

    def _lay_out(self) -> None:
        source, record = Form(), Form()
        source.add("what to run", self.source)
        record.rows.addRow(label("Recorded with each run", name="heading"))
        fields = {"operator": self.operator, "tags": self.tags, "specimen": self.specimen}
        for title, field in fields.items():
            record.add(title, field)
            field.textChanged.connect(lambda _: self._relabel())
        checks = self.verdict, self.reading, self.protections
        margins = self.margins.stretching()
        page = column(source, self.form, self.replaying, *checks, margins, record, margin=8)
        page.setStretchFactor(margins, 1)
        self.setLayout(column(scrolled(page)))
        self.replaying.hide()

    @property
    def job(self) -> Job | None:
        return self._check.result[0] if self._check.result else None

    @property
    def dataset(self) -> Dataset | None:
        return self._check.result[1] if self._check.result else None

    @property
    def plan(self) -> Plan | None:
        return self.job.plans[0] if self.job else None

    @property
    def subject(self) -> Subject | None:
        if (job := self.job) is None:
            return None
        plan = job.plans[0]
        if isinstance(job, ReplayJob):
            return Subject(f"replay of {job.replay.name}" if job.of_run else "the file", plan.speed)
        return Subject(f"{plan.carton}, 2 faces" if job.plans[1:] else str(plan.carton), plan.speed)

    def start(self) -> None:
        context, job = self._context, self.job

        def compare(done: Job) -> None:
            context.work(
                lambda: printable("\n".join(line.strip() for line in done.report())),
                lambda text: context.notice.say("Replay", text, "info"),
            )

        def remind(done: Job) -> None:
            if isinstance(done, CloseCarton) and done.reminder:
                context.notice.say("Two faces", done.reminder, "warning")

        if isinstance(job, ReplayJob):
            context.start(job, detail=f"a replay of {job.replay.name}", then=compare)
        elif job is not None:
            plan = job.plans[0]
            detail = f"{plan.carton} at {100 * plan.speed:.3g} % speed"
            context.start(job, detail=detail, then=remind)

    def refresh(self, status: Status) -> None:
        self.replaying.files.button.setEnabled(not status.in_motion)

    def adopt_rig(self) -> None:
        rig = self._context.station.rig
        if text := self.form.set_rig(rig):
            self._context.notice.say("Speed changed", text, "warning")
        self.contact.set_rig(rig)
        missing = missing_protections(rig).values()
        self.protections.setText("\n".join(missing))
        self.protections.setVisible(bool(missing))
        self._change_source()

    @property
    def _replays(self) -> bool:
        return bool(self.source.currentData() != "cycle")

    def _replan(self) -> None:
        self.refusal = None
        self._check.soon()

    def _change_source(self) -> None:
        self.form.setVisible(not self._replays)
        self.replaying.setVisible(self._replays)
        self.replaying.show_fields(of_run=self.source.currentData() == "run")
        self._replan()

    def _checking(self) -> Callable[[], tuple[Job, Dataset]]:
        rig, store = self._context.station.rig, self._context.station.store
        self.reading.hide()
        job: Job
        if self._replays:
            self.verdict.say("", "Reading and checking…", "info")
            self.margins.fill([])
            job = self.replaying.job()
        else:
            job = CloseCarton(**self.form.values())
            if not self.contact.value():  # The planner chooses, whatever the rig file says.
                rig = rig.changed({"fold.contact_mm": None})
        return lambda: (job.checked(rig, store), plan_dataset(job.plans[0]))

    def _accept(self, checked: tuple[Job, Dataset]) -> None:
        job, plan = checked[0], checked[0].plans[0]
        notes = list(job.notes)
        if isinstance(job, ReplayJob):
            text = f"Every check passes. It takes {plan.duration:.2f} s."
            if isinstance(original := job.replay.original, Run):
                notes.append(f"{original.title}. It will run with the present rig's settings.")
        else:
            if not self.contact.value():
                self.contact.planned = plan.contact or 0.0
            text = _about_cycle(plan, two_faces=len(job.plans) > 1)
        self.reading.setText(worded(self._brief(Message("\n").join(notes)), REPLAY_FIELDS))
        self.reading.setVisible(bool(notes))
        self.verdict.say("", text, "good")
        self.margins.fill(map(_margin_row, plan.margins))
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        self.refusal = error if isinstance(error, PlanError) else None
        if self._replays:
            self.replaying.point_out(error)
        self.verdict.say("", self._brief(str(error)), "danger" if self.refusal else "warning")
        broken = self.refusal and self.refusal.margin
        self.margins.fill([_margin_row(broken)] if broken else [])
        self.planned.emit()

    def _brief(self, text: str) -> str:
        return printable(without_folders(text, self.replaying.files.paths))

    def _relabel(self) -> None:
        self._context.labels = replace(
            self._context.labels,
            operator=self.operator.text().strip(),
            tags=split_tags([self.tags.text()]),
            specimen=split_specimen(self.specimen.text().replace("；", ";").split(";")),
        )


def _about_cycle(plan: Plan, *, two_faces: bool) -> str:
    rollers = "rollers touch" if plan.rig.parts.fingers > 1 else "roller touches"
    text = f"The cycle takes {plan.duration:.2f} s. The {rollers} the board {contact_text(plan)}."
    if plan.inner_height is not None:
        text += f" Set the inner-flap fingers to {plan.inner_height:.1f} mm."
    return f"{text} The second face passes too." if two_faces else text


def _margin_row(margin: Margin) -> list[str]:
    unit = margin.unit if margin.unit == "°" else f" {margin.unit}"
    limit = f"{'≤' if margin.at_most else '≥'} {number(margin.limit, 1)}{unit}"
    name = margin.name.replace("theta", "θ").replace(" travel", " travel margin")
    return [name, number(margin.value, 1) + unit, limit]
