"""Choosing what to run, and seeing its checked plan or why there is none."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QLineEdit,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from kinematics.carton import Carton
from kinematics.remedies import Message
from rig.config.protections import missing_protections
from rig.curves import ImportedCurves
from rig.curves.replay import Replay
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.packing.replay_form import REPLAY_FIELDS, ReplayForm
from rig.gui.station import Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import (
    NumberBox,
    Table,
    TapeBox,
    choice,
    column,
    label,
    stand_box,
    without_folders,
)
from rig.gui.wording import worded
from rig.planning import Margin, Plan, PlanError, plan_cycle
from rig.planning.export import contact_text
from rig.printable import printable
from rig.reports.curve_text import import_lines, replay_lines
from rig.reports.run_text import number
from rig.runs import Run
from rig.runs.labels import split_specimen, split_tags

_PRESETS = ("350x190x230", "140x140x180", "250x250x250", "320x270x270", "550x450x300")
_SOURCES = (
    ("a packing cycle", "cycle"),
    ("a file of curves or a path", "file"),
    ("a recorded run", "run"),
)
_TYPING_MS = 150


class ContactBox(NumberBox):
    """At 0 the planner chooses, and the arrows then start from its choice, `planned`."""

    def __init__(self) -> None:
        super().__init__(maximum=9999.0, decimals=1, singleStep=5.0, suffix=" mm from the crease")
        self.setSpecialValueText("chosen by the planner")
        self.planned = 0.0

    def stepEnabled(self) -> NumberBox.StepEnabledFlag:
        if self.value():
            return super().stepEnabled()
        both = self.StepEnabledFlag.StepUpEnabled | self.StepEnabledFlag.StepDownEnabled
        return both if self.planned else self.StepEnabledFlag.StepNone

    def stepBy(self, steps: int) -> None:
        if self.value():
            super().stepBy(steps)
        elif self.planned:
            self.setValue(self.planned + steps * self.singleStep())


class PlanPanel(QScrollArea):
    """`plan` is None from the moment that a field changes until its new plan has passed.

    If it is that of a file or of a recorded run, `replay` has the original too.
    """

    planned = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._context = context
        self.plan: Plan | None = None
        self.replay: Replay | None = None
        self.refusal: PlanError | None = None
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._check)
        self.source = choice(_SOURCES, self._change_source)
        self.replaying = ReplayForm(context, self.replan)
        self.replaying.opened.connect(
            lambda: self.source.setCurrentIndex(self.source.findData("file"))
        )
        self.reading = label(wrap=True)
        self.carton = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.carton.addItems(_PRESETS)
        self.carton.setCompleter(None)  # type: ignore[arg-type]  # It would finish a typed size.
        self.carton.setToolTip(
            "Outside length x width x height: 350x190x230, 35x19x23 cm, 14x8x9 in"
        )
        self.tape = TapeBox(context.station.rig, self.replan)
        self.stand = stand_box(self.replan)
        self.speed = NumberBox(decimals=0, minimum=1, maximum=100, singleStep=5, suffix=" %")
        self.contact = ContactBox()
        self._fold = context.station.rig.fold
        self.speed.setValue(round(100 * self._fold.speed))
        self.contact.setValue(self._fold.contact_mm or 0.0)
        for changed in (
            self.carton.editTextChanged,
            self.speed.valueChanged,
            self.contact.valueChanged,
        ):
            changed.connect(lambda _: self.replan())
        self.operator = QLineEdit(placeholderText="your login")
        self.tags = QLineEdit(placeholderText="separated by commas")
        self.specimen = QLineEdit(placeholderText="such as board=B; humidity=55")
        for field in (self.operator, self.tags, self.specimen):
            field.textChanged.connect(lambda _: self._relabel())
        self.verdict = Banner(fields=REPLAY_FIELDS)
        self.verdict.heading.hide()
        self.protections = label(tone="warning", wrap=True)
        self.margins = Table(("check", "worst", "limit"), numeric=(1, 2))
        self._lay_out()

    def _lay_out(self) -> None:
        self._cycle, page = QWidget(), QWidget()
        source, cycle, record = QFormLayout(), QFormLayout(self._cycle), QFormLayout()
        cycle.setContentsMargins(0, 0, 0, 0)
        source.addRow(label("What to run", name="heading"), self.source)
        cycle.addRow("Carton (mm)", self.carton)
        cycle.addRow("Stands", self.stand)
        cycle.addRow("Tape", self.tape)
        cycle.addRow("Speed", self.speed)
        cycle.addRow("Contact", self.contact)
        record.addRow("Operator", self.operator)
        record.addRow("Tags", self.tags)
        record.addRow("Specimen", self.specimen)
        heading = label("Recorded with each run", name="heading")
        checks = self.verdict, self.reading, self.protections
        # On its own, the table's minimum would not count, and a long page would be squeezed.
        margins = column(self.margins)
        layout = column(
            source, self._cycle, self.replaying, *checks, margins, heading, record, margin=8
        )
        layout.setStretchFactor(margins, 1)
        page.setLayout(layout)
        self.margins.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.margins.setMinimumHeight(6 * self.fontMetrics().height())
        self.setWidget(page)
        self.replaying.hide()
        self.reading.hide()

    @property
    def subject(self) -> tuple[str | None, float]:
        """What `start` would run, and at what fraction of full speed or of a file's own."""
        if self.plan is None:
            return None, 0.0
        if self.replay is None:
            return str(self.plan.carton), self.plan.speed
        name = self.replay.name
        return f"replay of {name}" if isinstance(name, int) else "the file", self.plan.speed

    def start(self, ran: Callable[[Run], object]) -> None:
        """Run the plan, and give the run to `ran`."""
        plan, replay, context = self.plan, self.replay, self._context

        def compare(run: Run) -> None:
            assert replay is not None
            ran(run)
            lines = (line.strip() for line in replay_lines(replay, run))
            context.notice.say("Replay", printable("\n".join(lines)), "info")

        if replay is not None:
            context.command(lambda: context.station.replay(replay, context.labels), compare)
        elif plan is not None:
            context.command(lambda: context.station.run(plan, context.labels), ran)

    def refresh(self, status: Status) -> None:
        self.replaying.open_button.setEnabled(not status.in_motion)

    def adopt_rig(self) -> None:
        """Plan for the station's rig. A speed or contact that was set here is kept."""
        rig, before = self._context.station.rig, self._fold
        self._fold, shown = rig.fold, self.speed.value()
        speed, untouched = round(100 * rig.fold.speed), shown == round(100 * before.speed)
        if rig.fold.speed != before.speed and speed != shown and (untouched or speed < shown):
            self.speed.setValue(speed)
            text = f"The speed is now the rig's {speed} %. It was {shown:g} %."
            self._context.notice.say("Speed changed", text, "warning")
        if self.contact.value() == round(before.contact_mm or 0.0, 1):
            self.contact.setValue(rig.fold.contact_mm or 0.0)
        self.tape.set_rig(rig)
        self.replaying.adopt_rig()
        missing = missing_protections(rig).values()
        self.protections.setText("\n".join(missing))
        self.protections.setVisible(bool(missing))
        self.replan()

    def replan(self) -> None:
        self.plan = self.replay = self.refusal = None
        self._context.forget("plan")
        self._typing.start()
        self._context.changed.emit()

    def _change_source(self) -> None:
        source = self.source.currentData()
        self._cycle.setVisible(source == "cycle")
        self.replaying.setVisible(source != "cycle")
        self.replaying.show_fields(of_file=source == "file")
        self.replan()

    def _check(self) -> None:
        self.reading.hide()
        if self.source.currentData() == "cycle":
            self._plan_cycle()
            return
        self.verdict.say("", "Reading and checking…", "info")
        self.margins.fill([])
        job = self.replaying.job()
        self._context.work(job, self._accept_replay, otherwise=self._refuse, topic="plan")

    def _plan_cycle(self) -> None:
        rig, size, tape = (
            self._context.station.rig,
            self.carton.currentText(),
            self.tape.currentData(),
        )
        stand = self.stand.value()
        changes: dict[str, object] = {}
        # A field that was left alone must not round what the rig file says.
        if self.speed.value() != round(100 * rig.fold.speed):
            changes["fold.speed"] = self.speed.value() / 100
        if self.contact.value() != round(rig.fold.contact_mm or 0.0, 1):
            changes["fold.contact_mm"] = self.contact.value() or None
        self._context.work(
            lambda: plan_cycle(rig.changed(changes), Carton.parse(size), tape, stand=stand),
            self._accept,
            otherwise=self._refuse,
            topic="plan",
        )

    def _accept(self, plan: Plan) -> None:
        if not self.contact.value():
            self.contact.planned = plan.contact or 0.0
        rollers = "rollers touch" if plan.rig.parts.fingers > 1 else "roller touches"
        text = (
            f"The cycle takes {plan.duration:.2f} s. The {rollers} the board {contact_text(plan)}."
        )
        if plan.inner_height is not None:
            text += f" Set the inner-flap fingers to {plan.inner_height:.1f} mm."
        self._show_plan(plan, text)

    def _accept_replay(self, replay: Replay) -> None:
        self.replay, original = replay, replay.original
        if isinstance(original, ImportedCurves):
            text = worded(Message("\n").join(import_lines(original)), REPLAY_FIELDS)
            text = without_folders(text, self.replaying.paths)
        else:
            text = f"{original.title}. It will run with the present rig's settings."
        self.reading.setText(printable(text))
        self.reading.show()
        self._show_plan(replay.plan, f"Every check passes. It takes {replay.plan.duration:.2f} s.")

    def _show_plan(self, plan: Plan, text: str) -> None:
        self.plan = plan
        self.verdict.say("", text, "good")
        self.margins.fill(map(_margin_row, plan.margins))
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, REFUSALS):
            self._context.show_error(error)
        self.refusal = error if isinstance(error, PlanError) else None
        replaying = self.source.currentData() != "cycle"
        text = printable(self.replaying.ask_for(str(error)) if replaying else error)
        self.verdict.say("", text, "danger" if self.refusal else "warning")
        broken = self.refusal and self.refusal.margin
        self.margins.fill([_margin_row(broken)] if broken else [])
        self.planned.emit()

    def _relabel(self) -> None:
        self._context.labels = replace(
            self._context.labels,
            operator=self.operator.text().strip(),
            tags=split_tags([self.tags.text()]),
            specimen=split_specimen(self.specimen.text().replace("；", ";").split(";")),
        )


def _margin_row(margin: Margin) -> list[str]:
    unit = margin.unit if margin.unit == "°" else f" {margin.unit}"
    limit = f"{'≤' if margin.at_most else '≥'} {number(margin.limit, 1)}{unit}"
    name = margin.name.replace("theta", "θ").replace(" travel", " travel margin")
    return [name, number(margin.value, 1) + unit, limit]
