"""The driver's one object: a connected controller that can be homed, moved and stopped.

Nothing happens in the background: `poll` does all the work. It pumps the `Connection`, lets the
`MoveQueue` steer, and raises a fault or a finished stop.
"""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from firmware_protocol import (
    ALL_AXES,
    Clear,
    Fault,
    ForgetHome,
    Message,
    Platform,
    SetOutputs,
    SimulatorRequest,
    State,
    Stop,
    Telemetry,
)
from firmware_protocol.signals import COAST_MS, FULL_RATE
from kinematics.arrays import Floats
from kinematics.carton import Carton
from kinematics.motion import Curve
from kinematics.plurals import counted_as
from rig.axes import AXES, RODS, SIDES, Side
from rig.config import Rig
from rig.driver import homing, rods
from rig.driver.carton_sensor import CartonSensor
from rig.driver.cells import CellWatch
from rig.driver.connection import Connection, counted
from rig.driver.connection_log import ConnectionLog
from rig.driver.faults import Stopped, controller_error, machine_error
from rig.driver.homing_marks import check_homing
from rig.driver.identity import Identity
from rig.driver.line import Line
from rig.driver.move_queue import MoveQueue
from rig.driver.ports import SIMULATOR, Port, open_port
from rig.driver.power import Power
from rig.driver.probe_limits import ProbingLimits
from rig.driver.settings import check_controller, check_link, held_outputs, mask
from rig.driver.stepping import TooFast, step_curve, too_fast
from rig.driver.stop_latch import StopLatch
from rig.errors import InputError, MachineError
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort

_ON_PATH = "The machine was stopped on its path."

_log = logging.getLogger(__name__)


