"""The load cells' settings in the controller's units, and the watch on their health."""

from collections import deque
from itertools import pairwise
from statistics import median

from firmware_protocol import Option
from firmware_protocol.cells import CELL_OPTIONS, Reading, level, unpack_readings
from firmware_protocol.signals import Amplifier
from rig.axes import CELLS
from rig.config import Rig
from rig.config.load_cells import LoadCells
from rig.driver.faults import machine_error
from rig.errors import MachineError
from rig.telemetry import CellState

_INTERVALS = 4
_WRONG_RATE = 3  # An HX711's two rates are a factor of 8 apart.


def cell_options(cells: LoadCells) -> dict[Option, int]:
    """What turns the cells on. The limits stay inside the range, so saturation passes them."""
    options = {}
    for n, cell in cells.fitted.items():
        amplifier, low, high = CELL_OPTIONS[n]
        span = abs(cell.scale) * cell.limit_n
        options[amplifier] = int(Amplifier[cell.amplifier.upper()])
        options[low] = max(level(cell.zero_counts - span), 1)
        options[high] = min(max(level(cell.zero_counts + span), 1), 0xFFFE)
    return options


class CellWatch:
    """Judges each reading. `states` holds the latest verdicts, in the order of CELLS."""

    def __init__(self, rig: Rig) -> None:
        self.fitted = rig.load_cells.fitted
        self._sample_s = rig.controller.telemetry_ms / 1000
        self._finished_ms = [deque[int](maxlen=_INTERVALS + 1) for _ in CELLS]
        self._wrong_rates: dict[int, float] = {}
        self.states = [CellState.UNPLUGGED] * len(CELLS)
        self._changed = [(0, 0.0)] * len(CELLS)  # The last new value, and when it came.

    def fields(self, data: bytes, now: float) -> tuple[list[int], list[int], list[CellState]]:
        """The cells' part of a sample, from that of the telemetry at this time."""
        readings = unpack_readings(data)
        for n in self.fitted:
            self.states[n] = self._judge(n, readings[n], now)
            self._time(n, readings[n], now)
        counts = [
            reading.counts * (state is CellState.SOUND)
            for reading, state in zip(readings, self.states, strict=True)
        ]
        return counts, [reading.age_ms for reading in readings], self.states.copy()

    @property
    def waiting(self) -> bool:
        """Whether a cell has no reading."""
        return any(self.states[n] is CellState.UNPLUGGED for n in self.fitted)

    def trouble(self) -> MachineError | None:
        """The error for the first cell that is not sound."""
        for n in self.fitted:
            if self.states[n] is not CellState.SOUND:
                return machine_error(f"cell_{self.states[n].name.lower()}", CELLS[n])
            if n in self._wrong_rates:
                detail = f"{CELLS[n]} gives {self._wrong_rates[n]:.0f} readings per second"
                return machine_error("cell_rate", detail)
        return None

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
