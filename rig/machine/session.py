"""The owner of what all jobs share: the stop, the table, the operator and the cleanup.

Theory of operation. Everything that moves the machine runs inside `Session.job`. Jobs nest: a study
contains crease tests, which contain runs. A stop is latched until the outermost one ends. When any
of them is cut short, the machine is at rest and its outputs are safe before its caller goes on.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from rig.config import Rig
from rig.driver import Drive
from rig.errors import InputError
from rig.machine.carton_checks import CartonChecks, simulate_loading
from rig.machine.operator import Operator, Prompt
from rig.machine.positioning import Positioner
from rig.machine.table import Table
from rig.machine.wiring_record import WiringRecord
from rig.planning import Plan
from rig.runs.store import Run, Store

_BEFORE_HOMING = "The machine will home first. Take any carton out."


class Session:
    """One machine, through any number of jobs and connections.

    Attributes:
        open_drive: Connects to the same machine with another rig.
        run_listeners: Called with each run when it has ended, however it ended.
        role: What the coming runs are recorded as, in the keywords of `Store.record`.
        paused_studies: By name, the claim of each study whose caller has not asked for more runs.
    """

    def __init__(
        self,
        drive: Drive,
        store: Callable[[], Store],
        person: Callable[[Prompt], object] | None,
    ) -> None:
        self.drive, self._store = drive, store
        self.operator = Operator(drive, person)
        self.open_drive: Callable[[Rig], Drive] | None = None
        self.run_listeners: list[Callable[[Run], object]] = []
        self.role: dict[str, Any] = {}
        self.paused_studies: dict[str, contextlib.ExitStack] = {}
        self._moved_before = False  # Whether anything moved on an earlier connection.
        drive.on_fault = self.remember_fault
        if drive.earlier_fault:
            self.remember_fault(drive.earlier_fault)

    @cached_property
    def table(self) -> Table:
        return Table(self._store(), self.drive.identity)

    @cached_property
    def wiring(self) -> WiringRecord:
        return WiringRecord(self._store().directory, self.drive.identity)

    @property
    def positioner(self) -> Positioner:
        return Positioner(self.drive, self.table, self.operator, self.wiring)

    @property
    def carton_checks(self) -> CartonChecks:
        return CartonChecks(self.drive, self.table, self.operator)

    @property
    def moved(self) -> bool:
        """Whether an axis or a rod has been told to move since the machine was connected."""
        return self._moved_before or self.drive.motions > 0

    def give_up_study(self, name: str) -> None:
        """Let a study be started again, if a script has left its loop over the study's runs."""
        if claim := self.paused_studies.pop(name, None):
            claim.close()

    def remember_fault(self, fault: str) -> None:
        with contextlib.suppress(InputError):  # A store that cannot be read must not hide a fault.
            self.table.note_fault(self.drive.rig, fault)

    @contextlib.contextmanager
    def job(self, since: int | None = None) -> Iterator[None]:
        """Hold the machine for one job, or for a part of one. `since` is as for `StopLatch.job`."""
        latch = self.drive.stop_latch
        if not latch.in_job:
            since = latch.requests if since is None else since
            self.drive.finish_stop()  # A stop from before this job must not cancel it.
        with self.drive.log, latch.job(since), self._cleaning_up():
            self.drive.refuse_if_stopped()
            yield

    def load(self, plan: Plan, prompt: Prompt) -> None:
        """Park, and then have the operator put the plan's carton on the table."""
        table = self.table
        self.operator.require(prompt.text)
        self.positioner.free_carton()
        if not (self.drive.homed or table.empty or table.carton or table.suspicion):
            self.operator.ask(Prompt(_BEFORE_HOMING, "homing"))
        self.positioner.park()  # Before the carton is there, since homing turns the table.
        table.suspect("A carton may have been loaded.")
        self.operator.ask(prompt)
        simulate_loading(self.drive, plan)

    def get_ready_for(self, plan: Plan) -> None:
        """Park, with the plan's own carton on the table and no other."""
        positioner, removals = self.positioner, self.table.removals
        positioner.free_carton()
        if plan.carton is None:
            positioner.have_carton_removed()
            self.carton_checks.require_no_carton()
        positioner.park()
        if plan.carton and self.table.removals != removals:
            self.load(plan, Prompt(plan.loading_task()))
        if plan.carton:
            self.carton_checks.require_new_carton(plan)

    @contextlib.contextmanager
    def on_each_run(self, listener: Callable[[Run], object]) -> Iterator[None]:
        """Pass on every run that ends inside the block, also one that ends with an error."""
        self.run_listeners.append(listener)
        try:
            yield
        finally:
            self.run_listeners.remove(listener)

    @contextlib.contextmanager
    def recording_as(self, **role: str) -> Iterator[None]:
        """Give the runs inside the block a `purpose`, a `study`, or the run that it `finishes`."""
        before, self.role = self.role, self.role | role
        try:
            yield
        finally:
            self.role = before

    @contextlib.contextmanager
    def using(self, rig: Rig) -> Iterator[None]:
        """Work with a job's rig. Only a new speed or contact point needs no new connection."""
        if not same_machine(rig, self.drive.rig):
            self.switch_to(rig)
        drive, before = self.drive, self.drive.rig
        drive.rig = rig
        try:
            yield
        finally:
            drive.rig = before

    def switch_to(self, rig: Rig) -> None:
        """Park, and connect again with another rig."""
        with self.job():
            if self.drive.homed:
                self.positioner.park()  # A board may restart, and a finger would then fall.
            self.reconnect(rig)

    def reconnect(self, rig: Rig) -> None:
        """Close the port and open it again. The stop, a hold and the listeners carry over."""
        if self.open_drive is None:
            raise InputError("This machine cannot connect again. Open it with `connect`.")
        old, table = self.drive, self.table
        listeners, self._moved_before = list(old.listeners), self.moved
        old.close()
        try:
            new = self.open_drive(rig)
        finally:
            old.listeners += listeners
        new.take_place_of(old)
        self.drive = self.operator.drive = new
        if old.held:  # Read only now, since another thread may have called `hold` meanwhile.
            new.hold()
        table.reconnected()

    @contextlib.contextmanager
    def _cleaning_up(self) -> Iterator[None]:
        drive, motions, fault = self.drive, self.drive.motions, self.drive.fault
        failed = False
        try:
            yield
        except BaseException:
            # A refusal that has moved nothing leaves a rod where an earlier command has put it.
            failed = self.drive is not drive or drive.motions != motions
            raise
        finally:
            faulted = self.drive.fault not in (None, fault)
            if failed or faulted or self.drive.stop_latch.latched:
                self.drive.come_to_rest()


def same_machine(first: Rig, second: Rig) -> bool:
    """Whether two rigs differ at most in the speed and the contact point, which a plan keeps."""
    own = {"speed": first.fold.speed, "contact_mm": first.fold.contact_mm}
    return first == second.model_copy(update={"fold": second.fold.model_copy(update=own)})
