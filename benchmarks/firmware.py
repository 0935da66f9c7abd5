"""The firmware's binary in simavr, counted in its own cycles. Needs the AVR toolchain."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, require
from firmware.emulator import Build, EmulatedBoard, EmulatedPort, ToolchainError, build
from firmware.emulator.toolchain import RAM_SIZE
from firmware_protocol import BAUD, Fault, Move, Option, SetOption, frame
from firmware_protocol.cells import unpack_readings
from firmware_protocol.signals import Amplifier
from kinematics.carton import Carton
from rig.config import Rig
from rig.driver import open_drive
from rig.machine import Machine
from rig.planning import plan_cycle
from tests.firmware.bench import Bench, IdealCell, IdealMotors
from tests.firmware.pins import Trace, note_starts, pin_errors

FLASH_SIZE = 253_952  # what the boot loader leaves
SLOWEST = {"pulse_us": 10, "direction_setup_us": 10, "direction_hold_us": 10, "telemetry_ms": 4}


def _flat_out(
    firmware: Build, name: str, settings: dict[str, int], cells: Amplifier
) -> list[Result]:
    """Five axes there and back at the top rate, with one encoder count for every step."""
    motors = IdealMotors()
    motors.ratio = (1, 1)
    board = EmulatedBoard(firmware, motors, record_edges=True, loader=False)
    bench = Bench(board, motors)
    if cells:
        motors.cells = {0: IdealCell(1 << 20), 1: IdealCell(-1 << 21)}
        bench.do(SetOption(Option.CELL_1, cells), SetOption(Option.CELL_2, cells))
    bench.ready(ratio_steps=(1,) * 5, ratio_counts=(1,) * 5, **settings)
    there = 80 * np.arange(751)
    bench.start(Move.through(np.outer([*there, *there[-2::-1]], [1, -1, 1, -1, 1])))
    cycles, busy = board.cycles, board.busy_cycles
    first = len(bench.samples)
    bench.run(2000)
    samples = bench.samples[first:]
    load = (board.busy_cycles - busy) / (board.cycles - cycles)
    bench.rest()
    bench.run(10)
    require(bench.now.fault is Fault.NONE and bench.now.counts == (0,) * 5, "steps and counts")
    period_ms = settings.get("telemetry_ms", 5)
    require(set(np.diff([s.time_ms for s in samples])) == {period_ms}, "every sample")
    for n, cell in motors.cells.items():
        readings = [unpack_readings(sample.cells)[n] for sample in samples]
        require(all(abs(r.counts - cell.counts) <= 1 << 14 for r in readings), "readings")
        require(max(r.age_ms for r in readings) <= 13, "fresh readings")
    line = len(frame(bench.now.pack(0))) * 1000 / period_ms
    rises = [Trace.of(board.edges, axis).rises for axis in range(5)]
    rate = min((len(times) - 1) / (times[-1] - times[0]) for times in rises)
    ram = firmware.static_ram_bytes + board.stack_bytes
    return [
        Result(
            f"firmware, {name}: step rate divided by 15,000/s",
            rate / 15_000,
            1.0,
            True,
            f"{rate:,.0f} steps and counts per second on five axes; processor {load:.0%} busy",
        ),
        Result(
            f"firmware, {name}: longest interrupt divided by a tick",
            board.longest_tick_us / 40,
            1.0,
            False,
            f"{board.longest_tick_us:.1f} µs of 40",
        ),
        Result(
            f"firmware, {name}: telemetry's fraction of the line",
            10 * line / BAUD,
            1.0,
            False,
            f"{line:,.0f} bytes per second",
        ),
        Result(
            f"firmware, {name}: fraction of RAM",
            ram / RAM_SIZE,
            1.0,
            False,
            f"{firmware.static_ram_bytes:,} bytes of variables, {board.stack_bytes} of stack",
        ),
    ]


def _whole_cycle(firmware: Build, store: Path) -> Result:
    rig, carton = Rig(), Carton.parse("350x190x230")
    port = EmulatedPort(firmware, rig, carton, record_edges=True)
    with Machine(open_drive(rig, port), store, 0, ()) as machine:
        began = note_starts(machine, port)
        run = machine.execute(plan_cycle(rig, carton))
    errors = pin_errors(port.board.edges, run, began[0]).values()
    require(run.status == "completed" and not any(any(off) for off, _ in errors), "step totals")
    traces = [Trace.of(port.board.edges, axis) for axis in range(5)]
    pulse, setup, hold = (
        1e6 * min(getattr(trace, f"shortest_{time}") for trace in traces)
        for time in ("pulse", "setup", "hold")
    )
    return Result(
        "firmware: steps off the plan, beyond one tick",
        max(error for _, error in errors),
        1.0,
        False,
        f"{sum(len(trace.rises) for trace in traces):,} pulses; shortest pulse {pulse:.1f} µs, "
        f"set-up {setup:.1f} µs, hold {hold:.1f} µs; "
        f"tip error {run.summary()['max_tip_error_mm']:.2f} mm",
    )


def with_firmware(measure: Callable[[Build, Path], list[Result]]) -> list[Result]:
    """Build the firmware, and measure it with a scratch run store. No toolchain, no results."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            firmware = build(Path(scratch, "build"))
        except ToolchainError as error:
            print(f"  not run: {error}")
            return []
        return measure(firmware, Path(scratch, "store"))


def _measure(firmware: Build, store: Path) -> list[Result]:
    flash = firmware.flash_bytes
    return [
        *(
            result
            for cells in Amplifier
            for name, settings in (("default timing", {}), ("slowest timing", SLOWEST))
            for result in _flat_out(
                firmware, name + f", two {cells.name} cells" * bool(cells), settings, cells
            )
        ),
        Result("firmware: fraction of flash", flash / FLASH_SIZE, 1.0, False, f"{flash:,} bytes"),
        _whole_cycle(firmware, store),
    ]


def run() -> list[Result]:
    return with_firmware(_measure)
