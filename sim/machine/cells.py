"""Load cells at the rollers, with their amplifiers. Noise and drift are assumed."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from random import Random

import numpy as np

from firmware_protocol.signals import ANALOG_CONVERSIONS
from kinematics.arrays import Floats
from kinematics.fivebar.dynamics import GRAVITY
from sim.faults import Injection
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
_HX711_CLOCK = 1.01  # Its oscillator is not exact, and is independent of the controller's.
_WARM_UP_S = 600.0
_WARM_UP_DRIFT = 5e-4  # of the capacity
_CLIP = 1.3 / 2.5  # Of the converter's range: an INA125 on 5 V may stop at 3.8 V.
# Those that users of the HX711 report, and the two ends of its range.
_WRONG_WORDS = (-_FULL_SCALE, -1, 0, *(2**bits - 1 for bits in range(12, 24)))
_ANALOG_SOUND_CONVERSIONS = 16  # After a wrong one, so that the next reading is sound.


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
        self._begins_ms: dict[Injection, float] = {}
        self._next_ms = math.inf  # When the next of those faults begins.
        self._amounts: dict[str, float] = {}  # Of the faults that have begun, by name.
        self._spent: set[Injection] = set()  # Single wrong words that have been given.
        self._wrong = Random(f"wrong words {design.channel}")
        self._sound_conversions = 0
        self._drifted = 0.0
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
        self._wrong.seed(f"wrong words {self.design.channel} {seed}")
        self._tips = self._finger.tip, self._finger.tip

    def suffer(self, faults: Sequence[Injection]) -> None:
        """Have these faults of the kinds "cell-…", and no others."""
        self._begins_ms = {
            fault: self._begins_ms.get(fault, self._ms if fault.at is None else math.inf)
            for fault in faults
        }
        self._spent &= set(faults)
        self._begin_faults()

    def start_countdowns(self) -> None:
        """A carton is being loaded, which is what the faults with a time wait for."""
        for fault, begins in self._begins_ms.items():
            if fault.at is not None and begins == math.inf:
                self._begins_ms[fault] = self._ms + 1000 * fault.at
        self._begin_faults()

    def advance(self, ms: int) -> None:
        """Catch up with a finger that has just run for this long."""
        if self._ms >= self._next_ms:
            self._begin_faults()
        self._drifted += self._amounts.get("cell-drift", 0.0) * ms * TICK / 60
        finger, (older, old) = self._finger, self._tips
        tip = finger.tip
        # The acceleration is found from steps of one tick. Longer steps occur only at rest.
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
                word = self._wrong_word(1)
                self._conversion = min(round(counts), _FULL_SCALE - 1) if word is None else word

    def take_conversion(self) -> int | None:
        """What an HX711 has converted since the last call, if anything."""
        conversion, self._conversion = self._conversion, None
        return None if self.fault == "unplugged" else conversion

    def volts(self) -> float | None:
        """An analogue amplifier's output, or None if nothing drives the pin."""
        if self.design.amplifier != "analog" or self.fault == "unplugged":
            return None
        output = self._put_out(self._filtered, 2 * _ANALOG_NOISE_V / _SUPPLY_V)
        word = self._wrong_word(_ANALOG_SOUND_CONVERSIONS, ANALOG_CONVERSIONS)
        return _SUPPLY_V / 2 * (1 + (output if word is None else word / _FULL_SCALE))

    def _begin_faults(self) -> None:
        self._amounts = {}
        for fault, begins in self._begins_ms.items():
            if begins <= self._ms:
                self._amounts[fault.name] = self._amounts.get(fault.name, 0.0) + fault.amount
        later = (begins for begins in self._begins_ms.values() if begins > self._ms)
        self._next_ms = min(later, default=math.inf)
        if "cell-drift" not in self._amounts:
            self._drifted = 0.0
        clock = 1 + self._amounts["cell-clock"] if "cell-clock" in self._amounts else _HX711_CLOCK
        self._period_ms = 1000 / (self.design.rate * clock)
        weights = _filter_weights(round(self._period_ms))
        if len(weights) != len(self._weights):
            padded = [self._history[0]] * len(weights) + list(self._history)
            self._weights, self._history = weights, deque(padded, len(weights))

    def _wrong_word(self, sound_after: int, per_reading: int = 1) -> int | None:
        """What to give in place of this conversion, if anything. Never two readings in a row."""
        if self._sound_conversions:
            self._sound_conversions -= 1
            return None
        word = None
        if "cell-word" in self._amounts:
            begun = (fault for fault, begins in self._begins_ms.items() if begins <= self._ms)
            if due := [f for f in begun if f.name == "cell-word" and f not in self._spent]:
                self._spent.add(due[0])
                word = round(due[0].amount)
        share = self._amounts.get("cell-words")
        if word is None and share and self._wrong.random() < share / per_reading:
            word = self._wrong.choice(_WRONG_WORDS)
        if word is not None:
            self._sound_conversions = sound_after
        return word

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
        faults, direction = self._amounts, design.direction
        if "cell-tilt" in faults:
            direction = design.intended_direction * cmath.rect(1, math.radians(faults["cell-tilt"]))
        self.force = (load / (finger.tip_link * direction)).real
        drift = -_WARM_UP_DRIFT * design.capacity * math.expm1(-self._ms * TICK / _WARM_UP_S)
        felt = 0.0 if "cell-bridge" in faults else self.force
        if "cell-reversed" in faults:
            felt = -felt
        felt += faults.get("cell-zero", 0.0) + self._drifted
        signal = (design.zero + design.scale * (felt + drift)) / _FULL_SCALE
        if "cell-clip" in faults:
            most = abs(design.scale) * faults["cell-clip"] / _FULL_SCALE or _CLIP
            signal = min(max(signal, -most), most)
        return signal


def _filter_weights(period_ms: int) -> Floats:
    """An HX711's filter. The data sheet gives only its settling time; a sinc⁴ is assumed."""
    weights: Floats = np.ones(1)
    for _ in range(_HX711_SETTLING):
        weights = np.convolve(weights, np.full(period_ms + 1, 1 / (period_ms + 1)))
    return weights