class Drive:
    """A controller on a port. Use it from one thread, except for `hold`, `resume` and `stop`.

    Attributes:
        fault: What stopped the machine, until `clear_fault`.
        listeners: Called with every batch of samples, whichever method is polling.
        home_rounding: The fractions of a step (5,) that the last homing had to round away.
        motions: How many times an axis or a rod has been told to move.
        on_fault: Called with the name of each fault, as soon as it is seen.
        earlier_fault: The name of any fault that the controller had when it was connected.
    """

    def __init__(self, rig: Rig, connection: Connection) -> None:
        self.rig = rig
        self.fault: MachineError | None = None
        self.listeners = connection.listeners
        self.log = connection.line.log
        self.home_rounding = np.zeros(len(AXES))
        self._connection = connection
        self._moves = MoveQueue(connection)
        self._power = Power(rig, connection)
        self._axes = mask(rig.driven)
        self.motions = 0
        self.on_fault: Callable[[str], object] = lambda _: None
        found = connection.telemetry.fault
        self.earlier_fault = None if found is Fault.NONE else found.name.lower()
        self._take_over()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def identity(self) -> Identity:
        return Identity.of(self._connection.welcome, self._connection.line.name)

    @property
    def simulator(self) -> "SimulatedPort | None":
        """The simulator, if it runs in this process: to inject faults, or to see the truth."""
        from rig.driver.simulated import SimulatedPort

        port = self._connection.line.port
        return port if isinstance(port, SimulatedPort) else None

    @property
    def stop_latch(self) -> StopLatch:
        return self._connection.stop_latch

    @property
    def telemetry(self) -> Telemetry:
        """The latest sample as the controller sent it."""
        return self._connection.telemetry

    @property
    def latest(self) -> np.void:
        """The latest sample, as one SAMPLE."""
        sample: np.void = self._connection.recent[-1]
        return sample

    @property
    def homed(self) -> bool:
        """Whether the position of every axis is known."""
        return self._connection.failure is None and not ~self.telemetry.homed & self._axes

    @property
    def position(self) -> Floats:
        """The commanded angles (5,) in the latest sample. They mean nothing until homed."""
        rig = self.rig
        return np.where(rig.driven, rig.commanded_angles(np.array(self.telemetry.steps)), rig.park)

    @property
    def outputs_age(self) -> float:
        """For how many seconds the outputs are known to have been as they are."""
        return self._connection.time_s - self._connection.outputs_changed_s

    @property
    def state(self) -> str:
        """One of "idle", "moving", "stopping", "held" and "faulted"."""
        if self.fault is not None:
            return "faulted"
        state = self.telemetry.state
        return "held" if self.held and state is State.IDLE else state.name.lower()

    @property
    def moving(self) -> bool:
        """Whether a started move has yet to be seen to end. A held move counts."""
        return self._moves.moving

    @property
    def held(self) -> bool:
        """Whether `hold` was called last, and not `resume`."""
        return self._moves.hold_wanted

    def hold(self) -> None:
        """Slow down on the path, and start no other move. Safe from any thread."""
        self._moves.hold_wanted = True

    def resume(self) -> None:
        """Carry on after `hold`, or after `clear_fault(keep_move=True)`. Safe from any thread."""
        self._moves.hold_wanted = False

    def stop(self) -> None:
        """Have the next poll stop on the path and raise `Stopped`. Safe from any thread."""
        self.stop_latch.request()

    @property
    def rate(self) -> float:
        """The fraction of their own speed that the controller has been told to run moves at."""
        return self._moves.rate

    def set_rate(self, fraction: float) -> None:
        """Run this and later moves at a fraction of their speed, on the same path.

        A running move changes speed at its stopping ramp. Safe from any thread.
        """
        if not 1 / FULL_RATE <= fraction <= 1:
            raise InputError(
                f"The path rate cannot be {fraction:g}. Give a value above 0 and at most 1."
            )
        if fraction != 1 and (reason := self.identity.why_no_override):
            raise InputError(reason)
        self._moves.rate_wanted = fraction

    def finish_stop(self) -> None:
        """Carry out any stop that has been asked for, without raising `Stopped`."""
        if self.stop_latch.pending:
            with contextlib.suppress(Stopped):
                self.poll()

    def refuse_if_stopped(self) -> None:
        """Raise `Stopped`, with the machine at rest, in a job that has been told to stop."""
        if self.stop_latch.latched:
            moving = self.moving
            self.finish_stop()
            raise Stopped(_ON_PATH if moving else "The machine was stopped before it moved on.")

    def come_to_rest(self) -> None:
        """Stop on the path, make the outputs safe, and wait for the rods. A fault is only noted."""
        connection = self._connection
        with contextlib.suppress(MachineError), self._latching():
            connection.catch_up()
            if self.telemetry.fault is Fault.NONE:  # After a fault, the controller does this.
                self._make_safe()
            connection.wait_for_rest()
            self._wait_for_clamp()
            while not rods.at_rest(self.rig, self.latest, self.outputs_age):
                connection.pump()
            self._observe()
        if self.stop_latch.latched:
            self._moves.hold_wanted = False
            self.stop_latch.carried_out()

    def take_place_of(self, old: "Drive") -> None:
        """Carry on with the stop and the listeners of an earlier connection."""
        self.share_stop_with(old)
        self.listeners = self._connection.listeners = old.listeners
        self.on_fault = old.on_fault

    def share_stop_with(self, other: "Drive") -> None:
        """From now on, a stop of either is a stop of both."""
        if self.stop_latch.pending:
            other.stop()
        self._connection.stop_latch = other.stop_latch

    def retune(self, rig: Rig) -> None:
        """Change to a rig whose drives have other play, stiffness, friction or delay.

        Nothing moves.
        """
        self.rig, self._power.rig = rig, rig
        self._connection.allow_for_drivers(rig)
        if self._connection.failure is None:
            with self._latching():
                self._connection.command(ForgetHome(ALL_AXES), *self._power.settings())

    def forget_home(self) -> None:
        """Give the position up, so that the machine must be homed again."""
        self.command(ForgetHome(ALL_AXES))

    def poll(self) -> Samples:
        """Exchange bytes for a few ms, and return the new samples.

        A controller's fault is raised once, when the machine is at rest; a dead link every time.
        """
        try:
            missed = self._connection.catch_up()
            if self.stop_latch.pending:
                self._finish_stop()
            if self.fault is None:
                self._moves.steer()
            samples = self._connection.pump()
            if self.stop_latch.pending and self.stop_latch.cause is not None:
                self._finish_stop()  # A listener has just failed.
            self._observe()
        except MachineError as error:
            self._latch(error)
            raise
        return np.concatenate([missed, samples]) if len(missed) else samples

    def wait(self, seconds: float) -> None:
        """Keep polling for this long by the controller's clock."""
        self.poll()
        start = self._connection.time_s
        while round(self._connection.time_s - start, 6) < seconds:
            self.poll()

    def check_rig(self, rig: Rig) -> None:
        """Refuse a rig that this controller could not be connected with."""
        check_link(rig)
        check_controller(rig, self._connection.welcome)

    @property
    def too_fast(self) -> list[TooFast]:
        """The axes whose speed limit is beyond what this controller can step or count."""
        return too_fast(self.rig, self._connection.welcome, self.rig.limits.speed)

    def check(self, curve: Curve, ramp_limit: float = math.inf, *, rig: Rig | None = None) -> None:
        """Refuse a five-axis curve that this controller cannot run, or cannot stop on its path.

        `ramp_limit` is what `Plan.ramp_limit` gives: the change of path rate, per second, whose
        steady load would take all the torque that is left. A stop keeps well below it.
        `rig` stands in for the drive's own.
        """
        step_curve(rig or self.rig, self._connection.welcome, curve, None, ramp_limit)

    def load(self, curve: Curve, ramp_limit: float = math.inf) -> None:
        """Queue a curve that begins where the last one ends. It runs when it is started."""
        self._require_healthy()
        if not self.homed:
            raise machine_error("not_homed")
        welcome, tail = self._connection.welcome, self._moves.tail
        self._moves.load(step_curve(self.rig, welcome, curve, tail, ramp_limit), self._axes)

    def start(self, step: int | None = -1) -> None:
        """Run the next loaded move once those before it have ended. `step` labels its samples.

        With None, the move only trims the motors: its samples show the move before it, at its end.
        """
        self._require_healthy()
        self.require_cells()
        self._moves.start(step)
        self.motions += 1

    @property
    def carton_sensor(self) -> CartonSensor:
        return self._connection.carton

    @property
    def cells(self) -> CellWatch:
        return self._connection.cells

    @property
    def cell_weaknesses(self) -> dict[str, str]:
        """By name, each way in which the force limits may fail."""
        return self.cells.weaknesses(self._connection.welcome)

    def set_cell_zeros(self, zeros: dict[int, Sequence[float]]) -> None:
        """At rest, count some cells' force limits from these readings instead of their zeros."""
        if zeros != self.cells.zeros:
            self._require_idle()
            self.cells.zeros = zeros
            # New settings also put the outputs into their safe state, which would move a rod.
            self._connection.command(*self._power.settings(), SetOutputs(self.telemetry.outputs))

    def require_cells(self) -> None:
        """Stop and raise if a load cell is not sound: its force limit would protect nothing."""
        if error := self._connection.cells.trouble():
            self.abort(error)
            raise error

    def move(
        self,
        curve: Curve,
        ramp_limit: float = math.inf,
        *,
        until: Callable[[Telemetry], bool] = lambda _: False,
    ) -> None:
        """Load a curve, start it and wait for its end. `until` is as for `probe`."""
        self.load(curve, ramp_limit)
        self._run_until(until)

    def probe(
        self,
        curve: Curve,
        ramp_limit: float = math.inf,
        *,
        watch: tuple[int, int] = (0, 0),
        until: Callable[[Telemetry], bool] = lambda _: False,
    ) -> None:
        """Run a curve that starts at zero from wherever the axes are, homed or not.

        It is cut short when the controller sees one of the inputs in `watch[0]` equal its bit in
        `watch[1]`, or when `until`, which is shown the telemetry after every poll, says so.
        """
        self._require_idle()
        stepped = step_curve(self.rig, self._connection.welcome, curve, None, ramp_limit)
        self._moves.load(replace(stepped, start=self._moves.tail), 0, watch)
        self._run_until(lambda telemetry: until(telemetry) or self._moves.held_by_input)

    feel = probe  # Its name in release 0.1.

    def nudge(self, distances: ArrayLike, speed: float | None = None) -> None:
        """Turn the axes by these angles (5,), homed or not; by default at the homing speed.

        Nothing checks an axis that is not homed against its travel, so keep the angles small.
        """
        angles = np.asarray(distances, dtype=float)
        if speed is None:
            speed = math.radians(self.rig.controller.homing.speed_deg_s)
        if angles.shape != (len(AXES),) or not np.isfinite(angles).all() or not speed > 0:
            raise InputError(f"A nudge needs {len(AXES)} finite angles and a positive speed.")
        self.probe(*ProbingLimits.of(self.rig).move(angles, speed))

    def home(self, *, clamp: bool = False, place: Callable[[], None] | None = None) -> None:
        """Retract the rods, find every sensor and index, and end at park.

        With `clamp`, the aligner holds any carton while the table turns. Axes that are homed by
        hand need `place`, which must return once somebody has put them at park.
        """
        check_homing(self.rig)
        self._require_idle()
        if self.rig.homing_by("manual").any():
            if place is None:
                raise InputError("Some axes are homed by hand. Give `place`, or use Machine.home.")
            with self.placing():
                place()
        with self._aborting():
            homing.home(self, clamp=clamp)

    def retract_rods(self, *, keep_clamp: bool = False) -> None:
        """Draw every rod back, or all but the aligner, and wait until they are there."""
        self._require_healthy()
        with self._aborting():
            rods.retract_rods(self, keep_clamp=keep_clamp)

    def stroke(self, rod: str, extend: bool) -> None:
        """Send one rod to an end, and wait until it is there. No interlock is checked here."""
        self._require_healthy()
        with self._aborting():
            rods.work_rods(self, {rod: extend})

    def forget_step(self) -> None:
        """Label samples with step -1 until the next move starts."""
        self._connection.labels.clear()

    def set_outputs(self, outputs: int) -> None:
        """Extend the rods whose bits are set, in the order of RODS, and retract the others."""
        if not 0 <= outputs < 1 << len(RODS):
            raise InputError(f"The outputs are {outputs}. Give 0 to {(1 << len(RODS)) - 1}.")
        self._require_healthy()
        if not self.stop_latch.pending:
            self.motions += 1
            self._connection.link.send(SetOutputs(outputs))

    def command(self, message: Message) -> None:
        """Send one command of the wire protocol, and wait until the telemetry shows its effect."""
        self._require_healthy()
        self.motions += isinstance(message, SetOutputs)
        self._connection.link.send(message)
        self.poll()
        while not self._connection.link.settled:
            self.poll()

    def abort(self, error: MachineError) -> None:
        """Latch a fault that the host has found, stop on the path and make the outputs safe."""
        self._latch(error)
        if self._connection.failure is None:
            with self._latching():
                self._make_safe()
                if error.position_lost:
                    self._connection.command(ForgetHome(ALL_AXES))

    def clear_fault(self, *, keep_move: bool = False) -> None:
        """Acknowledge the fault, connecting again if need be. Nothing starts moving.

        Loaded moves are dropped. With `keep_move`, a move that an underrun or a silent host
        interrupted stays held instead, and `resume` finishes it.
        """
        connection = self._connection
        with self._latching():
            if connection.failure is not None:
                connection.greet()
                keep_move, self._moves.rate_sent = False, 1.0  # A new session resets the rate.
            connection.catch_up()
            if keep_move and self.telemetry.fault.resumable:
                self._moves.keep()
                connection.command(Clear())
                self._confirm_clear()
            else:
                self._take_over()

    @contextlib.contextmanager
    def unguarded(self) -> Iterator[None]:
        """Forget the position and ignore following error, to test wiring that may be wrong."""
        self._require_idle()
        for command in (ForgetHome(ALL_AXES), *self._power.settings(guarded=False)):
            self.command(command)
        try:
            yield
        finally:
            if self._connection.failure is None:
                self._drop_moves()
                self._connection.command(ForgetHome(ALL_AXES), *self._power.settings())

    @contextlib.contextmanager
    def placing(self) -> Iterator[None]:
        """Forget the position, and let someone switch the motors off and turn the axes by hand."""
        self._require_idle()
        with self._latching():
            self._power.let_go()
        yield
        with self._latching():
            self._power.let_go()  # The drivers' lead time counts from now.

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C and its kin call `stop`, and raise KeyboardInterrupt when the block ends."""
        with self.stop_latch.job():
            yield
            if self.stop_latch.cause is not None:
                self.come_to_rest()

    def load_carton(
        self, carton: Carton | None, seed: int = 0, *, inner_flaps: bool = True
    ) -> None:
        """Put a carton on a simulated table, or clear it. On a real one, the operator does."""
        if self._connection.welcome.platform is not Platform.BOARD:
            from rig.driver import simulated

            self._ask(simulated.load_request(carton, seed, inner_flaps=inner_flaps))

    def work_by_hand(self, task: str) -> None:
        """Have a simulated machine's operator do a prompt's task, or "place" axes at park."""
        if self._connection.welcome.platform is not Platform.BOARD:
            from rig.driver import simulated

            self._ask(simulated.task_request(task))

    def hang_weight(self, side: Side, kg: float) -> None:
        """Have a simulated machine's operator hang a weight from a roller, or 0 for none."""
        if self._connection.welcome.platform is not Platform.BOARD:
            from rig.driver import simulated

            self._ask(simulated.weight_request(SIDES.index(side), kg))

    def carton_state(self) -> dict[str, Any] | None:
        """What has become of the simulator's carton. None if there is no such thing to ask."""
        connection = self._connection
        if connection.welcome.platform is not Platform.SIMULATOR or connection.failure:
            return None
        from rig.driver import simulated

        return simulated.carton_state(self._ask(simulated.STATE_REQUEST))

    def close(self) -> None:
        """Stop on the path, make the outputs safe and let go of the port.

        The motors stay powered, since a finger would fall without them.
        """
        self.listeners.clear()
        try:
            with contextlib.suppress(MachineError), self._latching():
                self._make_safe()
                self._observe()  # A fault that nobody has polled for must be remembered too.
        finally:
            self._connection.close()

    def _run_until(self, until: Callable[[Telemetry], bool]) -> None:
        self.start()
        while self.moving:
            self.poll()
            try:
                enough = until(self.telemetry)
            except BaseException:
                self.come_to_rest()
                raise
            if enough and self.moving and self.telemetry.fault is Fault.NONE:
                self._drop_moves()
                self.poll()

    def _ask(self, request: bytes) -> bytes:
        with self._latching():
            self._connection.command(SimulatorRequest(request))
        reply = self._connection.link.reply
        assert reply is not None
        return reply.payload

    def _require_healthy(self) -> None:
        with self._latching():
            if len(self._connection.catch_up()):
                self._observe()
            if self.fault is None and self._power.wait_until_ready():
                self._observe()
        if self.fault is not None:
            raise self.fault.with_traceback(None)
        self.refuse_if_stopped()

    def _require_idle(self) -> None:
        self._require_healthy()
        if not self._moves.empty:
            raise InputError("Another move is loaded or running. Finish it or stop it first.")

    def _observe(self) -> None:
        """Notice a fault, or the end of the running move."""
        telemetry = self.telemetry
        if telemetry.fault is not Fault.NONE:
            # A worse fault can follow one that is already known.
            known = self.fault is not None and (
                self.fault.position_lost or self.fault.fault == telemetry.fault.name.lower()
            )
            if self._connection.at_rest and not known:
                raise self._controller_error()
        elif (ended := self._moves.take_ended()) and (
            off := counted(telemetry.steps, ended.end)
        ).any():
            axis = int(np.abs(off).argmax())
            error = machine_error(
                "wrong_position", f"{AXES[axis]} is {counted_as(int(off[axis]), 'step')} off"
            )
            self.abort(error)
            raise error
        elif self.fault is None and self.moving:
            self.require_cells()

    def _controller_error(self) -> MachineError:
        fault, detail = self.telemetry.fault, self.telemetry.fault_detail
        if fault is Fault.FORCE_LIMIT and detail in self.cells.fitted:
            return self.cells.limit_error(detail, self._connection.welcome)
        return controller_error(fault, detail)

    @contextlib.contextmanager
    def _latching(self) -> Iterator[None]:
        try:
            yield
        except MachineError as error:
            self._latch(error)
            raise

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except MachineError as error:
            self.abort(error)
            raise

    def _latch(self, error: MachineError) -> None:
        self.fault = error
        self.log.error(error)
        self.on_fault(error.fault)
        if self._connection.failure is not None or not self.telemetry.fault.resumable:
            self._moves.forget()

    def _finish_stop(self) -> None:
        try:
            self._make_safe()
        finally:
            self._moves.hold_wanted = False
            self.stop_latch.carried_out()
        self._observe()
        if not self.stop_latch.in_job:  # A job raises the cause when it ends.
            self.stop_latch.raise_cause()
        raise Stopped(_ON_PATH)

    def _make_safe(self) -> None:
        """Stop on the path. The clamp lets go only once everything is at rest."""
        safe = self.rig.controller.safe_outputs
        kept = self.telemetry.outputs & held_outputs(self.rig) & ~safe
        self._drop_moves(SetOutputs(safe | kept))
        if kept:
            self._connection.wait_until_still()
            self._connection.command(SetOutputs(safe))

    def _drop_moves(self, *meanwhile: Message) -> None:
        """Stop on the path, and empty both the controller's queue and ours."""
        self._connection.command(Stop(), *meanwhile)
        self._connection.wait_for_rest()
        self._moves.forget()

    def _take_over(self) -> None:
        """Bring a controller in any state to rest, configured, powered and free of faults."""
        check_controller(self.rig, self._connection.welcome)
        self._moves.hold_wanted = False
        self._drop_moves()
        self._wait_for_clamp()  # Sending the settings would open the clamp.
        self._power.switch_on()
        self.carton_sensor.configured = True
        self._confirm_clear()

    def _wait_for_clamp(self) -> None:
        """After a fault, the controller keeps the clamp closed while the table may coast."""
        end = self._connection.time_s + COAST_MS / 1000
        clamp = held_outputs(self.rig) & ~self.rig.controller.safe_outputs
        while self.telemetry.outputs & clamp and self._connection.time_s < end:
            self._connection.pump()

    def _confirm_clear(self) -> None:
        self.fault = None
        if self.telemetry.fault is not Fault.NONE:
            raise self._controller_error()


def open_drive(
    rig: Rig,
    port: str | Port,
    *,
    seed: int = 0,
    faults: Sequence[str] = (),
    realtime: bool = False,
    before_power: Callable[[Identity], None] | None = None,
) -> Drive:
    """Connect to a controller, stop whatever it is doing, configure it and power the motors.

    `port` is "sim", a device name, `usb:` and a serial number, a pyserial URL, or an open port,
    which the drive will close. `seed`, `faults` and `realtime` are for "sim". `before_power` is
    told what has answered before anything can move, and may wait or raise.
    """
    name = port if isinstance(port, str) else getattr(port, "name", SIMULATOR)
    with ConnectionLog(name):
        check_link(rig)
    if isinstance(port, str):
        port = open_port(rig, port, seed, faults, realtime)
    connection = Connection(Line(port, name), rig)
    try:
        connection.greet()
        identity = Identity.of(connection.welcome, name)
        if identity.warning:
            _log.warning("%s", identity.warning)
        check_controller(rig, connection.welcome)  # Nobody is asked to start in vain.
        if before_power:
            before_power(identity)
            connection.catch_up()
        return Drive(rig, connection)
    except BaseException as error:
        connection.line.log.error(error)
        connection.close()
        raise
