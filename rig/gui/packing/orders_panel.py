"""Opening an order list and working through it."""

import copy
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QProgressBar, QTreeWidgetItem

from kinematics.remedies import Message
from rig.batch import Batch, Face
from rig.gui.context import PanelContext
from rig.gui.packing.editors import FileChooser, PackingForm
from rig.gui.panel import Check, Panel, Subject
from rig.gui.station import Action, Status
from rig.gui.station.status import Orders, closed_by_row
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import (
    Table,
    button,
    column,
    label,
    row,
    scrolled,
    set_bold,
    without_folders,
)
from rig.gui.widgets.parameter_form import Editor
from rig.gui.wording import fields_of, worded
from rig.jobs.batch import CloseBatch, clock
from rig.planning import Plan
from rig.printable import printable

_FIELDS = fields_of(CloseBatch)
_READING = ("columns", "units", "sheet", "inside")
_WHAT = "a list of length, width, height and quantity"
_KINDS = "Order lists (*.csv *.xlsx *.xls *.ods *.txt *.tsv);;All files (*)"
_WAIT_TO_LOAD = "Do not load it yet. Press Run and stand clear: the window will ask you to load it."


class OrdersPanel(Panel):
    """While this panel is in front, Run closes the list's next carton."""

    tab, jobs = "Orders", ("batch",)

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self._check = Check(context, "orders", self._checking, self._accept, self._refuse)
        self._offered = False  # Whether the station was asked to follow it since connecting.
        self._rows: list[QTreeWidgetItem] = []
        self.file = file = FileChooser(context, _WHAT, _KINDS, several=False)
        own = {"orders": Editor(file, lambda: file.read()[0], file.opened)}
        self.form = PackingForm(CloseBatch, context.station.rig, own, _READING, ["continued"])
        self.form.hint(columns="such as length=B; quantity=E", units="such as cm")
        self.form.changed.connect(self._check.soon)
        file.opened.connect(self._opened)
        self.table = Table(("row", "carton (mm)", "done", "cycle (s)"), numeric=(0, 2, 3), wide=1)
        self.progress, self.reading = QProgressBar(), label(wrap=True)
        self.instruction, self.warnings = Banner(fields=_FIELDS, headed=False), Banner(headed=False)
        self.to_end = QCheckBox("Run to the end")
        self.to_end.toggled.connect(lambda _: context.changed.emit())
        self.restart = button("Start again", self._start_again)
        rows, foot = self.table.stretching(), row(self.to_end, None, self.restart)
        news = self.instruction, self.warnings
        page = column(self.form, *news, rows, self.progress, foot, self.reading, margin=8)
        page.setStretchFactor(rows, 1)
        self.setLayout(column(scrolled(page)))

    @property
    def job(self) -> CloseBatch | None:
        return self._check.result[0] if self._check.result else None

    @property
    def next(self) -> Face | None:
        return self._orders.next if self._orders else None

    @property
    def subject(self) -> Subject | None:
        if (face := self.next) is None or self.job is None:
            return None
        first, total = face.carton_number, self.job.batch.total
        to_end = self.to_end.isChecked() and first < total
        text = f"cartons {first} to {total}" if to_end else f"carton {first} of {total}"
        return Subject(text, face.plan.speed)

    @property
    def preview(self) -> Plan | None:
        if face := self.next:
            return face.plan
        return self._check.result[1] if self._check.result else None

    def open(self, path: Path) -> None:
        self.file.open([path])

    def start(self) -> None:
        if self.job and (subject := self.subject):
            self.job.pausing = not self.to_end.isChecked()
            self._context.start(self.job, detail=subject.text)

    def adopt_rig(self) -> None:
        self.form.set_rig(self._context.station.rig)
        self._check.now()

    def refresh(self, status: Status) -> None:
        job, may_follow = self.job, Action.FOLLOW in status.allowed
        self.form.setEnabled(not status.in_motion)
        self.restart.setEnabled(job is not None and may_follow)
        self.to_end.setEnabled(not status.in_motion)
        self.progress.setVisible(job is not None)
        self._offered &= status.identity is not None
        self._warn(status.orders.warnings if status.orders else ())
        if job is None:
            return
        orders = self._orders
        self._show_progress(job.batch, orders.done if orders else 0)
        if orders is None:
            self._tell(f"Every row passes. {'' if status.identity else 'Connect to start.'}")
        elif (face := orders.next) is None:
            self._tell("The list is finished.", "good")
        elif status.in_motion:
            self._tell(
                f"Running carton {face.carton_number}. About {clock(orders.time_left)} left."
            )
        elif status.carton:
            self._tell("Finish the carton on the table, or free it to run it again.", "warning")
        else:
            then = _WAIT_TO_LOAD if self._context.station.asks_user else "Press Run."
            self._tell(
                f"Next: face {face.face} of a {face.order.carton} carton. {then} "
                f"About {clock(orders.time_left)} left."
            )

    def tick(self) -> None:
        may_follow = Action.FOLLOW in self._context.station.status.allowed
        if self.job and may_follow and not self._offered:
            self._follow(self.job)

    @property
    def _orders(self) -> Orders | None:
        """Where the station stands, if it follows this very list."""
        orders, job = self._context.station.status.orders, self.job
        return orders if orders and job and orders.batch is job.batch else None

    def _show_progress(self, batch: Batch, done: int) -> None:
        self.progress.setRange(0, 1000)
        self.progress.setValue(1000 * done // batch.total)
        self.progress.setFormat(f"{done} of {batch.total} cartons")
        face, counts = self.next, closed_by_row(batch, done)
        for line, item, closed in zip(self._rows, batch.items, counts, strict=True):
            line.setText(2, f"{closed} of {item.order.quantity}")
            set_bold(line, 1, face is not None and face.order == item.order)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        """Show the first in full. The log has them all, so that the table keeps its room."""
        self.warnings.setVisible(bool(warnings))
        if warnings:
            more = f"\nPress Log to see {len(warnings) - 1} more." if warnings[1:] else ""
            self.warnings.say("", printable(warnings[0]) + more, "warning")

    def _tell(self, text: str, tone: str = "info") -> None:
        self.instruction.say("", printable(without_folders(text, self.file.paths)), tone)

    def _opened(self, others: bool) -> None:
        if others:  # What was said about the columns of one file must not apply to the next.
            self.form.reset(_READING)
        self._check.now()

    def _checking(self) -> Callable[[], tuple[CloseBatch, Plan]]:
        rig, store = self._context.station.rig, self._context.station.store
        self._rows = self.table.fill([])
        self.reading.clear()
        job = CloseBatch(**self.form.values())
        self._tell("Checking every row…")

        def check() -> tuple[CloseBatch, Plan]:
            batch = job.checked(rig, store).batch
            return job, batch.plan(batch.items[0].order.carton, stand=batch.stands[0])

        return check

    def _accept(self, checked: tuple[CloseBatch, Plan]) -> None:
        job, self._offered = checked[0], False
        notes = without_folders(Message("\n").join(job.notes), self.file.paths)
        self.reading.setText(printable(worded(notes, _FIELDS)))
        self._rows = self.table.fill(
            [str(item.order.row), str(item.order.carton), "", f"{item.cycle_s:.2f}"]
            for item in job.batch.items
        )
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        self.form.point_out(error)
        self._tell(str(error), "danger" if self.file.paths else "info")

    def _follow(self, job: CloseBatch) -> None:
        self._offered = True
        context = self._context
        context.command(lambda: context.station.follow(job), lambda _: self.planned.emit())

    def _start_again(self) -> None:
        face = self.next
        begun = face is not None and (face.carton_number, face.face) != (1, 1)
        question = "The list is not finished. Start again at its first carton?"
        if (not begun or self._context.confirm(question, "Start again")) and self._check.result:
            job, first = copy.copy(self._check.result[0]), self._check.result[1]
            job.progress, job.continued = None, False
            self._check.result = job, first
            self._follow(job)
