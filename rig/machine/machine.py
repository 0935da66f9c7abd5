"""The object that scripts, the command line and the window all drive the packer through.

Each method that moves the machine is a job of its session, or a part of the job under way.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kinematics.arrays import Floats
from kinematics.remedies import Command, Message
from rig.axes import CELLS, Side
from rig.config import Rig
from rig.driver import Drive, Identity, Stopped, check_homing, open_drive
from rig.errors import InputError, MachineError
from rig.machine import manual, recovery, weighing
from rig.machine.bringup.carton_sensor import SENSOR
from rig.machine.bringup.check import guided_check
from rig.machine.bringup.report import Report
from rig.machine.carton_checks import look, note_if_lifted
from rig.machine.operator import Prompt
from rig.machine.pace import Pace
from rig.machine.recording import ActiveRun, Recording
from rig.machine.session import Session
from rig.machine.table import CartonRecord
from rig.planning import Plan
from rig.planning.empty import without_carton
from rig.planning.steps import OPERATOR
from rig.runs.store import Event, Labels, Origin, Run, Store
from rig.runs.store.learned import LearnedCorrections
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort


class Machine:
    """A connected packer. Use it from one thread.

    Only `hold`, `resume`, `step`, `set_override` and `stop` may be called from any other.

    Attributes:
        listeners: Called with every batch of telemetry. They must return at once. If one raises,
            the machine stops, and the error is raised when the job has ended.
        event_listeners: The same for every event of a run.
        last_run: The run that ended last, however it ended.
    """

    def __init__(
        self,
        drive: Drive,
        store: Store | str | Path | None,
        seed: int,
        faults: Sequence[str],
        operator: Callable[[Prompt], object] | None = None,
    ) -> None:
        self._store, self._seed, self._faults = store, seed, tuple(faults)
        self._session = Session(drive, lambda: self._store_if_any, operator)
        self._session.run_listeners.append(partial(setattr, self, "last_run"))
        self._pace = Pace()
        self._recording: Recording | None = None
        self.listeners: list[Callable[[Samples], None]] = drive.listeners
        self.event_listeners: list[Callable[[Event], None]] = []
        self.last_run: Run | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop, make the outputs safe and let go of the port. The motors keep holding."""
        self._drive.close()
        for name in list(self._session.paused_studies):
            self._session.give_up_study(name)

    @contextlib.contextmanager
    def job(self) -> Iterator[None]:
        """Make one job of several commands: after `stop`, each later one raises Stopped.

        Ctrl-C stops the machine too, and raises KeyboardInterrupt when the block ends.
        """
        with self._session.job():
            yield

    @property
    def rig(self) -> Rig:
        return self._drive.rig

    @property
    def active(self) -> ActiveRun | None:
        """The run in progress, if any."""
        recording = self._recording
        return recording.active if recording else None

    @property
    def miswired(self) -> list[str]:
        """The parts on which `check_wiring` last found a mistake. With any, it cannot home."""
        return self._session.wiring.parts

    @miswired.setter
    def miswired(self, parts: list[str]) -> None:
        self._session.wiring.parts = parts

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
        record = self._session.table.carton
        if record is None or record.finished or self.active:
            return None
        note_if_lifted(self._drive, record)
        return recovery.leftover(record, self.rig, self._known_position)

    @property
    def prompt(self) -> Prompt | None:
        """What the operator is being asked. It is withdrawn by a stop or a fault."""
        return self._session.operator.prompt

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

        That is the whole job, such as a sweep. While nothing is running, it cancels no later job.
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
        self._drive.clear_fault()
        self._drive.come_to_rest()  # After a restart of the controller, rods may still be moving.

    def home(self) -> None:
        """Retract the rods, find every axis's position and park. Raises Stopped after `stop`."""
        with self.job():
            self._session.positioner.home()

    def park(self) -> None:
        """Retract the rods and go back to park, homing if the position or the way is not known."""
        with self.job():
            self._session.positioner.park()

    def retract_rods(self) -> None:
        """Draw back any rod that is out, as one is in its safe state if it is `safe_extended`."""
        with self.job():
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
        with self.job():
            self._drive.poll()
            if unhomed and not self.homed:
                distances = manual.jog_distances(self.rig, axis, angle, homed=False)
                self._session.positioner.require_empty("jog before homing")
                self._drive.retract_rods()
                self._drive.nudge(distances, manual.UNHOMED_SPEED)
            else:
                self._session.positioner.jog(
                    lambda now, part, speed: manual.jog_move(now, axis, part * angle, speed), during
                )

    def jog_roller(
        self, by: complex, side: str = "right", *, during: Callable[[], bool] | None = None
    ) -> None:
        """Move one roller slowly in a straight line, by x + iz in mm. `during` is as for `jog`."""
        with self.job():
            self._session.positioner.jog(
                lambda now, part, speed: manual.line_move(now, side, part * by, speed), during
            )

    def go_to(self, point: complex, side: str = "right") -> None:
        """Take one roller slowly to x + iz in mm, by any clear way."""
        with self.job():
            self._session.positioner.go_to(point, side)

    def stroke(self, rod: str, *, extend: bool) -> None:
        """Extend or retract one rod, if its interlocks allow. Keep polling while it is out."""
        with self.job():
            self._drive.poll()
            position = self._drive.position if self.homed else None
            manual.check_stroke(self.rig, self._drive.latest, position, rod, extend)
            if extend and rod != "aligner":
                self._session.positioner.require_empty(f"extend {rod}")
            self._drive.stroke(rod, extend)

    def wait(self, seconds: float) -> None:
        """Keep the machine attended for this long, by its own clock."""
        with self.job():
            self._drive.wait(seconds)

    def ask(self, text: str) -> None:
        """Have the operator do something by hand, and keep the machine attended meanwhile."""
        with self.job():
            self._session.operator.ask(Prompt(text))

    def load(self, plan: Plan, task: str = "") -> None:
        """Check a plan, home and park if need be, and have the operator load the plan's carton.

        `task` is the instruction, if that is not just to load any new carton of this size.
        """
        with self.job():
            self.check(plan)
            self.store.check_writable()
            if plan.carton is None:
                self._session.positioner.clear_table("loading")
            else:
                prompt = Prompt(task) if task else Prompt(plan.loading_task(), "loading")
                self._session.load(plan, prompt)

    def free_carton(self) -> None:
        """Park clear of an unfinished carton, release it, and wait until it has been taken out.

        If the position is lost, the operator is asked to take it out with nothing moved.
        """
        with self.job():
            self._session.positioner.free_carton()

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
                self._session.positioner.park()
                if self._session.table.carton is None:
                    raise InputError("There was no safe path past the carton, so it was taken out.")
            origin = replace(record.run.origin, **self._who(), faults=self._faults, condition=None)
            with self._session.recording_as(purpose="finish", finishes=record.run.id):
                return self._record(plan, labels or record.run.labels, origin, None, on_start)

    def check(self, plan: Plan, *, rig: Rig | None = None) -> Plan:
        """The plan as this rig and controller would run it. Raises InputError if they cannot.

        With `rig`, it is as this controller would run it once connected with that rig.
        """
        if not isinstance(plan, Plan):
            raise InputError(f"A {type(plan).__name__} cannot be run. Give a plan: program.plan().")
        self._drive.refuse_if_stopped()  # A job may have a long list of plans to check.
        rig = rig or self.rig
        plan = self.learned.applied(plan.on_rig(rig), self.identity.kind)
        homed = self.homed and rig == self.rig
        self._drive.check_rig(rig)
        for n, cell in rig.load_cells.fitted.items():
            if not (self.identity.simulated or cell.is_calibrated(simulated=False)):
                raise InputError(
                    Message(
                        f"The load cell {CELLS[n]} is not calibrated, so its forces would not be "
                        "reliable. ",
                        f"{cell.why_stale} " if cell.stale else "",
                        Command("load-cell calibrate", verb="Run"),
                        ', or set its amplifier to "none".',
                    )
                )
        if rig.homing_by("manual").any() and not homed:
            self._session.operator.require(manual.placing_task(rig))
        if not homed:
            check_homing(rig)
        for command in plan.commands.values():
            self._drive.check(command.curve, command.ramp_limit, rig=rig)
        for step in plan.steps:
            if step.module == OPERATOR:
                self._session.operator.require(step.text)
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
        Otherwise the plan's carton must be on the table already: see `load`. Before a plan with no
        carton, the operator is asked to take out any that is known to be there. A carton sensor
        must agree, or the operator is asked to change the table until it does.

        The run comes back whether it completed, faulted or was stopped: look at its `status`.
        Until the machine is parked there is no run, so a fault or a stop before then is raised.
        Ctrl-C stops the machine, saves the run as `last_run`, and raises KeyboardInterrupt.
        A simulator's carton is drawn from `seed`, by default one more than for the run before.
        `on_start` gets the run's number once it is on disk, before any of it moves.
        """
        with self._run_command():
            if isinstance(plan, Plan) and not (condition is None and replay_of is None):
                # Studies and replays use no learned correction. One that exists for only some
                # conditions would bias the comparison.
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
            self._session.get_ready_for(plan)
            return self._record(plan, labels, origin, seed, on_start)

    def empty_stroke(self, plan: Plan, labels: Labels | None = None) -> Run:
        """Run only a plan's finger moves, with no carton, to record what the load cells carry.

        The operator is first asked to clear the table. Otherwise it is like `execute`.
        """
        with self._run_command():
            empty = self.check(without_carton(plan.on_rig(self.rig)))
            self.store.check_writable()
            self._session.positioner.clear_table()
            seed = self._seed
            try:
                with self._session.recording_as(purpose="empty-stroke"):
                    return self.execute(empty, labels or Labels(tags=("empty-stroke",)))
            finally:
                self._seed = seed  # An empty stroke uses up no simulated carton.

    def read_load_cells(self, seconds: float = 2.0) -> dict[int, weighing.CellReading]:
        """Each cell's mean and noise in counts, by its number from 0. Nothing moves."""
        with self.job():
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
        with self.job():
            weight = weighing.Weight(kg, error_kg)
            return weighing.calibrate_at(
                self._drive, self._session.positioner, self._session.operator, side, weight, at
            )

    def check_wiring(self, *, watched: bool = True) -> Report:
        """Move each axis a little and each rod once, to find wiring mistakes. It ends not homed.

        If it is `watched`, a real machine's operator tries the emergency stop and says what moved.
        """
        with self.job():
            report = guided_check(self._session, watched=watched)
            # The carton sensor is tested again before every run, so its mistakes are not kept.
            self._session.wiring.note([part for part in report.miswired if part != SENSOR])
            return report

    def clear_table(self) -> None:
        """Have any carton taken out. Somebody may have loaded one, so this always asks."""
        with self.job():
            self._session.positioner.clear_table()

    @contextlib.contextmanager
    def tuned(self, rig: Rig) -> Iterator[None]:
        """Work for a while as a rig that differs only in what tuning measures.

        Homing depends on those values, so the position is given up on the way in and out.
        """
        before = self.rig
        self._drive.retune(rig)
        try:
            yield
        finally:
            self._drive.retune(before)

    @cached_property
    def learned(self) -> LearnedCorrections:
        """What batches have taught this store about the drives."""
        return LearnedCorrections(self._store_if_any.directory)

    @cached_property
    def _store_if_any(self) -> Store:
        return self._store if isinstance(self._store, Store) else Store(self._store, create=False)

    @property
    def _drive(self) -> Drive:
        return self._session.drive

    @property
    def _known_position(self) -> Floats | None:
        lost = not self.homed or (self.fault is not None and self.fault.position_lost)
        return None if lost else self._drive.position

    @contextlib.contextmanager
    def _run_command(self) -> Iterator[None]:
        """The operator's pace ends with the run, even with one that is refused."""
        try:
            with self.job():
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
        if self.rig.parts.carton_sensor:
            look(self._drive)  # A new connection may have too few samples so far.
        left, record = self.carton, self._session.table.carton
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
        self._drive.refuse_if_stopped()  # After a stop, no run is even begun.
        self._recording = Recording(
            self._session,
            plan,
            self.store.record(plan, labels, origin, **self._session.role),
            self._pace,
            self.event_listeners,
            experiment=origin.condition is not None,
        )
        return self._recording.run(seed, on_start)


def session_of(machine: Machine) -> Session:
    """For this package's own jobs and user interfaces. It is not part of the public API."""
    return machine._session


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
    open_with = partial(open_drive, port=port, seed=seed, faults=faults, realtime=realtime)
    machine = Machine(open_with(rig, before_power=before_power), store, seed, faults, operator)
    session_of(machine).open_drive = open_with
    return machine
