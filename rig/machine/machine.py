"""The object that scripts, the command line and the window all drive the packer through."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kinematics.arrays import Floats
from rig.config import Rig
from rig.driver import Drive, Identity, Stopped, check_homing, machine_error, open_drive
from rig.errors import MachineError
from rig.machine import manual
from rig.machine.operator import Operator, Prompt
from rig.machine.recording import Recording
from rig.planning import Plan, PlanError
from rig.planning.situation import Situation
from rig.planning.steps import OPERATOR
from rig.runs.store import Event, Labels, Origin, Recorder, Run, Store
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
    """A connected packer. Use it from one thread, except for `hold`, `resume` and `stop`.

    Attributes:
        listeners: Called with every batch of telemetry. They must return at once.
        event_listeners: Called with every event of a run. They must return at once.
        active: The run in progress, if any.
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
        self._operator = Operator(drive, operator)
        self.rig = drive.rig
        self.listeners: list[Callable[[Samples], None]] = drive.listeners
        self.event_listeners: list[Callable[[Event], None]] = []
        self.active: ActiveRun | None = None
        self.last_run: Run | None = None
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
        return "moving" if self.active and self._drive.state == "idle" else self._drive.state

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
    def prompt(self) -> Prompt | None:
        """What the operator is being asked. It is withdrawn by a stop or a fault."""
        return self._operator.prompt

    def hold(self) -> None:
        """Slow to rest on the path and start no other step. A rod finishes its stroke."""
        self._drive.hold()

    def resume(self) -> None:
        """Carry on after `hold`."""
        self._drive.resume()

    def stop(self) -> None:
        """Slow to rest on the path, make the outputs safe, and give up what is running."""
        self._drive.stop()

    def poll(self) -> None:
        """Take in a few ms of telemetry while idle. Raises MachineError on a new fault."""
        with contextlib.suppress(Stopped):
            self._drive.poll()

    def recover(self) -> None:
        """Acknowledge a fault, connecting again if the link was lost. Nothing moves."""
        self._drive.clear_fault()

    def home(self) -> None:
        """Retract the rods, find every axis's position and park. Raises Stopped after `stop`."""
        with self._drive.interruptible():
            self._home()

    def park(self) -> None:
        """Retract the rods and go back to park, homing if the position or the way is not known."""
        with self._drive.interruptible():
            self._park()

    def retract_rods(self) -> None:
        """Draw back any rod that is out, as one is in its safe state if it is `safe_extended`."""
        with self._drive.interruptible():
            self._drive.retract_rods()

    def jog(self, axis: str, angle: float, *, unhomed: bool = False) -> None:
        """Turn one axis slowly by an angle in radians.

        With `unhomed`, an axis whose position is not known may turn too, by 5° at most.
        """
        with self._drive.interruptible():
            self._drive.poll()
            if unhomed and not self.homed:
                distances = manual.jog_distances(self.rig, axis, angle, homed=False)
                self._drive.retract_rods()
                self._drive.nudge(distances, manual.UNHOMED_SPEED)
            else:
                self._by_hand(manual.jog_move(self._situation(), axis, angle))

    def jog_roller(self, by: complex, side: str = "right") -> None:
        """Move one roller slowly in a straight line, by x + iz in mm."""
        with self._drive.interruptible():
            now = self._situation()
            point = manual.roller_at(now, side) + by
            self._by_hand(manual.roller_move(now, side, point, straight=True))

    def go_to(self, point: complex, side: str = "right") -> None:
        """Take one roller slowly to x + iz in mm, by any clear way."""
        with self._drive.interruptible():
            self._by_hand(manual.roller_move(self._situation(), side, point, straight=False))

    def stroke(self, rod: str, *, extend: bool) -> None:
        """Extend or retract one rod, if its interlocks allow. Keep polling while it is out."""
        with self._drive.interruptible():
            self._drive.poll()
            position = self._drive.position if self.homed else None
            manual.check_stroke(self.rig, self._drive.latest, position, rod, extend)
            self._drive.stroke(rod, extend)

    def wait(self, seconds: float) -> None:
        """Keep the machine attended for this long, by its own clock."""
        with self._drive.interruptible():
            self._drive.wait(seconds)

    def ask(self, text: str) -> None:
        """Have the operator do something by hand, and keep the machine attended meanwhile."""
        with self._drive.interruptible():
            self._operator.ask(Prompt(text))

    def check(self, plan: Plan) -> Plan:
        """The plan as this rig and controller would run it. Raises InputError if they cannot."""
        plan = plan.on_rig(self.rig)
        if self.rig.homing_by("manual").any() and not self.homed:
            self._operator.require(manual.placing_task(self.rig))
        if not self.homed:
            check_homing(self.rig)
        for step in plan.steps:
            if step.curve is not None:
                self._drive.check(step.curve, plan.ramp_limit(step))
            elif step.module == OPERATOR:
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
        on_start: Callable[[int], None] | None = None,
    ) -> Run:
        """Check a plan, home and park if need be, run it and record it.

        The run comes back whether it completed, faulted or was stopped: look at its `status`.
        Until the machine is parked there is no run, so a fault or a stop before then is raised.
        Ctrl-C stops the machine, saves the run as `last_run`, and raises KeyboardInterrupt.
        A simulator's carton is drawn from `seed`, by default one more than for the run before.
        `on_start` gets the run's number once it is on disk, before any of it moves.
        """
        plan, store, drive = self.check(plan), self.store, self._drive
        store.check_writable()
        seed = self._seed if seed is None else seed
        self._seed = seed + 1
        who = self.identity
        origin = Origin(
            port=who.port,
            kind=who.kind,
            firmware_version=who.firmware_version,
            seed=seed if who.kind == "simulator" else None,
            faults=self._faults,
            replay_of=replay_of,
            batch=batch,
            face=face,
        )
        with drive.interruptible():
            self._park()
            recorder = store.record(plan, labels or Labels(), origin)
            self.last_run = self._record(plan, recorder, seed, on_start)
        return self.last_run

    def _situation(self) -> Situation:
        """Where the homed machine stands."""
        self._drive.poll()
        if not self.homed:
            raise self.fault or machine_error("not_homed")
        return replace(Situation.loaded(self.rig, None), position=self._drive.position)

    def _by_hand(self, move: manual.Move | None) -> None:
        if move is not None:
            self._drive.retract_rods()
            self._drive.load_carton(None)
            self._drive.move(*move)

    def _home(self) -> None:
        def place() -> None:
            self._operator.ask(Prompt(manual.placing_task(self.rig), "before"), "place")

        self._drive.home(place=place)

    def _park(self) -> None:
        self._drive.poll()
        moves = None
        if self.homed:
            # Homing goes the same way, but may pass nearer to a singular pose than a plan may.
            with contextlib.suppress(PlanError):
                moves = manual.park_moves(self._situation())
        if moves is None:
            self._home()
            return
        self._drive.retract_rods()
        for move in moves:
            self._drive.move(*move)

    def _record(
        self, plan: Plan, recorder: Recorder, seed: int, on_start: Callable[[int], None] | None
    ) -> Run:
        drive = self._drive
        try:
            if on_start:
                on_start(recorder.number)
            drive.poll()
            drive.load_carton(plan.raised_carton, seed, inner_flaps=plan.inner_flaps)
            recording = Recording(drive, plan, recorder, self._operator, self.event_listeners)
            self.active = ActiveRun(plan, recorder.number, recording.t0)
            recording.run()
        except Stopped as stop:
            return recorder.finish("aborted", None, str(stop), self._carton_state())
        except MachineError as error:
            return recorder.finish("faulted", error.fault, str(error), self._carton_state())
        except BaseException as error:
            # A defect, perhaps in a user's listener. It must not leave the machine running.
            drive.stop()
            with contextlib.suppress(MachineError, Stopped):
                drive.poll()
            self.last_run = recorder.finish("aborted", None, f"The program failed: {error!r}")
            raise
        finally:
            self.active = None
        return recorder.finish("completed", carton_state=self._carton_state())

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
