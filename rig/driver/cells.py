"""The load cells' settings in the controller's units, and the watch on their health."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from firmware_protocol import Option, Welcome
from firmware_protocol.cells import CELL_OPTIONS, Reading, level, unpack_readings
from firmware_protocol.signals import Amplifier
from kinematics.remedies import Command, Message
from rig.axes import CELLS
from rig.config import Rig
from rig.config.load_cells import COUNTS_PER_V, SURE_SWING_V, LoadCell
from rig.driver.faults import machine_error
from rig.errors import MachineError
from rig.telemetry import CellState

_INTERVALS = 4
_WRONG_RATE = 3  # An HX711's two rates are a factor of 8 apart.
_STEADY_READINGS = 5
_USABLE_SWING = 0.97
_NO_FILTER = Message(
    "With this old firmware, one wrong reading of a load cell stops the machine. To update it, ",
    Command("flash", verb="run"),
    ".",
)


def cell_limits(cell: LoadCell, zeros: Sequence[float] = ()) -> tuple[float, float]:
    """The lowest and the highest reading allowed, in counts.

    They keep the force within `limit_n`, whichever of the `zeros` is the true one. An amplifier
    that clips must still be able to pass them.
    """
    zeros, span = zeros or [cell.zero], abs(cell.scale) * cell.limit_n
    return max(max(zeros) - span, -_reach(cell)), min(min(zeros) + span, _reach(cell))


def _reach(cell: LoadCell) -> float:
    """The largest reading that a cell's amplifier is sure to pass, in counts."""
    known = cell.swing_v if cell.amplifier == "analog" else None
    return _USABLE_SWING * known * COUNTS_PER_V if known else math.inf


class CellWatch:
    """Judges each reading.

    Attributes:
        states: The latest verdicts, in the order of CELLS.
        zeros: For a cell whose zero has moved, the readings that its limits count from.
    """

    def __init__(self, rig: Rig) -> None:
        self.fitted = rig.load_cells.fitted
        self.zeros: dict[int, Sequence[float]] = {}
        self._recent = {n: deque[tuple[int, int]](maxlen=_STEADY_READINGS) for n in self.fitted}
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
            finished_ms = round(1000 * now) - readings[n].age_ms
            self._confirm(n, finished_ms)
            recent = self._recent[n]
            if self.states[n] is CellState.SOUND and not (recent and recent[-1][0] == finished_ms):
                recent.append((finished_ms, readings[n].counts))
        counts = [
            reading.counts if state in (CellState.SOUND, CellState.SATURATED) else 0
            for reading, state in zip(readings, self.states, strict=True)
        ]
        return counts, [reading.age_ms for reading in readings], self.states.copy()

    @property
    def waiting(self) -> bool:
        """Whether a cell has no reading."""
        return any(self.states[n] is CellState.UNPLUGGED for n in self.fitted)

    @property
    def steady(self) -> dict[int, float]:
        """The median of each cell's latest sound readings, which a wrong word does not change."""
        return {n: median(c for _, c in recent) for n, recent in self._recent.items() if recent}

    def limit_error(self, n: int, welcome: Welcome) -> MachineError:
        """The error for a cell that the controller found outside its limits."""
        if self.states[n] is CellState.SATURATED:
            error = machine_error("cell_saturated", CELLS[n], position_lost=True)
        else:
            error = machine_error("force_limit", CELLS[n])
        cell, more = self.fitted[n], ""
        if _reach(cell) < abs(cell.zero) + abs(cell.scale) * cell.limit_n:
            newtons = _reach(cell) / abs(cell.scale)
            more = f" Its swing_v ends the amplifier's range at ±{newtons:.3g} N, before limit_n."
        if not welcome.has(Option.CELL_FILTER):
            more = Message(more, " ", _NO_FILTER)
        error.args = (Message(error, more),)
        return error

    def weaknesses(self, welcome: Welcome) -> dict[str, str]:
        """By name, each way in which the force limits may fail."""
        found: dict[str, str] = {}
        if self.fitted and not welcome.has(Option.CELL_FILTER):
            found["cell_filter"] = _NO_FILTER
        for n, cell in self.fitted.items():
            volts = max(map(abs, cell_limits(cell))) / COUNTS_PER_V
            if cell.amplifier == "analog" and not cell.swing_v and volts > SURE_SWING_V:
                found[f"{CELLS[n]}_swing"] = (
                    f"The force limit of {CELLS[n]} is {volts:.2f} V from 2.5 V. Many amplifiers "
                    "clip before that, and an overload is then not detected. Set its swing_v."
                )
            if cell.stale:
                found[f"{CELLS[n]}_calibration"] = (
                    f"{CELLS[n]} is not calibrated, so its rated output is used. {cell.why_stale}"
                )
        return found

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
        # A reading that is only getting older is not a dead cell, and one repeat may be chance.
        cell, since, times = self.fitted[n], self._changed[n][1], self._finished_ms[n]
        repeated = cell.amplifier != "hx711" or (
            len(times) > _INTERVALS and times[0] > 1000 * since
        )
        dead = repeated and now - reading.age_ms / 1000 - since > cell.dead_after
        return CellState.DEAD if dead else CellState.SOUND
