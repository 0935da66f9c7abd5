"""Reading the load cells, and holding them to their limits."""

from collections.abc import Sequence

from firmware_protocol.cells import CELL_OPTIONS, Reading, level, pack_readings
from firmware_protocol.signals import (
    ALTERNATE_READINGS,
    ANALOG_CONVERSIONS,
    CELLS,
    MAX_READING,
    NO_READING_MS,
    Amplifier,
    Option,
)
from sim.controller.hardware import Hardware

_ADC_CODES = 1024
_SUPPLY_V = 5.0


class Cells:
    """The latest reading of each cell. Analogue ones take turns at one converter."""

    def __init__(self, hardware: Hardware) -> None:
        self.on = False
        self._hardware = hardware
        self._settings = [(0, 0, 0)] * CELLS
        self._readings = [Reading()] * CELLS
        # A bit for each reading outside the limits, the latest in bit 0.
        self._outside = [0] * CELLS
        self._filtered = self._analog = False
        self._turn = 0
        self._codes: list[int] = []

    def configure(self, options: Sequence[int]) -> None:
        for n, (amplifier, low, high) in enumerate(CELL_OPTIONS):
            if options[amplifier] != self._settings[n][0]:
                self._readings[n], self._codes = Reading(), []
            self._settings[n] = options[amplifier], options[low], options[high] or 0xFFFF
            self._outside[n] = 0
            self._take(n, self._readings[n])
        self._filtered = bool(options[Option.CELL_FILTER])
        self._analog = any(amplifier == Amplifier.ANALOG for amplifier, _, _ in self._settings)
        self.on = any(amplifier for amplifier, _, _ in self._settings)

    def read(self, ms: int) -> None:
        """Take in what the amplifiers have given in the last few ms."""
        for n, (counts, age_ms) in enumerate(self._readings):
            pins = self._hardware.cells.get(n)
            fresh = pins.take_conversion() if pins else None
            if fresh is not None and self._settings[n][0] == Amplifier.HX711:
                self._take(n, Reading(fresh, 0))
            elif age_ms < NO_READING_MS:
                self._readings[n] = Reading(counts, min(age_ms + ms, NO_READING_MS))
                if age_ms + ms >= NO_READING_MS:
                    self._outside[n] = 0
        if self._analog:
            for age_ms in reversed(range(ms)):
                self._convert(age_ms)

    def beyond_limit(self) -> int | None:
        """The first cell that is overloaded, if any.

        An amplifier gives single wrong readings, so the filter waits for two in a row. The second
        pattern is an overload in which every other reading is wrong.
        """
        patterns = (0b11, ALTERNATE_READINGS) if self._filtered else (0b1,)
        for n, outside in enumerate(self._outside):
            if outside and any(outside & pattern == pattern for pattern in patterns):
                return n
        return None

    def report(self) -> bytes:
        return pack_readings(self._readings) if self.on else b""

    def _take(self, n: int, reading: Reading) -> None:
        _, low, high = self._settings[n]
        outside = not reading.missing and not low <= level(reading.counts) <= high
        self._readings[n], self._outside[n] = reading, (self._outside[n] << 1 | outside) & 0xFFFF

    def _convert(self, age_ms: int) -> None:
        codes = self._codes
        if len(codes) == ANALOG_CONVERSIONS:
            counts = sum(codes) * 2 * (MAX_READING + 1) // (len(codes) * _ADC_CODES)
            if min(codes) == 0 or max(codes) == _ADC_CODES - 1:
                counts = 2 * MAX_READING + 1 if min(codes) else 0
            self._take(self._turn, Reading(counts - MAX_READING - 1, age_ms))
            codes.clear()
        if not codes and self._settings[1 - self._turn][0] == Amplifier.ANALOG:
            self._turn = 1 - self._turn
        if self._settings[self._turn][0] == Amplifier.ANALOG:
            pins = self._hardware.cells.get(self._turn)
            volts = pins.volts() if pins else None
            share = 1.0 if volts is None else volts / _SUPPLY_V  # The pin has its pull-up on.
            codes.append(min(round(share * _ADC_CODES), _ADC_CODES - 1))
