"""The driver's one object: a connected controller that can be homed, moved and stopped."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from firmware_protocol import ALL_AXES, ForgetHome, Platform, SimulatorRequest
from kinematics.carton import Carton
from rig.axes import AXES
from rig.config import Rig
from rig.driver import homing
from rig.driver.connection import Connection
from rig.driver.faults import Stopped
from rig.driver.interrupts import caught_signals
from rig.driver.marks import check_homing
from rig.driver.ports import SIMULATOR, Port, open_port
from rig.driver.probing import ProbingLimits
from rig.driver.settings import check_link, configuration
from rig.driver.stream import Stream
from rig.errors import InputError, MachineError

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort


@dataclass(frozen=True)
class Identity:
    """What answers on a port, by its own account."""

    kind: str  # "board", "emulator" or "simulator"
    simulated: bool
    firmware_version: str
    port: str


class Drive(Stream):
    """A controller on a port. Use it from one thread, except for `hold`, `resume` and `stop`."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def identity(self) -> Identity:
        welcome = self._connection.welcome
        return Identity(
            kind=welcome.platform.name.lower(),
            simulated=welcome.platform is not Platform.BOARD,
            firmware_version=".".join(map(str, welcome.firmware)),
            port=self._connection.name,
        )

    @property
    def simulator(self) -> "SimulatedPort | None":
        """The simulator, if it runs in this process: to inject faults, or to see the truth."""
        from rig.driver.simulated import SimulatedPort

        port = self._connection.port
        return port if isinstance(port, SimulatedPort) else None

    def home(self) -> None:
        """Retract the rods, find every sensor and index, and end at park."""
        check_homing(self.rig)
        self._require_idle()
        with self._aborting():
            homing.home(self)

    def retract_rods(self) -> None:
        """Draw every rod back, and wait until its switches show it."""
        with self._aborting():
            homing.retract_rods(self)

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

    @contextlib.contextmanager
    def unguarded(self) -> Iterator[None]:
        """Forget the position and ignore following error, to test wiring that may be wrong."""
        self._require_idle()
        self.command(ForgetHome(ALL_AXES))
        self.command(configuration(self.rig, guarded=False))
        try:
            yield
        finally:
            if self._connection.failure is None:
                self._drop_moves()
                self._connection.command(ForgetHome(ALL_AXES), configuration(self.rig))

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C and SIGTERM call `stop`, and raise KeyboardInterrupt when the block ends."""
        with caught_signals(self.stop) as caught:
            try:
                yield
                if caught and self._stop_wanted and self._connection.failure is None:
                    self.poll()
            except Stopped:
                if not caught:
                    raise
        if caught:
            raise KeyboardInterrupt

    def load_carton(self, carton: Carton | None, seed: int = 0) -> None:
        """Put a carton on the simulator's table, or clear it. Elsewhere, the operator does."""
        if self._connection.welcome.platform is Platform.SIMULATOR:
            from rig.driver import simulated

            self._ask(simulated.load_request(carton, seed))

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
            with contextlib.suppress(MachineError):
                self._make_safe()
        finally:
            self._connection.close()

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except MachineError as error:
            self.abort(error)
            raise

    def _ask(self, request: bytes) -> bytes:
        with self._latching():
            self._connection.command(SimulatorRequest(request))
        reply = self._connection.link.reply
        assert reply is not None
        return reply.payload


def open_drive(
    rig: Rig, port: str | Port, *, seed: int = 0, faults: Sequence[str] = (), realtime: bool = False
) -> Drive:
    """Connect to a controller, stop whatever it is doing, configure it and power the motors.

    `port` is "sim", a device name, a pyserial URL, or an open port, which the drive will close.
    The other arguments are for "sim".
    """
    check_link(rig)
    if isinstance(port, str):
        name, port = port, open_port(rig, port, seed, faults, realtime)
    else:
        name = getattr(port, "name", SIMULATOR)
    connection = Connection(port, name, rig.controller)
    try:
        return Drive(rig, connection)
    except BaseException:
        connection.close()
        raise
