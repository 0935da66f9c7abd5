"""The firmware's binary in simavr, counted in its own cycles. Needs the AVR toolchain."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, require
from firmware.emulator import Build, EmulatedBoard, EmulatedPort, ToolchainError, build
from firmware_protocol import BAUD, Fault, Move, SetOption, frame
from firmware_protocol.boards import BOARDS, UNO
from firmware_protocol.cells import CELL_OPTIONS, unpack_readings
from firmware_protocol.signals import Amplifier
from kinematics.carton import Carton
from rig.config import Rig
from rig.driver import open_drive
from rig.experiments.crease import Method
from rig.machine import Machine
from rig.planning import Plan, plan_cycle
from tests.firmware.bench import Bench, IdealCell, IdealMotors, slowest_timing
from tests.firmware.pins import Trace, note_starts, pin_errors
from tests.rig.experiments.crease_truth import bench as crease_bench
from tests.rig.experiments.crease_truth import tested

UNTOUCHED_RAM = 64
PAUSE_S, PAUSE_TRIALS = 0.25, 12
CARTON = Carton(350, 190, 230)


def _flat_out(
    firmware: Build, name: str, settings: dict[str, int], cells: Amplifier
) -> list[Result]:
    """Every axis there and back at the top rate, with one encoder count for every step."""
    motors = IdealMotors()
    motors.ratio = (1, 1)
    board = EmulatedBoard(firmware, motors, record_edges=True, loader=False)
    bench = Bench(board, motors, firmware.board)
    if cells:
        motors.cells = dict(enumerate([IdealCell(1 << 20), IdealCell(-1 << 21)][: bench.cells]))
        bench.do(*(SetOption(CELL_OPTIONS[n][0], cells) for n in motors.cells))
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
    rises = [Trace.of(board.edges, axis).rises for axis in bench.axes]
    rate = min((len(times) - 1) / (times[-1] - times[0]) for times in rises)
    ram = firmware.static_ram_bytes + board.stack_bytes
    return [
        Result(
            f"{firmware.board.name}, {name}: step rate divided by 15,000/s",
            rate / 15_000,
            1.0,
            True,
            f"{rate:,.0f} steps and counts a second on {len(rises)} axes; {load:.0%} busy",
        ),
        Result(
            f"{firmware.board.name}, {name}: longest interrupt divided by a tick",
            board.longest_tick_us / 40,
            1.0,
            False,
            f"{board.longest_tick_us:.1f} µs of 40",
        ),
        Result(
            f"{firmware.board.name}, {name}: telemetry's fraction of the line",
            10 * line / BAUD,
            1.0,
            False,
            f"{line:,.0f} bytes per second",
        ),
        Result(
            f"{firmware.board.name}, {name}: fraction of RAM, with {UNTOUCHED_RAM} bytes spare",
            (ram + UNTOUCHED_RAM) / len(firmware.ram),
            1.0,
            False,
            f"{firmware.static_ram_bytes:,} bytes of variables, {board.stack_bytes} of stack",
        ),
    ]


def _rig(firmware: Build) -> Rig:
    """The whole packer, or the bench with its HX711 on a board that has only two axes."""
    rig = crease_bench(1.0) if firmware.board is UNO else Rig()
    return rig.changed({"controller.board": firmware.board.name})


def _cycle(rig: Rig) -> Plan:
    return plan_cycle(rig, CARTON, "none") if rig.parts.fingers == 1 else plan_cycle(rig, CARTON)


def _whole_cycle(firmware: Build, store: Path) -> list[Result]:
    rig, name = _rig(firmware), firmware.board.name
    port = EmulatedPort(firmware, rig, CARTON, record_edges=True)
    with Machine(open_drive(rig, port), store, 0, ()) as machine:
        began = note_starts(machine, port)
        run = machine.execute(_cycle(rig))
    off, steps, roller = zip(*pin_errors(port.board.edges, run, began[0]).values(), strict=True)
    require(run.status == "completed" and not np.any(off), "step totals")
    traces = [Trace.of(port.board.edges, axis) for axis in rig.parts.axes.values()]
    pulse, setup, hold = (
        1e6 * min(getattr(trace, f"shortest_{time}") for trace in traces)
        for time in ("pulse", "setup", "hold")
    )
    timing = (
        f"{sum(len(trace.rises) for trace in traces):,} pulses; shortest pulse {pulse:.1f} µs, "
        f"set-up {setup:.1f} µs, hold {hold:.1f} µs"
    )
    measured = f"by the encoders, {run.summary()['max_tip_error_mm']:.2f} mm"
    return [
        Result(f"{name}: steps off the plan, beyond one tick", max(steps), 1.0, False, timing),
        Result(f"{name}: roller off the plan by the pins, mm", max(roller), 0.15, False, measured),
    ]


def _crease_test(firmware: Build, store: Path) -> list[Result]:
    rig = _rig(firmware)
    port = EmulatedPort(firmware, rig)
    with Machine(open_drive(rig, port), store, 0, ()) as machine:
        _, cycle, truth = tested(machine, CARTON, Method(90, 45, 5), port.machine)
    error = 100 * abs(cycle.peak_nm_per_m / truth["peak_nm_per_m"] - 1)
    untouched = len(firmware.ram) - firmware.static_ram_bytes - port.board.stack_bytes
    detail = f"{untouched} bytes of RAM untouched"
    return [Result("uno: error of a crease's peak in %", error, 3.0, False, detail)]


class _PausingPort(EmulatedPort):
    """Its host stops for `pause_s` once in every `period_s`. The computer keeps what arrives."""

    pause_s, period_s, next_s = 0.0, 0.0, math.inf

    def read(self, size: int, /) -> bytes:
        if self.now() >= self.next_s:
            self.next_s = self.now() + self.period_s
            self._received += self.board.advance(round(1000 * self.pause_s))
        return super().read(size)


def _pauses(firmware: Build, store: Path) -> list[Result]:
    """The real host pauses at many instants of a cycle, and then for too long."""
    rig = _rig(firmware)
    port, plan = _PausingPort(firmware, rig, CARTON), _cycle(rig)
    disturbed = 0
    with Machine(open_drive(rig, port), store, 0, ()) as machine:
        machine.home()
        port.pause_s, port.period_s = PAUSE_S, 0.61
        for delay in np.arange(PAUSE_TRIALS) * port.period_s / PAUSE_TRIALS:
            port.next_s = port.now() + delay
            run = machine.execute(plan)
            disturbed += run.status != "completed" or not np.isin(run.samples["rate"], (0, 1)).all()
        detail = f"of {PAUSE_TRIALS}, with a pause every {port.period_s} s"
        port.pause_s, port.period_s = 0.6, 0.7
        run = machine.execute(plan)
        require(run.fault == "underrun" and machine.homed, "a stop in a long pause")
    return [
        Result(f"uno: cycles disturbed by pauses of {PAUSE_S} s", disturbed, 0, False, detail),
        Result(
            "uno: roller off the path in a stop for a long pause, mm",
            np.nanmax(run.traces.tip_error),
            1.0,
            False,
            "by the encoders",
        ),
    ]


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
    board, flash = firmware.board, firmware.flash_bytes
    room = min(loader.start for loader in board.loaders)
    slowest = slowest_timing(board) | {"telemetry_ms": 4}
    return [
        *(
            result
            for cells in Amplifier
            for name, settings in (("default timing", {}), ("slowest timing", slowest))
            for result in _flat_out(
                firmware, f"{name}, {cells.name} cells" if cells else name, settings, cells
            )
        ),
        Result(f"{board.name}: fraction of flash", flash / room, 1.0, False, f"{flash:,} bytes"),
        *_whole_cycle(firmware, store),
        *(_crease_test(firmware, store) + _pauses(firmware, store) if board is UNO else ()),
    ]


def run() -> list[Result]:
    return with_firmware(
        lambda firmware, store: [
            result
            for board in BOARDS.values()
            for result in _measure(firmware.for_board(board), store)
        ]
    )
