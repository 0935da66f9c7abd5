"""The object that scripts, the command line and the window all drive the packer through."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kinematics.arrays import Floats
from rig.config import Rig
from rig.driver import Drive, Identity, Stopped, check_homing, machine_error, open_drive
from rig.errors import MachineError
from rig.machine.manual import jog_move, park_moves
from rig.machine.recording import Recording
from rig.planning import Plan, PlanError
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
        self, drive: Drive, store: Store | str | Path | None, seed: int, faults: Sequence[str]
    ) -> None:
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
        """The five axes' angles by their encoders. They mean nothing until the machine is homed."""
        return self.rig.measured_angles(self._drive.latest["counts"])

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
            self._drive.home()

    def park(self) -> None:
        """Retract the rods and go back to park, homing if the position or the way is not known."""
        with self._drive.interruptible():
            self._park()

    def retract_rods(self) -> None:
        """Draw back any rod that is out, as one is in its safe state if it is `safe_extended`."""
        with self._drive.interruptible():
            self._drive.retract_rods()

    def jog(self, axis: str, angle: float) -> None:
        """Turn one axis slowly by an angle in radians. The machine must be homed and empty."""
        with self._drive.interruptible():
            self._drive.poll()
            if not self.homed:
                raise self.fault or machine_error("not_homed")
            move = jog_move(self.rig, self._drive.position, axis, angle)
            self._drive.retract_rods()
            self._drive.load_carton(None)
            self._drive.move(*move)

    def check(self, plan: Plan) -> Plan:
        """The plan as this rig and controller would run it. Raises InputError if they cannot."""
        plan = plan.on_rig(self.rig)
        if not self.homed:
            check_homing(self.rig)
        for step in plan.steps:
            if step.curve is not None:
                self._drive.check(step.curve, plan.ramp_limit(step))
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

    def _park(self) -> None:
        self._drive.poll()
        moves = None
        if self.homed:
            # Homing goes the same way, but may pass nearer to a singular pose than a plan may.
            with contextlib.suppress(PlanError):
                moves = park_moves(self.rig, self._drive.position)
        if moves is None:
            self._drive.home()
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
            drive.load_carton(plan.carton, seed)
            recording = Recording(drive, plan, recorder, self.event_listeners)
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
    before_power: Callable[[Identity], None] | None = None,
) -> Machine:
    """Connect to "sim", a serial device or a pyserial URL, and configure the controller.

    Runs go to `store`, by default the user's own. `faults` are injected into "sim", which runs as
    fast as it can unless it is `realtime`. `before_power` is told what has answered before the
    motors are powered or any rod can move; it may wait, or raise to refuse.
    """
    drive = open_drive(
        rig, port, seed=seed, faults=faults, realtime=realtime, before_power=before_power
    )
    return Machine(drive, store, seed, faults)
