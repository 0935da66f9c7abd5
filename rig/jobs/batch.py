"""Closing the cartons of an order list."""

from dataclasses import dataclass, field
from pathlib import Path

from kinematics.plurals import counted_as
from kinematics.remedies import Message, Option
from rig.batch import Batch, Progress, plan_batch
from rig.config import Rig
from rig.config.parameters import Parameter
from rig.jobs.closing import load_face
from rig.jobs.job import Job, finish_or_free, tell
from rig.jobs.shared import Packing, TableReading, with_fold
from rig.machine import Machine
from rig.runs.store import Run, Store


@dataclass(kw_only=True, eq=False)
class CloseBatch(TableReading, Packing, Job):
    """`batch` is the checked list, and `progress` says where it stands on the machine."""

    orders: Path = Parameter(
        "list", "", "ORDERS", "a table of length, width, height and quantity"
    ).declare()
    inside: bool | None = Parameter(
        "sizes",
        "--inside/--outside",
        "",
        "which sizes the table has",
        unset="outside, unless it says inside",
        choices={"as the table says": None, "inside": True, "outside": False},
    ).declare(None)
    continued: bool | None = Parameter(
        "start",
        "--resume/--restart",
        "",
        "continue the last batch, or start again at the first carton",
        unset="continue if it is unfinished",
        choices={"automatic": None, "continue": True, "start again": False},
    ).declare(None)
    batch: Batch = field(init=False, repr=False)
    progress: Progress | None = field(init=False, default=None)
    _machine: Machine = field(init=False, repr=False)

    def check(self, rig: Rig, store: Store) -> None:
        self.rig = with_fold(rig, self.speed)
        self.batch = plan_batch(
            self.rig,
            self.orders,
            tape=self.tape,
            faces=self.faces,
            options=self.read_options(self.inside),
            stand=self.stand,
            second_stand=self.second_stand,
        )

    def take_up(self, machine: Machine) -> Progress:
        """Find where the list was left, and check its sizes on the controller. Nothing moves."""
        if self.progress is None or machine is not self._machine:
            self._machine = machine
            self.progress = Progress(
                self.batch, machine, resume=self.continued, seed=self.seed or 0
            )
            self.continued = True  # On another connection, it must not start again.
            _announce_resumption(machine, self.progress)
        return self.progress

    def clear_the_way(self, machine: Machine) -> None:
        if self.take_up(machine).leftover is None:  # The batch's own carton counts in `run`.
            super().clear_the_way(machine)

    def run(self, machine: Machine) -> None:
        progress, warned = self.take_up(machine), 0
        while face := progress.next:
            if progress.leftover is None:
                load_face(machine, face.plan, face.face, self.batch.stands[0])
                run = progress.run_next(self.labels)
            elif finished := finish_or_free(machine, progress.finish_next, usual="finish"):
                run = finished
            else:
                tell(machine, "That carton does not count, and is run again.")
                continue
            self.runs[:] = [run]  # A long batch must not fill memory. The store has the others.
            if run.status != "completed":
                return
            which = f", face {face.face}" if self.faces == 2 else ""
            to_go = f" About {clock(progress.time_left)} left." if progress.next else ""
            number = f"Carton {face.carton_number} of {self.batch.total}{which}"
            tell(machine, f"{number}: {_completed(run)}.{to_go}")
            if len(progress.warnings) > warned or not progress.next:
                for warning in progress.warnings:
                    tell(machine, Message("Warning: ", warning))
            warned = len(progress.warnings)
            if self.pausing:
                return

    def carry_on(self, machine: Machine) -> None:
        self.run(machine)

    @property
    def notes(self) -> list[str]:
        return [str(self.batch.reading)]

    @property
    def later_task(self) -> str:
        return "load each carton" if self.batch.total * self.faces > 1 else ""

    @property
    def has_result(self) -> bool:
        return self.progress is not None

    def summary(self) -> dict[str, object]:
        if (progress := self.progress) is None:
            return self.batch.summary()
        machine = self._machine
        cause = machine.fault or machine.last_run  # A fault while homing belongs to no run.
        fault = cause.fault if cause and progress.next else None
        return self.batch.summary() | {
            "batch": progress.id,
            "status": "completed" if not progress.next else "faulted" if fault else "aborted",
            "fault": fault,
            "done": progress.done,
            "last_run": progress.last and progress.last.number,
            "simulated": machine.identity.simulated,
            "warnings": progress.warnings,
        }

    def report(self) -> list[str]:
        if (progress := self.progress) is None:
            return []
        machine, total = self._machine, self.batch.total
        mark = " (simulated)" if machine.identity.simulated else ""
        verb = "is" if 1 in (progress.done, total) else "are"
        line = f"{progress.done} of {counted_as(total, 'carton')} {verb} closed{mark}."
        if failed := machine.store.count(batch=progress.id, status="completed", passed=False):
            line += f" Runs outside their limits: {failed}. Look at those cartons."
        return [line]


def clock(seconds: float) -> str:
    """A length of time in its two largest units."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minute} min"
    return f"{minute} min {second} s" if minute else f"{second} s"


def _completed(run: Run) -> str:
    outside = f", but outside its limit for {', '.join(run.failures)}" if run.failures else ""
    return f"run {run.number} completed{outside}"


def _announce_resumption(machine: Machine, progress: Progress) -> None:
    face, last = progress.next, progress.last
    if face is None or last is None:
        return
    where = (
        f"Resuming at carton {face.carton_number} of {progress.batch.total} (row "
        f"{face.order.row}), after run {last.number} of {last.started.astimezone():%Y-%m-%d %H:%M}."
    )
    again = Option("restart", verb="add")
    tell(machine, Message(where, " To start again from the first carton, ", again, "."))
    if last.status != "completed" and progress.leftover is None:
        tell(machine, f"That run was left {last.status}, so it is made again, with a new carton.")
    if face.face == 2:
        tell(machine, f"The first face of this {face.order.carton} carton is closed.")
        if face.plan.inner_height is not None:
            tell(machine, f"Set the inner-flap fingers to {face.plan.inner_height:.1f} mm.")
