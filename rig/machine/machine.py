"""The object that scripts, the command line and the window all drive the packer through."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kinematics.arrays import Floats
from rig.axes import CELLS, Side
from rig.config import Rig
from rig.driver import Drive, Identity, Stopped, check_homing, open_drive
from rig.errors import InputError, MachineError
from rig.machine import manual, recovery, weighing
from rig.machine.bringup.check import guided_check
from rig.machine.bringup.report import Report
from rig.machine.operator import Operator, Prompt
from rig.machine.pace import Pace
from rig.machine.positioning import Positioner
from rig.machine.recording import Recording
from rig.machine.table import CartonRecord, Table
from rig.planning import Plan
from rig.planning.empty import without_carton
from rig.planning.steps import OPERATOR
from rig.runs import Status
from rig.runs.store import Event, Labels, Origin, Run, Store
from rig.runs.store.learned import LearnedCorrections
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort


@dataclass(frozen=True)
class ActiveRun:
    """The run in progress. `t0` is its start on the clock of `Machine.listeners`."""

    plan: Plan
    number: int
    t0: float


class Machine:
    """A connected packer. Use it from one thread.

    Only `hold`, `resume`, `step`, `set_override` and `stop` may be called from any other.

    Attributes:
        listeners: Called with every batch of telemetry. They must return at once.
        event_listeners: Called with every event of a run. They must return at once.
        active: The run in progress, if any.
        last_run: The run that ended last, however it ended.
        miswired: The parts on which `check_wiring` last found a mistake. With any, it cannot home.
    """

    def __init__(
        self,
        drive: Drive,
        store: Store | str | Path | None,
        seed: int,
        faults: Sequence[str],
        operator: Callable[[Prompt], object] | None = None,
    ) -> None:
        self._operator = Operator(drive, operator)
        self._pace = Pace()
        self.rig = drive.rig
        self.listeners: list[Callable[[Samples], None]] = drive.listeners
        self.event_listeners: list[Callable[[Event], None]] = []
        self.active: ActiveRun | None = None
        self.last_run: Run | None = None
        self.miswired: list[str] = []
        self._drive, self._store, self._seed, self._faults = drive, store, seed, tuple(faults)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop, make the outputs safe and let go of the port. The motors keep holding."""
        self._drive.close()

    @cached_property
    def store(self) -> Store:
        return self._store if isinstance(self._store, Store) else Store(self._store)

    @property
    def identity(self) -> Identity:
        """What answers on the port, and whether it is simulated."""
        return self._drive.identity

    @property
    def simulator(self) -> "SimulatedPort | None":
        """The simulator behind the port "sim", to inject faults into."""
        return self._drive.simulator

    @property
    def homed(self) -> bool:
        return self._drive.homed

    @property
    def state(self) -> str:
        """One of "idle", "moving", "stopping", "held" and "faulted"."""
        if self.active and self._drive.state == "idle":
            return "held" if self.next_step else "moving"
        return self._drive.state

    @property
    def override(self) -> float:
        """The fraction of the planned speed that was asked for with `set_override`."""
        return self._pace.override

    @property
    def stepping(self) -> bool:
        """Whether this run, or the next, goes one `step` at a time."""
        return self._pace.stepping

    @property
    def next_step(self) -> str | None:
        """The name of the move or stroke that `step` would start now, if there is one."""
        offered = self._pace.offered
        return offered.name if offered and (self.stepping or self._drive.held) else None

    @property
    def fault(self) -> MachineError | None:
        """What stopped the machine, until `recover`."""
        return self._drive.fault

    @property
    def angles(self) -> Floats:
        """The five axes' angles by their encoders, or NaN. They mean nothing until it is homed."""
        return self.rig.measured_angles(self._drive.latest["counts"])

    @property
    def position(self) -> Floats:
        """The five axes' commanded angles. They mean nothing until the machine is homed."""
        return self._drive.position

    @property
    def home_rounding(self) -> Floats:
        """The fractions of a step that the last homing rounded away on each of the five axes."""
        return self._drive.home_rounding.copy()

    @property
    def carton(self) -> recovery.Leftover | None:
        """The carton that a run has left unfinished on the table, if any."""
        record = self._table.carton
        if record is None or record.finished or self.active:
            return None
        return recovery.leftover(record, self.rig, self._known_position)

    @property
    def prompt(self) -> Prompt | None:
        """What the operator is being asked. It is withdrawn by a stop or a fault."""
        return self._operator.prompt

    def hold(self) -> None:
        """Slow to rest on the path and start no other step. A rod finishes its stroke."""
        self._drive.hold()

    def resume(self) -> None:
        """Carry on to the end after `hold` or `step`."""
        self._pace.run_on()
        self._drive.resume()

    def step(self) -> None:
        """Run one move or stroke, and then wait for the next `step` or for `resume`.

        If one is under way or held, only that one is finished. Between runs, this lets the next
        run make its first.
        """
        self._pace.grant(first=self.active is None)
        self._drive.resume()

    def set_override(self, fraction: float) -> None:
        """Run the moves of this run, or of the next, at 0.05 to 1 times their planned speed.

        The path stays the same, and rods and dwells keep their times. The run records each
        change. When it has ended, the override is 1 again.
        """
        if fraction != 1 and (reason := self.identity.why_no_override):
            raise InputError(reason)
        self._pace.set_override(fraction)

    def stop(self) -> None:
        """Slow to rest on the path, make the outputs safe, and give up what is running.

        While nothing is running, it cancels no later command.
        """
        self._drive.stop()

    def poll(self) -> None:
        """Take in a few ms of telemetry while idle. Raises MachineError on a new fault."""
        with contextlib.suppress(Stopped):
            self._drive.poll()

    def recover(self) -> None:
        """Acknowledge a fault, connecting again if the link was lost.

        No move starts, but a motor that had no power may jump by up to two full steps.
        """
        if self.fault is not None:
            self._table.note_fault(self.fault.fault)
        self._drive.clear_fault()

    def home(self) -> None:
        """Retract the rods, find every axis's position and park. Raises Stopped after `stop`."""
        with self._command():
            self._positioner.home()

    def park(self) -> None:
        """Retract the rods and go back to park, homing if the position or the way is not known."""
        with self._command():
            self._positioner.park()

    def retract_rods(self) -> None:
        """Draw back any rod that is out, as one is in its safe state if it is `safe_extended`."""
        with self._command():
            self._drive.retract_rods()

    def jog(
        self,
        axis: str,
        angle: float,
        *,
        unhomed: bool = False,
        during: Callable[[], bool] | None = None,
    ) -> None:
        """Turn one axis slowly by an angle in radians.

        With `unhomed`, an axis whose position is not known may turn too, by 5° at most.
        With `during`, a homed axis creeps towards that angle while this function returns true,
        and stops short of whatever is in the way.
        """
        with self._command():
            self._drive.poll()
            if unhomed and not self.homed:
                distances = manual.jog_distances(self.rig, axis, angle, homed=False)
                self._positioner.require_empty("jog before homing")
                self._drive.retract_rods()
                self._drive.nudge(distances, manual.UNHOMED_SPEED)
            else:
                self._positioner.jog(
                    lambda now, part, speed: manual.jog_move(now, axis, part * angle, speed), during
                )

    def jog_roller(
        self, by: complex, side: str = "right", *, during: Callable[[], bool] | None = None
    ) -> None:
        """Move one roller slowly in a straight line, by x + iz in mm. `during` is as for `jog`."""
        with self._command():
            self._positioner.jog(
                lambda now, part, speed: manual.line_move(now, side, part * by, speed), during
            )

    def go_to(self, point: complex, side: str = "right") -> None:
        """Take one roller slowly to x + iz in mm, by any clear way."""
        with self._command():
            self._positioner.go_to(point, side)

    def stroke(self, rod: str, *, extend: bool) -> None:
        """Extend or retract one rod, if its interlocks allow. Keep polling while it is out."""
        with self._command():
            self._drive.poll()
            position = self._drive.position if self.homed else None
            manual.check_stroke(self.rig, self._drive.latest, position, rod, extend)
            if extend and rod != "aligner":
                self._positioner.require_empty(f"extend {rod}")
            self._drive.stroke(rod, extend)

    def wait(self, seconds: float) -> None:
        """Keep the machine attended for this long, by its own clock."""
        with self._command():
            self._drive.wait(seconds)

    def ask(self, text: str) -> None:
        """Have the operator do something by hand, and keep the machine attended meanwhile."""
        with self._command():
            self._operator.ask(Prompt(text))

    def free_carton(self) -> None:
        """Park clear of an unfinished carton, release it, and wait until it has been taken out.

        If the position is lost, the operator is asked to take it out with nothing moved.
        """
        with self._command():
            self._positioner.free_carton()

    def finish_carton(
        self, labels: Labels | None = None, *, on_start: Callable[[int], None] | None = None
    ) -> Run:
        """Run the rest of an unfinished carton's cycle, as a new run of the same batch and face.

        Raises InputError if `carton` has an obstacle. Otherwise it is like `execute`.
        """
        with self._run_command():
            record = self._finishable()
            holding = recovery.rollers_hold(record, self._known_position)
            plan = self.check(recovery.finishing_plan(record, holding=holding))
            self.store.check_writable()
            if holding:
                self._drive.retract_rods()
            else:
                self._positioner.park()
                if self._table.carton is None:
                    raise InputError("There was no safe path past the carton, so it was taken out.")
            origin = replace(record.run.origin, **self._who(), faults=self._faults, condition=None)
            return self._record(plan, labels or record.run.labels, origin, None, on_start)

    def check(self, plan: Plan, *, rig: Rig | None = None) -> Plan:
        """The plan as this rig and controller would run it. Raises InputError if they cannot.

        With `rig`, it is as this controller would run it once connected with that rig.
        """
        if not isinstance(plan, Plan):
            raise InputError(f"A {type(plan).__name__} cannot be run. Give a plan: program.plan().")
        rig = rig or self.rig
        plan = self.learned.applied(plan.on_rig(rig), self.identity.kind)
        homed = self.homed and rig == self.rig
        self._drive.check_rig(rig)
        for n, cell in rig.load_cells.fitted.items():
            if not (self.identity.simulated or cell.is_calibrated(simulated=False)):
                raise InputError(
                    f"The load cell {CELLS[n]} is not calibrated, so its forces would not be "
                    'reliable. Run `rig load-cell calibrate`, or set its amplifier to "none".'
                )
        if rig.homing_by("manual").any() and not homed:
            self._operator.require(manual.placing_task(rig))
        if not homed:
            check_homing(rig)
        for command in plan.commands.values():
            self._drive.check(command.curve, command.ramp_limit, rig=rig)
        for step in plan.steps:
            if step.module == OPERATOR:
                self._operator.require(step.text)
        return plan

    def execute(
        self,
        plan: Plan,
        labels: Labels | None = None,
        *,
        seed: int | None = None,
        replay_of: int | str | None = None,
        batch: str | None = None,
        face: int = 1,
        condition: Mapping[str, Any] | None = None,
        on_start: Callable[[int], None] | None = None,
    ) -> Run:
        """Check a plan, home and park if need be, run it and record it.

        A carton that an earlier run left unfinished is freed first, and the operator changes it.

        The run comes back whether it completed, faulted or was stopped: look at its `status`.
        Until the machine is parked there is no run, so a fault or a stop before then is raised.
        Ctrl-C stops the machine, saves the run as `last_run`, and raises KeyboardInterrupt.
        A simulator's carton is drawn from `seed`, by default one more than for the run before.
        `on_start` gets the run's number once it is on disk, before any of it moves.
        """
        with self._run_command():
            if isinstance(plan, Plan) and not (condition is None and replay_of is None):
                # What was learned for only some of them would bias a comparison.
                plan = plan.on_rig(self.rig).compensated()
            plan = self.check(plan)
            if plan.resumes is not None:
                raise InputError("This plan only finished another run's carton. Replay that run.")
            labels = (labels or Labels()).tidied()
            self.store.check_writable()
            seed = self._seed if seed is None else seed
            self._seed = seed + 1
            origin = Origin(
                **self._who(),
                seed=seed if self.identity.kind == "simulator" else None,
                faults=self._faults,
                replay_of=replay_of,
                batch=batch,
                face=face,
                condition=None if condition is None else dict(condition),
            )
            occupied = self.carton is not None
            self._positioner.free_carton()
            self._positioner.park()
            if occupied and plan.carton:
                self._operator.ask(Prompt(plan.loading_task()))
            return self._record(plan, labels, origin, seed, on_start)

    def empty_stroke(self, plan: Plan, labels: Labels | None = None) -> Run:
        """Run only a plan's finger moves, with no carton, to record what the load cells carry.

        The operator is first asked to clear the table. Otherwise it is like `execute`.
        """
        with self._run_command():
            empty = self.check(without_carton(plan.on_rig(self.rig)))
            self.store.check_writable()
            self._positioner.clear_table()
            seed = self._seed
            try:
                return self.execute(empty, labels or Labels(tags=("empty-stroke",)))
            finally:
                self._seed = seed  # It drew no carton.

    def read_load_cells(self, seconds: float = 2.0) -> dict[int, weighing.CellReading]:
        """Each cell's mean and noise in counts, by its number from 0. Nothing moves."""
        with self._command():
            return weighing.read_cells(self._drive, seconds)

    def calibrate_load_cells(
        self,
        kg: float,
        error_kg: float = 0.0005,
        *,
        side: Side = "right",
        at: complex | None = None,
    ) -> dict[str, object]:
        """Have the table cleared and a weight hung from a roller, `at` x + iz in mm.

        By default that is where the cells feel most of it.
        Returns the settings for `Rig.changed`. They take effect with the next connection.
        """
        with self._command():
            weight = weighing.Weight(kg, error_kg)
            return weighing.calibrate_at(
                self._drive, self._positioner, self._operator, side, weight, at
            )

    def check_wiring(self) -> Report:
        """Do what `rig check` does, asking the operator. The machine is then not homed."""
        with self._command():
            report = guided_check(self._drive, self._table, self._operator)
            self.miswired[:] = dict.fromkeys(finding.part for finding in report.mistakes)
            return report

    def clear_table(self) -> None:
        """Have any carton taken out. Somebody may have loaded one, so this always asks."""
        with self._command():
            self._positioner.clear_table()

    @contextlib.contextmanager
    def tuned(self, rig: Rig) -> Iterator[None]:
        """Work for a while as a rig that differs only in what `rig tune` measures.

        Homing depends on those values, so the position is given up on the way in and out.
        """
        before = self.rig
        self._adopt(rig)
        try:
            yield
        finally:
            self._adopt(before)

    def _adopt(self, rig: Rig) -> None:
        self.rig = rig
        vars(self).pop("_positioner", None)
        self._drive.retune(rig)

    @cached_property
    def learned(self) -> LearnedCorrections:
        """What batches have taught this store about the drives."""
        return LearnedCorrections(self._store_if_any.directory)

    @cached_property
    def _store_if_any(self) -> Store:
        return self._store if isinstance(self._store, Store) else Store(self._store, create=False)

    @cached_property
    def _table(self) -> Table:
        return Table(self._store_if_any, self.identity)

    @cached_property
    def _positioner(self) -> Positioner:
        return Positioner(self._drive, self._table, self._operator, self.miswired)

    @property
    def _known_position(self) -> Floats | None:
        lost = not self.homed or (self.fault is not None and self.fault.position_lost)
        return None if lost else self._drive.position

    @contextlib.contextmanager
    def _command(self) -> Iterator[None]:
        self._drive.finish_stop()
        with self._drive.interruptible():
            yield

    @contextlib.contextmanager
    def _run_command(self) -> Iterator[None]:
        """The operator's pace ends with the run, even with one that is refused."""
        try:
            with self._command():
                yield
        finally:
            self._pace.reset()

    def _who(self) -> dict[str, Any]:
        who = self.identity
        return {"port": who.port, "kind": who.kind, "firmware_version": who.firmware_version}

    def _finishable(self) -> CartonRecord:
        self._drive.poll()
        if self.fault is not None:
            raise self.fault
        left, record = self.carton, self._table.carton
        if left is None or record is None:
            raise InputError("No run has left an unfinished carton on this machine.")
        if left.obstacle:
            raise InputError(f"{left} Free it instead.")
        return record

    def _record(
        self,
        plan: Plan,
        labels: Labels,
        origin: Origin,
        seed: int | None,
        on_start: Callable[[int], None] | None,
    ) -> Run:
        """Run a plan on a new carton, or without a `seed` on the one that is there."""
        drive, recorder = self._drive, self.store.record(plan, labels, origin)
        recording: Recording | None = None

        def finish(status: Status, fault: str | None = None, message: str = "") -> Run:
            drive.set_rate(1.0)  # Only now that the machine is at rest.
            message = f"{message} {recording.remark if recording else ''}".strip()
            experiment = origin.condition is not None
            excluded = recording.exclusion(experiment=experiment) if recording else None
            run = recorder.finish(status, fault, message, self._carton_state(), excluded)
            self.last_run = run
            self._table.end(run)
            return run

        try:
            self._table.begin(recorder.id)
            if seed is not None:
                drive.load_carton(plan.raised_carton, seed, inner_flaps=plan.inner_flaps)
            if on_start:
                on_start(recorder.number)
            drive.poll()
            if plan.correction:
                self._positioner.trim_to(next(iter(plan.commands.values())).curve.start)
            recording = Recording(
                drive, plan, recorder, self._operator, self._pace, self.event_listeners
            )
            self.active = ActiveRun(plan, recorder.number, recording.t0)
            recording.run()
        except Stopped as stop:
            return finish("aborted", None, str(stop))
        except MachineError as error:
            return finish("faulted", error.fault, str(error))
        except BaseException as error:
            # A defect, perhaps in a user's listener. It must not leave the machine running.
            drive.stop()
            with contextlib.suppress(MachineError, Stopped):
                drive.poll()
            cancelled = isinstance(error, KeyboardInterrupt)
            finish("aborted", None, "Cancelled." if cancelled else f"The program failed: {error!r}")
            raise
        finally:
            self.active = None
        run = finish("completed")
        with contextlib.suppress(MachineError, Stopped):  # The next command reports a fault.
            if plan.correction and not drive.held:  # Or else parking takes it off.
                self._positioner.trim_to(self.rig.park)
            self._positioner.check_encoders()
        return run

    def _carton_state(self) -> dict[str, object] | None:
        try:
            return self._drive.carton_state()
        except MachineError:
            return None  # The link died after the cycle; the next call reports that.


def connect(
    rig: Rig,
    port: str = "sim",
    *,
    store: Store | str | Path | None = None,
    seed: int = 0,
    faults: Sequence[str] = (),
    realtime: bool = False,
    operator: Callable[[Prompt], object] | None = None,
    before_power: Callable[[Identity], None] | None = None,
) -> Machine:
    """Connect to "sim", a serial device or a pyserial URL, and configure the controller.

    Runs go to `store`, by default the user's own. `faults` are injected into "sim", which runs as
    fast as it can unless it is `realtime`. `before_power` is told what has answered before the
    motors are powered or any rod can move; it may wait, or raise to refuse.

    `operator` is called, on a thread of its own, with whatever must be done by hand, and returns
    when that is done. `input` will do. A simulated machine needs none.
    """
    drive = open_drive(
        rig, port, seed=seed, faults=faults, realtime=realtime, before_power=before_power
    )
    return Machine(drive, store, seed, faults, operator)
