"""Opening an order list and working through it."""

from concurrent.futures import Future
from datetime import timedelta
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QFrame,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QTreeWidgetItem,
    QWidget,
)

from rig.batch import Batch, Face, plan_batch
from rig.gui.context import REFUSALS, PanelContext
from rig.gui.station import Action, Status
from rig.gui.station.status import closed_by_row
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import (
    Table,
    TapeBox,
    button,
    choice,
    column,
    label,
    let_shrink,
    row,
    set_bold,
    stand_box,
    without_folders,
)
from rig.gui.wording import worded
from rig.printable import printable
from rig.runs.store import Run

_KINDS = "Order lists (*.csv *.xlsx *.xls *.ods *.txt *.tsv);;All files (*)"
_WAIT_TO_LOAD = "Do not load it yet. Press Run and stand clear: the window will ask you to load it."


class OrdersPanel(QScrollArea):
    """While this panel is in front, Run closes the list's next carton."""

    planned = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._context = context
        self.batch: Batch | None = None
        self._path: Path | None = None
        self._offered = False  # Whether the station was asked to follow it since connecting.
        self._rows: list[QTreeWidgetItem] = []
        self.open_button = button("Open list…", self._choose)
        self.name = label(name="heading")
        let_shrink(self.name)
        self.tape = TapeBox(context.station.rig, self.reload)
        self.faces = choice((("top only", 1), ("top and bottom", 2)), self.reload)
        self.stands = stand_box(self.reload), stand_box(self.reload)
        self.table = Table(("row", "carton (mm)", "done", "cycle (s)"), numeric=(0, 2, 3), wide=1)
        self.progress = QProgressBar()
        self.reading = label(wrap=True)
        self.instruction = Banner()
        self.instruction.heading.hide()
        self.warnings = Banner()
        self.warnings.heading.hide()
        self._warned: tuple[str, ...] = ()
        self.to_end = QCheckBox("Run to the end (simulator)")
        self.to_end.toggled.connect(lambda _: context.changed.emit())
        self.restart = button("Start again", self._start_again)
        head = row(self.open_button)
        head.addWidget(self.name, 1)
        form = QFormLayout()
        form.addRow("Tape", self.tape)
        form.addRow("Faces", self.faces)
        form.addRow("Stands", self.stands[0])
        form.addRow("Turned over", self.stands[1])
        foot = row(self.to_end, None, self.restart)
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setMinimumHeight(6 * self.fontMetrics().height())
        rows, page = column(self.table), QWidget()
        news = self.instruction, self.warnings
        layout = column(head, form, *news, rows, self.progress, foot, self.reading, margin=8)
        layout.setStretchFactor(rows, 1)
        page.setLayout(layout)
        self.setWidget(page)
        self._tell("Open a list of length, width, height and quantity.")

    @property
    def job(self) -> Face | None:
        orders = self._context.station.status.orders
        return orders.next if orders and orders.batch is self.batch else None

    @property
    def subject(self) -> str | None:
        """What Run would run."""
        if self.job is None or self.batch is None:
            return None
        first, total = self.job.carton_number, self.batch.total
        return f"cartons {first} to {total}" if self._runs_to_end else f"carton {first} of {total}"

    @property
    def _runs_to_end(self) -> bool:
        identity = self._context.station.status.identity
        return self.to_end.isChecked() and identity is not None and identity.simulated

    def open(self, path: Path) -> None:
        self._path = path
        self.name.setText(path.name)
        self.reload()

    def reload(self) -> None:
        """Plan the list again, as after a change of the rig."""
        self.tape.set_rig(self._context.station.rig)
        if (path := self._path) is None:
            return
        rig, tape, faces = (
            self._context.station.rig,
            self.tape.currentData(),
            self.faces.currentData(),
        )
        stand, second = self.stands[0].value(), self.stands[1].value() if faces == 2 else None
        self.batch, self._rows = None, self.table.fill([])
        self.reading.clear()
        self._tell("Checking every row…")
        self._context.work(
            lambda: plan_batch(rig, path, tape=tape, faces=faces, stand=stand, second_stand=second),
            self._accept,
            otherwise=self._refuse,
            topic="orders",
            title=f"Checking {path.name}",
        )
        self._context.changed.emit()

    def start(self) -> Future[Run] | None:
        """Run what `subject` says."""
        job, context = self.job, self._context
        if job is None:
            return None
        return context.station.run_orders(context.labels, to_end=self._runs_to_end)

    def refresh(self, status: Status) -> None:
        batch, may_follow = self.batch, Action.FOLLOW in status.allowed
        for control in (self.open_button, self.tape, self.faces, *self.stands):
            control.setEnabled(not status.in_motion)
        self.restart.setEnabled(batch is not None and may_follow)
        self.to_end.setEnabled(may_follow and bool(status.identity and status.identity.simulated))
        self.progress.setVisible(batch is not None)
        self._offered &= status.identity is not None
        self._warn(status.orders.warnings if status.orders else ())
        if batch is None:
            return
        if may_follow and not self._offered:
            self._follow(batch, None)
        orders = status.orders if status.orders and status.orders.batch is batch else None
        self._show_progress(batch, orders.done if orders else 0)
        if orders is None:
            self._tell(f"Every row passes. {'' if status.identity else 'Connect to start.'}")
        elif orders.next is None:
            self._tell("The list is finished.", "good")
        elif status.in_motion:
            self._tell(f"Running carton {orders.next.carton_number}. {_left(orders.time_left)}")
        elif status.carton:
            self._tell("Finish the carton on the table, or free it to run it again.", "warning")
        else:
            # The machine may have to home before it is loaded. A simulator loads itself.
            job, real = orders.next, bool(status.identity and not status.identity.simulated)
            self._tell(
                f"Next: face {job.face} of a {job.order.carton} carton. "
                f"{_WAIT_TO_LOAD if real else 'Press Run.'} {_left(orders.time_left)}"
            )

    def _show_progress(self, batch: Batch, done: int) -> None:
        self.progress.setRange(0, 1000)
        self.progress.setValue(1000 * done // batch.total)
        self.progress.setFormat(f"{done} of {batch.total} cartons")
        job = self.job
        for line, item, closed in zip(
            self._rows, batch.items, closed_by_row(batch, done), strict=True
        ):
            line.setText(2, f"{closed} of {item.order.quantity}")
            set_bold(line, 1, job is not None and job.order == item.order)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        """The first in full. The log has them all, so that the panel keeps room for its table."""
        if warnings == self._warned:
            return
        self._warned = warnings
        if not warnings:
            self.warnings.hide()
            return
        more = f"\nPress Log to see {len(warnings) - 1} more." * (len(warnings) > 1)
        self.warnings.say("", printable(warnings[0]) + more, "warning")

    def _tell(self, text: str, tone: str = "info") -> None:
        self.instruction.say("", printable(text), tone)

    def _brief(self, text: str) -> str:
        return without_folders(text, [self._path] if self._path else [])

    def _choose(self) -> None:
        if path := self._context.file_to_open("Open an order list", _KINDS):
            self.open(path)

    def _accept(self, batch: Batch) -> None:
        self.batch, self._offered = batch, False
        reading = worded(self._brief(str(batch.reading)))
        self.reading.setText(printable(reading))
        self._rows = self.table.fill(
            [str(item.order.row), str(item.order.carton), "", f"{item.cycle_s:.2f}"]
            for item in batch.items
        )
        self.planned.emit()

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, REFUSALS):
            self._context.show_error(error)
        self._tell(self._brief(str(error)), "danger")

    def _follow(self, batch: Batch, resume: bool | None) -> None:
        self._offered = True
        station = self._context.station
        self._context.command(
            lambda: station.follow(batch, resume=resume), lambda _: self.planned.emit()
        )

    def _start_again(self) -> None:
        job = self.job
        begun = job is not None and (job.carton_number, job.face) != (1, 1)
        question = "The list is not finished. Start again at its first carton?"
        if self.batch and (not begun or self._context.confirm(question, "Start again")):
            self._follow(self.batch, False)


def _left(seconds: float) -> str:
    return f"About {timedelta(seconds=round(seconds))} left."
