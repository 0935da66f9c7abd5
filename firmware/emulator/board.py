"""The emulated board, with the same face as the simulator's controller."""

import ctypes
import random
import weakref
from collections.abc import Iterable
from ctypes import POINTER, c_char_p, c_double, c_int, c_int32, c_int64, c_uint8, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.emulator.toolchain import Build, loader_image, program_in
from firmware.pinout import Pin, chip_pins
from firmware_protocol import AXES, INPUTS, FrameReader, SimulatorRequest
from firmware_protocol.boards import ControllerBoard, Loader
from firmware_protocol.signals import CELLS
from sim.controller import Hardware
from sim.line import received_at

CYCLES_PER_US = 16
EDGE = np.dtype([("cycle", np.int64), ("steps", np.int32), ("directions", np.int32)])

_UNUSED_RAM = b"\xa5"
_NO_INDEX = 2**62
_NOTHING = -(2**31)
# simavr stops its count at the start of the return, and charges nothing for entering or waking.
_UNCOUNTED_INTERRUPT_CYCLES = 15
_START_UP_MS = 65  # for which an Arduino's fuses hold it in reset
_UCSR0A, _UBRR0L, _DOUBLE_SPEED = 0xC0, 0xC4, 0x02
_Counts = c_double * len(AXES)
_TICK_VECTORS = {"atmega2560": 13, "atmega328p": 7}
_PORTS = "ABCDEFGHIJKL"
_SIGNALS = (
    *("step", "direction", "enable", "extend", "hx711_clock"),
    *("encoder_a", "encoder_b", "index", "hx711_data", "analog"),
)
_SWITCH, _GROUND = len(_SIGNALS), len(_SIGNALS) + 1


class _Wiring(ctypes.Structure):
    _fields_ = (
        ("counts", _Counts),
        ("phase_error", _Counts),
        ("index_at", c_int64 * len(AXES)),
        ("inputs", c_int32),
        ("spiked", c_int32),
        ("spike_cycle", c_int32),
        ("main_loop_stalled", c_int32),
        ("in_reset", c_int32),
        ("conversions", c_int32 * CELLS),
        ("millivolts", c_int32 * CELLS),
        ("pulses", c_int32 * len(AXES)),
        ("outputs", c_int32),
        ("enable_pin", c_int32),
        ("enable_seen", c_int32),
        ("sent_size", c_int32),
        ("edge_count", c_int32),
        ("sent", c_uint8 * 64),
        ("edges", c_int64 * (2 * 512)),
        ("cycles", c_int64),
        ("asleep", c_int64),
        ("longest_tick", c_int64),
        ("longest_cell_clock", c_int64),
        ("ever_driven", c_uint8 * len(_PORTS)),
        ("ever_raised", c_uint8 * len(_PORTS)),
    )


def _wires(board: ControllerBoard) -> list[tuple[int, int, int, int]]:
    """What is connected to the pins, as `wire_t` in harness.c."""
    wires = [
        (signal, number, pin)
        for signal, name in enumerate(_SIGNALS)
        for number, pin in enumerate(chip_pins(board, getattr(board.pins, name)))
    ]
    for name, label in board.pins.inputs.items():
        wires.append((_SWITCH, INPUTS.index(name), chip_pins(board, label)[0]))
    if board.chip.name == "atmega2560":
        wires.append((_GROUND, 0, Pin("J", 7)))  # This tells the firmware that it is emulated.
    return [(signal, number, _PORTS.index(pin.port), pin.bit) for signal, number, pin in wires]


def _pins_in(masks: Iterable[int]) -> set[Pin]:
    ports = zip(_PORTS, masks, strict=True)
    return {Pin(port, bit) for port, mask in ports for bit in range(8) if mask >> bit & 1}


@cache
def _load(harness: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(harness))
    library.harness_open.argtypes = (
        c_char_p,
        c_int,
        c_char_p,
        c_int,
        c_char_p,
        c_int,
        c_int,
        _Counts,
    )
    library.harness_open.restype = POINTER(_Wiring)
    library.harness_memory.restype = library.harness_flash.restype = c_void_p
    library.harness_run_ms.argtypes = (POINTER(_Wiring), c_char_p, c_int)
    return library


