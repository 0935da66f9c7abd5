"""The load cells' settings in the controller's units, and the watch on their health."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from firmware_protocol import Option
from firmware_protocol.cells import CELL_OPTIONS, Reading, level, unpack_readings
from firmware_protocol.signals import Amplifier
from rig.axes import CELLS
from rig.config import Rig
from rig.config.load_cells import COUNTS_PER_V, LoadCell
from rig.driver.faults import machine_error
from rig.errors import MachineError
from rig.telemetry import CellState

_INTERVALS = 4
_WRONG_RATE = 3  # An HX711's two rates are a factor of 8 apart.
_USABLE_SWING = 0.97


def cell_limits(cell: LoadCell, zeros: Sequence[float] = ()) -> tuple[float, float]:
    """The lowest and the highest reading allowed, in counts.

    They keep the force within `limit_n`, whichever of the `zeros` is the true one. An amplifier
    that clips must still be able to pass them.
    """
    zeros, span = zeros or [cell.zero], abs(cell.scale) * cell.limit_n
    reach = math.inf
    if cell.amplifier == "analog" and cell.swing_v:
        reach = _USABLE_SWING * cell.swing_v * COUNTS_PER_V
    return max(max(zeros) - span, -reach), min(min(zeros) + span, reach)


class CellWatch:
    """Judges each reading.

    Attributes:
        states: The latest verdicts, in the order of CELLS.
        zeros: For a cell whose zero has moved, the readings that its limits count from.
    """

    def __init__(self, rig: Rig) -> None:
        self.fitted = rig.load_cells.fitted
        self.zeros: dict[int, Sequence[float]] = {}
        self._saturated_ms: dict[int, int] = {}  # When each cell's saturated readings began.
        self._confirmed: set[int] = set()  # The cells with more than one such reading in a row.
        self._sample_s = rig.controller.telemetry_ms / 1000
        self._finished_ms = [deque[int](maxlen=_INTERVALS + 1) for _ in CELLS]
        self._wrong_rates: dict[int, float] = {}
        self.states = [CellState.UNPLUGGED] * len(CELLS)
        self._changed = [(0, 0.0)] * len(CELLS)  # The last new value, and when it came.

    def options(self) -> dict[Option, int]:
        """What turns the cells on. The limits stay inside the range, so saturation passes them."""
        options = {Option.CELL_FILTER: 1} if self.fitted else {}
        for n, cell in self.fitted.items():
            amplifier, low, high = CELL_OPTIONS[n]
            lowest, highest = cell_limits(cell, self.zeros.get(n, ()))
            options[amplifier] = int(Amplifier[cell.amplifier.upper()])
            options[low] = max(level(lowest), 1)
            options[high] = min(max(level(highest), 1), 0xFFFE)
        return options

    def fields(self, data: bytes, now: float) -> tuple[list[int], list[int], list[CellState]]:
        """The cells' part of a sample, from that of the telemetry at this time."""
        readings = unpack_readings(data)
        for n in self.fitted:
            self.states[n] = self._judge(n, readings[n], now)
            self._time(n, readings[n], now)
            self._confirm(n, round(1000 * now) - readings[n].age_ms)
        counts = [
            reading.counts if state in (CellState.SOUND, CellState.SATURATED) else 0
            for reading, state in zip(readings, self.states, strict=True)
        ]
        return counts, [reading.age_ms for reading in readings], self.states.copy()

    @property
    def waiting(self) -> bool:
        """Whether a cell has no reading."""
        return any(self.states[n] is CellState.UNPLUGGED for n in self.fitted)

    def trouble(self) -> MachineError | None:
        """The error for the first cell that is not sound. One saturated reading is a wrong word."""
        for n in self.fitted:
            single = self.states[n] is CellState.SATURATED and n not in self._confirmed
            if self.states[n] is not CellState.SOUND and not single:
                return machine_error(f"cell_{self.states[n].name.lower()}", CELLS[n])
            if n in self._wrong_rates:
                detail = f"{CELLS[n]} gives {self._wrong_rates[n]:.0f} readings per second"
                return machine_error("cell_rate", detail)
        return None

    def _confirm(self, n: int, finished_ms: int) -> None:
        if self.states[n] is not CellState.SATURATED:
            self._saturated_ms.pop(n, None)
            self._confirmed.discard(n)
        elif finished_ms != self._saturated_ms.setdefault(n, finished_ms):
            self._confirmed.add(n)

    def _time(self, n: int, reading: Reading, now: float) -> None:
        """Measure an HX711's rate: with the wrong one, the wrong delay would be corrected."""
        cell, times = self.fitted[n], self._finished_ms[n]
        finished = round(1000 * now) - reading.age_ms
        if cell.amplifier != "hx711" or reading.missing or finished in times:
            return
        times.append(finished)
        if len(times) > _INTERVALS:
            period = median(later - earlier for earlier, later in pairwise(times)) / 1000
            self._wrong_rates.pop(n, None)
            if (
                not cell.period / _WRONG_RATE
                < period
                < _WRONG_RATE * max(cell.period, self._sample_s)
            ):
                self._wrong_rates[n] = 1 / period

    def _judge(self, n: int, reading: Reading, now: float) -> CellState:
        if reading.missing or reading.counts != self._changed[n][0]:
            self._changed[n] = reading.counts, now
        if reading.missing:
            return CellState.UNPLUGGED
        if reading.saturated:
            return CellState.SATURATED
        # A reading that only grows old is on its way to being missing, and one repeat is chance.
        cell, since, times = self.fitted[n], self._changed[n][1], self._finished_ms[n]
        repeated = cell.amplifier != "hx711" or (
            len(times) > _INTERVALS and times[0] > 1000 * since
        )
        dead = repeated and now - reading.age_ms / 1000 - since > cell.dead_after
        return CellState.DEAD if dead else CellState.SOUND
