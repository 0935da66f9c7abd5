"""Typing a carton's size, and seeing its plan or why there is none."""

from dataclasses import replace

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from kinematics.carton import Carton
from rig.config.protections import missing_protections
from rig.gui.banner import Banner
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.controls import NumberBox, Table, TapeBox, column, label, stand_box
from rig.planning import Margin, Plan, PlanError, plan_cycle
from rig.reports.run_text import number
from rig.runs.labels import split_specimen, split_tags

_PRESETS = ("350x190x230", "140x140x180", "250x250x250", "320x270x270", "550x450x300")
_TYPING_MS = 150


class PlanPanel(QWidget):
    """`plan` is None from the moment that a field changes until its new plan has passed."""

    planned = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self.plan: Plan | None = None
        self.refusal: PlanError | None = None
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._start)
        self.carton = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.carton.addItems(_PRESETS)
        self.carton.setCompleter(None)  # type: ignore[arg-type]  # It would finish a typed size.
        self.carton.setToolTip(
            "Outside length x width x height: 350x190x230, 35x19x23 cm, 14x8x9 in"
        )
        self.tape = TapeBox(context.station.rig, self.replan)
        self.stand = stand_box(self.replan)
        self.speed = NumberBox(decimals=0, minimum=1, maximum=100, singleStep=5, suffix=" %")
        self.contact = NumberBox(maximum=9999.0, decimals=1, singleStep=5.0)
        self.contact.setSuffix(" mm from the crease")
        self.contact.setSpecialValueText("chosen by the planner")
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
        self.specimen = QLineEdit(placeholderText="board=B; humidity=55")
        for field in (self.operator, self.tags, self.specimen):
            field.textChanged.connect(lambda _: self._relabel())
        self.verdict = Banner()
        self.verdict.heading.hide()
        self.protections = label(tone="warning", wrap=True)
        self.margins = Table(("check", "worst", "limit"), numeric=(1, 2))
        self._lay_out()

    def _lay_out(self) -> None:
        cycle, record = QFormLayout(), QFormLayout()
        cycle.addRow("Carton (mm)", self.carton)
        cycle.addRow("Stands", self.stand)
        cycle.addRow("Tape", self.tape)
        cycle.addRow("Speed", self.speed)
        cycle.addRow("Contact", self.contact)
        record.addRow("Operator", self.operator)
        record.addRow("Tags", self.tags)
        record.addRow("Specimen", self.specimen)
        heading = label("Recorded with each run", name="heading")
        self.setLayout(
            column(cycle, self.verdict, self.protections, self.margins, heading, record, margin=8)
        )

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
        missing = missing_protections(rig).values()
        self.protections.setText("\n".join(missing))
        self.protections.setVisible(bool(missing))
        self.replan()

    def replan(self) -> None:
        self.plan = self.refusal = None
        self._context.forget("plan")
        self._typing.start()
        self._context.changed.emit()

    def _start(self) -> None:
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
        self.plan = plan
        rollers = "rollers touch" if plan.rig.parts.fingers > 1 else "roller touches"
        text = (
            f"The cycle takes {plan.duration:.2f} s. "
            f"The {rollers} the board {plan.contact:.1f} mm from the crease."
        )
        if plan.inner_height is not None:
            text += f" Set the inner-flap fingers to {plan.inner_height:.1f} mm."
        self.verdict.say("", text, "good")
        self.margins.fill(map(_margin_row, plan.margins))
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, REFUSALS):
            self._context.show_error(error)
        self.refusal = error if isinstance(error, PlanError) else None
        self.verdict.say("", str(error), "danger" if self.refusal else "warning")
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
    return [margin.name.replace("theta", "θ"), number(margin.value, 1) + unit, limit]