class EmulatedBoard:
    """A controller board that has just been powered, on a virtual clock that its caller advances.

    Each ms, the pulses on its pins go to `hardware`, and the encoders and switches that result
    come back to its pins during the next. So they are 1 ms late.

    Attributes:
        host_baud: That of the host's end of the line, or None if it always matches the board's.
    """

    def __init__(
        self,
        firmware: Build,
        hardware: Hardware,
        *,
        enable_high: bool = False,
        record_edges: bool = False,
        loader: Loader | bool = True,
        program: bytes | None = None,
        overhear: bool = False,
    ) -> None:
        """`enable_high` is the level at which the motor drivers are on.

        The flash holds a boot `loader`, by default the board's first, and a `program`, by default
        the firmware. The pins are wired by the table of the firmware's board.
        With `overhear`, the host's requests to a simulated operator reach the hardware too.
        """
        self._overheard = FrameReader() if overhear else None
        self._last_request = b""
        self.host_baud: int | None = None
        self._start_up_ms = _START_UP_MS if loader else 0
        self._in_reset_ms = self._start_up_ms
        self._random = random.Random(0)
        self._firmware = firmware
        self._hardware = hardware
        self._enable_level = int(enable_high)
        self._library = _load(firmware.harness)
        flash = program_in(firmware.hex_file) if program is None else program
        board, start = firmware.board, 0
        if loader:
            start, code = loader_image(board, board.loaders[0] if loader is True else loader)
            flash = flash.ljust(start, b"\xff") + code
        wires = np.array(_wires(board), np.int32)
        self._harness = self._library.harness_open(
            board.chip.name.encode(),
            _TICK_VECTORS[board.chip.name],
            wires.tobytes(),
            len(wires),
            flash.ljust(board.chip.flash_size, b"\xff"),
            board.chip.flash_size,
            start,
            _Counts(*hardware.encoder_positions()),
        )
        weakref.finalize(self, self._library.harness_close, self._harness)
        self._wiring: _Wiring = self._harness.contents
        self._wiring.index_at[:] = [_NO_INDEX] * len(AXES)
        self._wiring.conversions[:] = self._wiring.millivolts[:] = [_NOTHING] * CELLS
        self._memory: int = self._library.harness_memory(self._harness)
        self._unsent = b""
        self._slipping: dict[int, int] = {}
        self._edges = bytearray() if record_edges else None
        self._outputs, self._enable_pin = 0, -1
        hardware.set_outputs(0)
        self._show_enable_pin()

    def receive(self, data: bytes) -> None:
        """Put bytes from the host on the line. They arrive at its baud rate."""
        for packet in self._overheard.feed(data) if self._overheard else ():
            if packet[0] == SimulatorRequest.ID and packet != self._last_request:
                self._hardware.answer(packet[2:])
            self._last_request = packet
        self._unsent += received_at(self.baud, data, self.host_baud)

    def advance(self, ms: int) -> bytes:
        """Run for `ms` milliseconds, and return the bytes sent to the host meanwhile."""
        wiring, sent = self._wiring, bytearray()
        for _ in range(ms):
            self._sense()
            wiring.in_reset = self._in_reset_ms > 0
            self._in_reset_ms -= wiring.in_reset
            taken = self._library.harness_run_ms(self._harness, self._unsent, len(self._unsent))
            if taken < 0:
                raise RuntimeError("The emulated processor crashed.")
            self._unsent = b"" if wiring.in_reset else self._unsent[taken:]
            sent += ctypes.string_at(wiring.sent, wiring.sent_size)
            if self._edges is not None:
                self._edges += ctypes.string_at(wiring.edges, wiring.edge_count * EDGE.itemsize)
            self._drive()
        return received_at(self.host_baud, bytes(sent), self.baud)

    def reset(self) -> None:
        """Press the reset button, as the USB chip does whenever the port is opened."""
        self._library.harness_reset(self._harness)
        self._in_reset_ms, self._unsent = self._start_up_ms, b""

    @property
    def backlog_s(self) -> float:
        """How long the line will take over what the host has written so far."""
        return 10 * len(self._unsent) / self.baud

    @property
    def baud(self) -> int:
        """What the UART is set to now."""
        divisor = 8 if self.peek(_UCSR0A) & _DOUBLE_SPEED else 16
        return 1_000_000 * CYCLES_PER_US // (divisor * (self.peek(_UBRR0L) + 1))

    @property
    def flash(self) -> bytes:
        """The whole program memory."""
        size = self._firmware.board.chip.flash_size
        return ctypes.string_at(self._library.harness_flash(self._harness), size)

    @property
    def ever_driven(self) -> set[Pin]:
        """The pins that have been outputs at any instant since power-up."""
        return _pins_in(self._wiring.ever_driven)

    @property
    def ever_raised(self) -> set[Pin]:
        """The pins that have been driven high or pulled up at any instant since power-up."""
        return _pins_in(self._wiring.ever_raised)

    def stall_main_loop(self, stalled: bool) -> None:
        """Let only the interrupts run, as if the program hung."""
        self._wiring.main_loop_stalled = stalled

    def slip(self, axis: int, steps: int) -> None:
        """Have a motor miss this many of its next pulses."""
        self._slipping[axis] = steps

    def peek(self, address: int) -> int:
        """Read a register or a byte of RAM."""
        return ctypes.string_at(self._memory + address, 1)[0]

    def poke(self, symbol: str, value: bytes) -> None:
        """Overwrite one of the firmware's variables, such as a clock that is about to wrap."""
        ctypes.memmove(self._memory + self._firmware.symbols[symbol], value, len(value))

    @property
    def edges(self) -> NDArray[np.void]:
        """The step and direction pins (one bit per axis) after each change, if recorded."""
        return np.frombuffer(bytes(self._edges or b""), EDGE)

    @property
    def cycles(self) -> int:
        """Processor cycles since power-up."""
        return int(self._wiring.cycles)

    @property
    def seconds(self) -> float:
        """The same as a time."""
        return self.cycles / (1e6 * CYCLES_PER_US)

    @property
    def busy_cycles(self) -> int:
        """The cycles not spent asleep."""
        return int(self._wiring.cycles - self._wiring.asleep)

    @property
    def longest_tick_us(self) -> float:
        """The longest run of the tick interrupt so far, from request to return."""
        return int(self._wiring.longest_tick + _UNCOUNTED_INTERRUPT_CYCLES) / CYCLES_PER_US

    @property
    def longest_cell_clock_us(self) -> float:
        """The longest that an HX711's clock has been high."""
        return int(self._wiring.longest_cell_clock) / CYCLES_PER_US

    @property
    def stack_bytes(self) -> int:
        """The deepest that the stack has been."""
        stack = self._firmware.ram[self._firmware.static_ram_bytes :]
        above = ctypes.string_at(self._memory + stack.start, len(stack))
        return len(above.lstrip(_UNUSED_RAM))

    def _sense(self) -> None:
        wiring, hardware = self._wiring, self._hardware
        wiring.inputs = hardware.inputs()
        wiring.counts[:] = hardware.encoder_positions()
        wiring.phase_error[:] = hardware.phase_errors
        wiring.spiked = hardware.take_spikes()
        if wiring.spiked:
            wiring.spike_cycle = self._random.randrange(960 * CYCLES_PER_US)
        for axis in range(len(AXES)):
            if (count := hardware.take_index(axis)) is not None:
                wiring.index_at[axis] = count
        for n, cell in hardware.cells.items():
            conversion, volts = cell.take_conversion(), cell.volts()
            wiring.conversions[n] = _NOTHING if conversion is None else conversion
            wiring.millivolts[n] = _NOTHING if volts is None else round(1000 * volts)

    def _show_enable_pin(self) -> None:
        level = self._enable_pin
        if level < 0 and self._firmware.board.enable_pulled_up:
            level = 1
        self._hardware.set_enabled(None if level < 0 else level == self._enable_level)

    def _drive(self) -> None:
        wiring, hardware = self._wiring, self._hardware
        if wiring.outputs != self._outputs:
            self._outputs = wiring.outputs
            hardware.set_outputs(self._outputs)
        # A level that came and went within the ms reaches the drivers too.
        passed = [level for level in (0, 1) if wiring.enable_seen >> level & 1]
        for level in (*(n for n in passed if n != wiring.enable_pin), wiring.enable_pin):
            if level != self._enable_pin:
                self._enable_pin = level
                self._show_enable_pin()
        pulses = list(wiring.pulses)
        for axis, left in self._slipping.items():
            missed = max(-left, min(pulses[axis], left))
            pulses[axis] -= missed
            self._slipping[axis] -= abs(missed)
        hardware.advance(pulses, 1)
