"""Contacts that bounce, and cables that pick up noise."""

from random import Random

from firmware_protocol.signals import CARTON_SENSOR_INPUT

_SWITCHES = (1 << 13) - 1 | CARTON_SENSOR_INPUT  # With the home sensors and the end switches.


class Switches:
    """What the contacts show, on a clock that the machine advances.

    Attributes:
        bounce_ms: For how long a contact chatters after it has opened or closed.
    """

    def __init__(self) -> None:
        self.now_ms = 0
        self.bounce_ms = 0.0
        self._random = Random(0)
        self._last: int | None = None
        self._bouncing: list[tuple[float, int]] = []  # The end time, and a mask of the switches.
        self._glitches: list[tuple[float, int]] = []

    def glitch(self, switch: int, ms: float) -> None:
        """Have one switch read the wrong way from now."""
        self._glitches.append((self.now_ms + ms, 1 << switch))

    def read(self, closed: int) -> int:
        """The mask that the controller reads while the contacts in `closed` are closed."""
        last, self._last = self._last, closed
        if self.bounce_ms and last is not None and (changed := (last ^ closed) & _SWITCHES):
            self._bouncing.append((self.now_ms + self.bounce_ms, changed))
        if not (self._bouncing or self._glitches):
            return closed
        self._bouncing = [each for each in self._bouncing if each[0] > self.now_ms]
        self._glitches = [each for each in self._glitches if each[0] >= self.now_ms]
        for _, switches in self._bouncing:
            closed ^= switches & self._random.getrandbits(13)
            if switches & CARTON_SENSOR_INPUT and self._random.getrandbits(1):
                closed ^= CARTON_SENSOR_INPUT
        for _, switch in self._glitches:
            closed ^= switch
        return closed
