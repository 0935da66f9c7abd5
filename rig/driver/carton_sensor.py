"""The carton sensor's reading, without its bounce and noise."""

from firmware_protocol.signals import CARTON_SENSOR_INPUT
from rig.config import Rig

STEADY_S = 0.1
"""A reading counts once it has lasted this long."""


class CartonSensor:
    """It counts samples and not time, because the program may have missed many of them.

    Attributes:
        configured: Whether the controller has its settings. Until then it may invert the reading.
        seen_empty: Whether it has steadily shown no carton since this was last set to false.
    """

    def __init__(self, rig: Rig) -> None:
        self.fitted = rig.parts.carton_sensor
        self.configured = self.seen_empty = False
        self._needed = round(1000 * STEADY_S / rig.controller.telemetry_ms)
        self._on, self._repeats = False, 0

    @property
    def sees_carton(self) -> bool | None:
        """None while the reading is not steady."""
        return self._on if self._repeats >= self._needed else None

    def start_again(self) -> None:
        """Let only the samples from now on decide `sees_carton`."""
        self._repeats = 0

    def take(self, inputs: int) -> bool:
        """Take the inputs of one sample, and return the sensor's raw reading."""
        on = bool(inputs & CARTON_SENSOR_INPUT)
        self._repeats = self._repeats + 1 if self.configured and on == self._on else 0
        self._on = on
        self.seen_empty |= self.sees_carton is False
        return on
