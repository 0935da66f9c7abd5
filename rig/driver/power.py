"""Giving a controller its settings, and powering the motors."""

from firmware_protocol import ALL_AXES, Clear, Enable, ForgetHome, Message, Option, SetOption
from rig.config import Rig
from rig.driver.connection import Connection
from rig.driver.settings import configuration, options

_SENSING_S = 0.005  # The controller may have powered the motors just after its latest sample.
_CELL_START_S = 0.6  # An HX711 at its lower rate takes 0.4 s to give its first reading.


class Power:
    """Powers the motors. The first command that needs them waits until they are ready.

    The drivers need their lead time. Each rotor then jumps to its field, and one that has slipped
    may still coast. Following error must be measured from where the rotors come to rest, so its
    check is off until then.
    """

    def __init__(self, rig: Rig, connection: Connection) -> None:
        self.rig, self._connection = rig, connection
        self._lead_s = rig.controller.enable_lead_ms / 1000 + _SENSING_S
        self._ready_at: float | None = None

    def settings(self, *, guarded: bool = True, watching: bool = True) -> list[Message]:
        """The commands that configure the controller.

        If not `guarded`, the controller ignores following error. If not `watching`, it also ignores
        the encoders and the drivers' alarm.
        """
        wanted = options(self.rig) if watching else {Option.NO_ENCODER: ALL_AXES}
        wanted |= self._connection.cells.options()
        welcome = self._connection.welcome
        known = [SetOption(*item) for item in wanted.items() if welcome.has(item[0])]
        return [*known, configuration(self.rig, guarded=guarded)]

    def let_go(self) -> None:
        """Forget the position and turn monitoring off, until a command needs the motors again."""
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
