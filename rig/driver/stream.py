"""Running moves on a controller, with hold, resume, stop and faults.

Theory of operation. Nothing happens in the background: `poll` does all the work. `start`, `hold`,
`resume` and `stop` only note what is wanted, and each poll compares that with settled telemetry
and sends the command that is missing. So a request can come from any thread at any moment, and
two that cross cannot leave the machine in a state that nobody asked for.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from firmware_protocol import (
    ALL_AXES,
    Clear,
    Enable,
    Fault,
    ForgetHome,
    Hold,
    Message,
    Resume,
    SetOutputs,
    Start,
    State,
    Stop,
    Telemetry,
)
from kinematics.arrays import Floats, Ints
from kinematics.motion import Curve
from rig.axes import AXES, RODS
from rig.config import Rig
from rig.driver.connection import Connection
from rig.driver.faults import Stopped, controller_error, machine_error
from rig.driver.settings import check_timing, configuration
from rig.driver.stepping import SteppedMove, step_curve
from rig.errors import InputError, MachineError
from rig.telemetry import Samples

_AT_REST = (State.IDLE, State.HELD)


def counted(later: tuple[int, ...] | Ints, earlier: tuple[int, ...] | Ints) -> Ints:
    """The differences (5,) between two readings of 32-bit counters, across their wrap."""
    return (np.array(later, np.int64) - np.array(earlier, np.int64) + 2**31) % 2**32 - 2**31


@dataclass
class _Job:
    """A move in the controller's queue, the command that starts it, and its samples' label."""

    stepped: SteppedMove
    start: Start
    step: int = -1


class Stream:
    """A configured controller, and the moves that it has been given.

    Attributes:
        fault: What stopped the machine, until `clear_fault`.
        listeners: Called with every batch of samples, whichever method is polling.
    """

    def __init__(self, rig: Rig, connection: Connection) -> None:
        self.rig = rig
        self.fault: MachineError | None = None
        self.listeners = connection.listeners
        self._connection = connection
        self._loaded: deque[_Job] = deque()
        self._started: deque[_Job] = deque()
        self._running: _Job | None = None
        self._tag = 0
        self._hold_wanted = self._hold_sent = self._stop_wanted = False
        connection.greet()
        self._take_over()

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
        return self._connection.failure is None and self.telemetry.homed == ALL_AXES

    @property
    def position(self) -> Floats:
        """The commanded angles (5,) in the latest sample. They mean nothing until homed."""
        return self.rig.commanded_angles(np.array(self.telemetry.steps))

    @property
    def state(self) -> str:
        """One of "idle", "moving", "stopping", "held" and "faulted"."""
        if self.fault is not None:
            return "faulted"
        state = self.telemetry.state
        return "held" if self._hold_wanted and state is State.IDLE else state.name.lower()

    @property
    def moving(self) -> bool:
        """Whether a started move has yet to be seen to end. A held move counts."""
        return self._running is not None or bool(self._started)

    @property
    def held(self) -> bool:
        """Whether `hold` was called last, and not `resume`."""
        return self._hold_wanted

    def hold(self) -> None:
        """Slow down on the path, and start no other move. Safe from any thread."""
        self._hold_wanted = True

    def resume(self) -> None:
        """Carry on after `hold`, or after `clear_fault(keep_move=True)`. Safe from any thread."""
        self._hold_wanted = False

    def stop(self) -> None:
        """Have the next poll stop on the path and raise `Stopped`. Safe from any thread."""
        self._stop_wanted = True

    def poll(self) -> Samples:
        """Exchange bytes for a few ms, and return the new samples.

        A controller's fault is raised once, when the machine is at rest; a dead link every time.
        """
        try:
            missed = self._connection.catch_up()
            if self._stop_wanted:
                self._finish_stop()
            self._steer()
            samples = self._connection.pump()
            self._observe()
        except MachineError as error:
            self._latch(error)
            raise
        return np.concatenate([missed, samples]) if len(missed) else samples

    def wait(self, seconds: float) -> None:
        """Keep polling for this long by the controller's clock."""
        self.poll()
        end = self._connection.time_s + seconds
        while self._connection.time_s < end:
            self.poll()

    def check(self, curve: Curve, ramp_limit: float = math.inf) -> None:
        """Refuse a five-axis curve that this controller cannot run, or cannot stop on its path.

        `ramp_limit` is what `Plan.ramp_limit` gives: the change of path rate, per second, whose
        steady load would take all the torque that is left. A stop keeps well below it.
        """
        step_curve(self.rig, self._connection.welcome, curve, None, ramp_limit)

    def load(self, curve: Curve, ramp_limit: float = math.inf) -> None:
        """Queue a curve that begins where the last one ends. It runs when it is started."""
        self._require_healthy()
        if not self.homed:
            raise machine_error("not_homed")
        stepped = step_curve(self.rig, self._connection.welcome, curve, self._tail(), ramp_limit)
        self._enqueue(stepped, ALL_AXES)

    def start(self, step: int = -1) -> None:
        """Run the next loaded move once those before it have ended. `step` labels its samples."""
        self._require_healthy()
        if not self._loaded:
            raise InputError("There is no move to start. Load one first.")
        self._loaded[0].step = step
        self._started.append(self._loaded.popleft())

    def move(self, curve: Curve, ramp_limit: float = math.inf) -> None:
        """Load a curve, start it and wait for its end."""
        self.load(curve, ramp_limit)
        self.start()
        while self.moving:
            self.poll()

    def forget_step(self) -> None:
        """Label samples with step -1 until the next move starts."""
        self._connection.labels.clear()

    def set_outputs(self, outputs: int) -> None:
        """Extend the rods whose bits are set, in the order of RODS, and retract the others."""
        if not 0 <= outputs < 1 << len(RODS):
            raise InputError(f"The outputs are {outputs}. Give 0 to {(1 << len(RODS)) - 1}.")
        self._require_healthy()
        if not self._stop_wanted:
            self._connection.link.send(SetOutputs(outputs))

    def command(self, message: Message) -> None:
        """Send one command of the wire protocol, and wait until the telemetry shows its effect."""
        self._require_healthy()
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
                keep_move = False
            connection.catch_up()
            if keep_move and self.telemetry.fault.resumable:
                self._keep_moves()
            else:
                self._take_over()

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
        self._enqueue(replace(stepped, start=self._tail()), 0, watch)
        self.start()
        while self.moving:
            self.poll()
            telemetry = self.telemetry
            seen = self._seen_held() and not self._hold_sent
            if (until(telemetry) or seen) and self.moving and telemetry.fault is Fault.NONE:
                self._drop_moves()
                self.poll()

    def _require_healthy(self) -> None:
        with self._latching():
            if len(self._connection.catch_up()):
                self._observe()
        if self.fault is not None:
            raise self.fault.with_traceback(None)

    def _require_idle(self) -> None:
        self._require_healthy()
        if self.moving or self._loaded:
            raise InputError("Another move is loaded or under way. Finish it or stop it first.")

    def _tail(self) -> Ints:
        """Where the machine will stand after all that it has been given, in steps."""
        last = (self._loaded or self._started or [self._running])[-1]
        return np.array(self.telemetry.steps) if last is None else last.stepped.end

    def _enqueue(self, stepped: SteppedMove, homed: int, watch: tuple[int, int] = (0, 0)) -> None:
        self._connection.link.load(stepped.move)
        self._tag = (self._tag + 1) % 256
        self._loaded.append(_Job(stepped, Start(self._tag, stepped.ramp, homed, *watch)))

    def _steer(self) -> None:
        """Send what the controller needs to hear to do what is wanted."""
        link, wanted = self._connection.link, self._hold_wanted
        if self.fault is not None:
            return
        if self._running is None:
            if self._started and not wanted:
                self._running = job = self._started.popleft()
                self._connection.labels[job.start.move] = job.step
                self._hold_sent = False
                link.send(job.start)
        elif wanted and not self._hold_sent:
            self._hold_sent = True
            link.send(Hold())
        elif self._hold_sent and not wanted and self._seen_held():
            # Turning a stop round half way would jolt the motors twice as hard.
            self._hold_sent = False
            link.send(Resume())

    def _seen_held(self) -> bool:
        return self.telemetry.state is State.HELD and self._connection.link.settled

    def _observe(self) -> None:
        """Notice a fault, or the end of the running move."""
        telemetry = self.telemetry
        if telemetry.fault is not Fault.NONE:
            # A worse fault can follow one that is already known.
            known = self.fault is not None and (
                self.fault.position_lost or self.fault.fault == telemetry.fault.name.lower()
            )
            if telemetry.state in _AT_REST and not known:
                raise controller_error(telemetry.fault, telemetry.fault_detail)
        elif self._running and telemetry.state is State.IDLE and self._connection.link.settled:
            ended, self._running = self._running, None
            self._check_end(counted(telemetry.steps, ended.stepped.end))

    def _check_end(self, steps_off: Ints) -> None:
        if steps_off.any():
            axis = int(np.abs(steps_off).argmax())
            error = machine_error("wrong_position", f"{AXES[axis]} is {steps_off[axis]} steps off")
            self.abort(error)
            raise error

    @contextmanager
    def _latching(self) -> Iterator[None]:
        try:
            yield
        except MachineError as error:
            self._latch(error)
            raise

    def _latch(self, error: MachineError) -> None:
        self.fault = error
        if self._connection.failure is not None or not self.telemetry.fault.resumable:
            self._forget_moves()

    def _finish_stop(self) -> None:
        try:
            self._make_safe()
        finally:
            self._stop_wanted = self._hold_wanted = False
        self._observe()
        raise Stopped("The machine was stopped on its path.")

    def _make_safe(self) -> None:
        self._drop_moves(SetOutputs(self.rig.controller.safe_outputs))

    def _drop_moves(self, *meanwhile: Message) -> None:
        """Stop on the path, and empty both the controller's queue and ours."""
        self._connection.command(Stop(), *meanwhile)
        self._wait_for_rest()
        self._forget_moves()

    def _forget_moves(self) -> None:
        self._loaded.clear()
        self._started.clear()
        self._running = None

    def _wait_for_rest(self) -> None:
        while self.telemetry.state not in _AT_REST:
            self._connection.pump()

    def _take_over(self) -> None:
        """Bring a controller in any state to rest, configured, powered and free of faults."""
        check_timing(self.rig, self._connection.welcome)
        self._hold_wanted = False
        self._drop_moves()
        if self.telemetry.fault.position_lost or not self.telemetry.enabled:
            # A rotor jumps to its field when powered, and one that has slipped may still coast.
            # Following error must count from where they come to rest.
            self._connection.command(configuration(self.rig, guarded=False), Clear(), Enable(True))
            self._connection.wait_until_still()
            self._confirm_clear()
        self._connection.command(Clear(), configuration(self.rig), Enable(True))
        self._tag = self.telemetry.move
        self._confirm_clear()

    def _keep_moves(self) -> None:
        """Clear a fault that has left the queue as it was, and hold everything in it."""
        self._hold_wanted = self._hold_sent = True
        self._connection.command(Hold())
        self._wait_for_rest()
        if self._running and self._running.start.move != self.telemetry.move:
            # The fault came first, so the controller ignored this move's start.
            self._started.appendleft(self._running)
            self._running = None
        self._connection.command(Clear())
        self._confirm_clear()

    def _confirm_clear(self) -> None:
        self.fault = None
        if self.telemetry.fault is not Fault.NONE:
            raise controller_error(self.telemetry.fault, self.telemetry.fault_detail)
