"""Giving a controller its settings, and powering the motors."""

from firmware_protocol import ALL_AXES, Clear, Enable, ForgetHome, Message, Option, SetOption
from rig.config import Rig
from rig.driver.cells import cell_options
from rig.driver.connection import Connection
from rig.driver.settings import configuration, options

_SENSING_S = 0.005  # The controller may have powered the motors just after its latest sample.
_CELL_START_S = 0.6  # An HX711 at its lower rate takes 0.4 s to give its first reading.


class Power:
    """Powering takes a while, but only the first command after it has to wait.

    The drivers need their lead time. A rotor then jumps to its field, and one that has slipped may
    still coast. Following error must count from where they come to rest, so until then it is off.
    """

    def __init__(self, rig: Rig, connection: Connection) -> None:
        self.rig, self._connection = rig, connection
        self._lead_s = rig.controller.enable_lead_ms / 1000 + _SENSING_S
        self._ready_at: float | None = None

    def settings(self, *, guarded: bool = True, watching: bool = True) -> list[Message]:
        """The commands that configure the controller.

        Unguarded, it ignores following error. If not `watching`, the encoders and the alarm too.
        """
        wanted = options(self.rig) if watching else {Option.NO_ENCODER: ALL_AXES}
        wanted |= cell_options(self.rig.load_cells)
        welcome = self._connection.welcome
        known = [SetOption(*item) for item in wanted.items() if welcome.has(item[0])]
        return [*known, configuration(self.rig, guarded=guarded)]

    def let_go(self) -> None:
        """Forget the position and watch nothing, until the next command that needs the motors."""
        settings = self.settings(guarded=False, watching=False)
        self._connection.command(ForgetHome(ALL_AXES), *settings)
        self._ready_at = self._connection.time_s + self._lead_s

    def switch_on(self) -> None:
        """Configure a controller that is at rest, clear its fault and power the motors."""
        connection = self._connection
        settled = bool(connection.telemetry.homed)
        connection.command(*self.settings(guarded=settled), Clear(), Enable(True))
        self._ready_at = None if settled else connection.time_s + self._lead_s
        end = connection.time_s + _CELL_START_S
        while connection.cells.waiting and connection.time_s < end:
            connection.pump()

    def wait_until_ready(self) -> bool:
        """Finish what `switch_on` began. Returns whether there was anything to finish."""
        connection = self._connection
        if self._ready_at is None:
            return False
        while connection.time_s < self._ready_at:
            connection.pump()
        connection.wait_until_still()
        connection.command(*self.settings())
        self._ready_at = None
        return True
