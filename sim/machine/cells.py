"""Load cells at the rollers, with their amplifiers. Noise and drift are assumed."""

import math
from collections import deque
from random import Random

import numpy as np

from kinematics.arrays import Floats
from kinematics.fivebar.dynamics import GRAVITY
from sim.machine.axis import TICK
from sim.machine.design import CellDesign
from sim.machine.finger import Finger

_DOWN = -1j * GRAVITY / 1000
_FULL_SCALE = 2**23
_SUPPLY_V = 5.0
_ANALOG_NOISE_V = 0.003
_HX711_FULL_V = 0.5 * 4.3 / 128  # A module excites the bridge with 4.3 V.
_HX711_NOISE_V = {10: 50e-9, 80: 90e-9}  # From the data sheet.
_HX711_SETTLING = 4  # conversions
_HX711_CLOCK = 1.01  # Its oscillator is not exact, and owes nothing to the controller's.
_WARM_UP_S = 600.0
_WARM_UP_DRIFT = 5e-4  # of the capacity


class Cell:
    """What one cell's amplifier puts on the controller's pins.

    Attributes:
        fault: "dead", "unplugged", "saturated", or empty.
        hung_kg: A weight that hangs from the roller.
        force: The true force along the cell, in N.
    """

    def __init__(self, design: CellDesign, finger: Finger) -> None:
        self.design, self._finger = design, finger
        self.fault = ""
        self.hung_kg = self.force = 0.0
        self._random = Random(f"cell {design.channel}")
        self._ms = 0
        self._tips = finger.tip, finger.tip
        self._period_ms = 1000 / (design.rate * _HX711_CLOCK)
        self._due_ms = self._period_ms
        self._weights = _filter_weights(round(self._period_ms))
        self._filtered = self._signal(0j)
        self._history = deque([self._filtered] * len(self._weights), len(self._weights))
        self._conversion: int | None = None
        self._output = 0.0

    def restart(self, seed: int) -> None:
        """Draw new noise, and take the finger to be at rest wherever it has been put."""
        self._random.seed(f"cell {self.design.channel} {seed}")
        self._tips = self._finger.tip, self._finger.tip

    def advance(self, ms: int) -> None:
        """Catch up with a finger that has just run for this long."""
        finger, (older, old) = self._finger, self._tips
        tip = finger.tip
        # Only steps of one tick show an acceleration. Longer ones are taken at rest.
        self._tips = (old, tip) if ms == 1 else (tip, tip)
        signal = self._signal((tip - 2 * old + older) / (1000 * TICK**2) if ms == 1 else 0j)
        for _ in range(ms):
            self._ms += 1
            self._filtered += (signal - self._filtered) / (1 + self.design.filter_ms)
            self._history.append(self._filtered)
            if self.design.amplifier == "hx711" and self._ms >= self._due_ms:
                self._due_ms += self._period_ms
                noise = _HX711_NOISE_V[self.design.rate] / _HX711_FULL_V
                counts = _FULL_SCALE * self._put_out(float(self._weights @ self._history), noise)
                self._conversion = min(round(counts), _FULL_SCALE - 1)

    def take_conversion(self) -> int | None:
        """What an HX711 has converted since the last call, if anything."""
        conversion, self._conversion = self._conversion, None
        return None if self.fault == "unplugged" else conversion

    def volts(self) -> float | None:
        """An analogue amplifier's output, or None if nothing drives the pin."""
        if self.design.amplifier != "analog" or self.fault == "unplugged":
            return None
        return _SUPPLY_V / 2 * (1 + self._put_out(self._filtered, 2 * _ANALOG_NOISE_V / _SUPPLY_V))

    def _put_out(self, signal: float, noise: float) -> float:
        if self.fault == "saturated":
            return 1.0
        if self.fault != "dead":
            self._output = min(max(self._random.gauss(signal, noise), -1.0), 1.0)
        return self._output

    def _signal(self, acceleration: complex) -> float:
        """The bridge's output, as a fraction of the converter's full scale."""
        design, finger = self.design, self._finger
        load = finger.contact_force() + (design.carried_kg + self.hung_kg) * (_DOWN - acceleration)
        self.force = (load / (finger.tip_link * design.direction)).real
        drift = -_WARM_UP_DRIFT * design.capacity * math.expm1(-self._ms * TICK / _WARM_UP_S)
        return (design.zero + design.scale * (self.force + drift)) / _FULL_SCALE


def _filter_weights(period_ms: int) -> Floats:
    """An HX711's filter. The data sheet gives only its settling time; a sinc⁴ is assumed."""
    weights: Floats = np.ones(1)
    for _ in range(_HX711_SETTLING):
        weights = np.convolve(weights, np.full(period_ms + 1, 1 / (period_ms + 1)))
    return weights
