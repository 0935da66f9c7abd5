"""A drive with the small errors of ordinary gears and encoders. All their sizes are assumed."""

import math
from random import Random

from sim.machine.axis import TICK, Axis
from sim.machine.design import AxisDesign

_ARCMINUTE = math.radians(1 / 60)
TRANSMISSION_ERRORS = {5: 1.0 * _ARCMINUTE, 84: 0.5 * _ARCMINUTE, 250: 0.5 * _ARCMINUTE}
"""The amplitude of the gear's error, by its cycles per turn of the output."""
ECCENTRICITY = 2.0 * _ARCMINUTE
"""The amplitude of the encoder's error, which has one cycle per turn of its own shaft."""
FRICTION_SPREAD = 0.4
BACKLASH_SPREAD = 0.1
ZERO_SPREAD_COUNTS = 0.5


class RoughAxis(Axis):
    """The phases of its errors belong to the machine. Friction, play and zero belong to a run."""

    def __init__(self, design: AxisDesign) -> None:
        super().__init__(design)
        random = Random(design.roughness)
        self._waves = [
            (cycles, size, random.uniform(0, math.tau))
            for cycles, size in TRANSMISSION_ERRORS.items()
        ]
        self._encoder_phase = random.uniform(0, math.tau)
        self._zero = 0.0
        # The rig file gives the true angle of the index mark, so the encoder has no error there.
        self._error_at_index = math.sin(design.encoder_turns * design.index + self._encoder_phase)

    def transmission_error(self, rotor: float) -> float:
        """How far the middle of the play is ahead of where an exact gear would have it."""
        error = 0.0
        for cycles, size, phase in self._waves:
            error += size * math.sin(cycles * rotor + phase)
        return error

    def encoder_error(self, angle: float) -> float:
        """How much more than this true angle the encoder reads, apart from the run's zero."""
        turns = self.design.encoder_turns
        wave = math.sin(turns * angle + self._encoder_phase)
        return ECCENTRICITY / turns * (wave - self._error_at_index)

    @property
    def position(self) -> float:
        angle = self.rotor if self._on_motor else self.angle
        return (angle + self.encoder_error(angle) - self.design.index) / self._count + self._zero

    def vary(self, seed: int) -> None:
        design, random = self.design, Random(f"{self.design.roughness} in run {seed}")
        self.friction = design.friction * (1 + FRICTION_SPREAD * random.uniform(-1, 1))
        self.play = design.backlash / 2 * (1 + BACKLASH_SPREAD * random.uniform(-1, 1))
        self._zero = ZERO_SPREAD_COUNTS * random.uniform(-1, 1)

    def centre(self) -> None:
        super().centre()
        if self.powered and self.low < self.high:
            self.angle += self.transmission_error(self.rotor)

    def pull(self, pulses: float) -> None:
        self._lead = self.transmission_error(self.rotor + TICK * self.rotor_speed)
        super().pull(pulses)
