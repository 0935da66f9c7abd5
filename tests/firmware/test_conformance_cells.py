"""Load cells on both controllers, and the HX711's rules on the firmware's pins."""

from random import Random

import numpy as np
import pytest

from firmware_protocol import Clear, Fault, Move, Option, SetOption, State
from firmware_protocol.cells import CELL_OPTIONS, level, unpack_readings
from firmware_protocol.signals import Amplifier
from tests.firmware.bench import IdealCell, smooth_move
from tests.firmware.every_board import on_every_board

TOP = 2**23 - 1
ADC_STEP = 2**14
either = pytest.mark.parametrize("amplifier", [Amplifier.HX711, Amplifier.ANALOG])


def fit(bench, *amplifiers, options=()):
    amplifiers = amplifiers[: bench.cells]
    bench.motors.cells = {n: IdealCell(0) for n in range(len(amplifiers))}
    bench.do(*map(SetOption, (Option.CELL_1, Option.CELL_2), amplifiers), *options)
    bench.ready()
    bench.run(50)  # An HX711 whose clock pin has floated needs four conversions to settle.
    return list(bench.motors.cells.values())


def readings(bench, ms=30):
    bench.run(ms)
    return unpack_readings(bench.now.cells)


@pytest.mark.parametrize("first", [Amplifier.HX711, Amplifier.ANALOG])
@either
def test_each_cell_reports_its_own_reading(bench, first, amplifier):
    cells, random = fit(bench, first, amplifier), Random(1)
    for _ in range(8):
        for cell in cells:
            cell.counts = random.randint(-TOP + 3 * ADC_STEP, TOP - 3 * ADC_STEP)
        for cell, kind, got in zip(cells, (first, amplifier), readings(bench), strict=False):
            # simavr's converter rounds down, and divides by 1023 where the chip's does by 1024.
            assert abs(got.counts - cell.counts) <= 2 * ADC_STEP * (kind is Amplifier.ANALOG)
            assert got.age_ms <= 12 and not got.saturated


def test_a_readings_age_gives_the_instant_of_its_conversion(bench):
    fit(bench, Amplifier.HX711)
    bench.run(200)
    times = {s.time_ms - unpack_readings(s.cells)[0].age_ms for s in bench.samples[-25:]}
    assert set(np.diff(sorted(times))) <= {11, 12, 13}


@either
@pytest.mark.parametrize("counts", [TOP, -TOP - 1])
def test_either_end_of_the_range_is_saturated(bench, amplifier, counts):
    fit(bench, amplifier)[0].counts = counts
    assert readings(bench)[0].counts == counts


@either
def test_an_unplugged_cell_gives_no_force(bench, amplifier):
    fit(bench, amplifier)[0].counts = None
    got = readings(bench, 280)[0]
    assert got.missing if amplifier is Amplifier.HX711 else got.saturated


@either
@pytest.mark.parametrize("sign", [1, -1])
def test_the_limit_stops_a_move_dead_and_is_no_fault_at_rest(bench, amplifier, sign):
    last = bench.cells - 1
    _, low, high = CELL_OPTIONS[last]
    limits = SetOption(low, level(-1e6)), SetOption(high, level(1e6))
    cell = fit(bench, amplifier, amplifier, options=limits)[last]
    cell.counts = sign * 950_000
    bench.start(smooth_move([2000, 0, 0, 0, 0], 1.0))
    bench.run(100)
    assert bench.now.fault is Fault.NONE
    cell.counts = sign * 1_050_000
    bench.run(20)
    pulses = bench.motors.pulses[0]
    now = bench.rest()
    assert (now.fault, now.fault_detail, now.homed) == (Fault.FORCE_LIMIT, last, 0)
    assert bench.motors.pulses[0] == pulses < 200
    assert bench.reconnect(2).fault is Fault.FOLLOWING_ERROR  # which every host knows
    bench.do(Clear())
    bench.run(30)
    assert (bench.now.fault, bench.now.state) == (Fault.NONE, State.IDLE)


class Scripted(IdealCell):
    """An HX711 that gives some `words` first."""

    words = ()

    def take_conversion(self):
        counts = super().take_conversion()
        if counts is not None and self.words:
            counts, *self.words = self.words
        return counts


def moving_with_limits(bench, amplifier, filtered):
    limits = SetOption(Option.CELL_1_LOW, level(-1e6)), SetOption(Option.CELL_1_HIGH, level(1e6))
    fit(bench, amplifier, options=(*limits, SetOption(Option.CELL_FILTER, filtered)))
    cell = bench.motors.cells[0] = Scripted(0)
    bench.start(smooth_move([2000, 0, 0, 0, 0], 1.0))
    bench.run(10)
    return cell


@pytest.mark.parametrize(
    ("filtered", "readings", "stops"),
    [
        (0, "x", True),
        (1, "x.x.x.x.x..x", False),
        (1, "xx", True),
        (1, "x.xx", True),  # An overload, with a wrong word in it.
        (1, "x.x.x.x.x.x", True),
    ],
)
def test_the_filter_passes_single_wrong_words_and_no_overload(bench, filtered, readings, stops):
    cell = moving_with_limits(bench, Amplifier.HX711, filtered)
    cell.words = [TOP if reading == "x" else 0 for reading in readings]
    bench.run(12 * len(readings) + 15)
    assert bench.now.fault is (Fault.FORCE_LIMIT if stops else Fault.NONE)


def test_the_filter_passes_a_spike_on_an_analogue_input_and_no_overload(bench):
    cell = moving_with_limits(bench, Amplifier.ANALOG, 1)
    bench.period_ms = 1
    for ms, fault in ((1, Fault.NONE), (12, Fault.FORCE_LIMIT)):
        cell.counts = TOP
        bench.run(ms)
        cell.counts = 0
        bench.run(20)
        assert bench.now.fault is fault


def test_a_host_that_knows_no_cells_gets_none(bench):
    fit(bench, Amplifier.HX711)
    assert bench.now.cells and not bench.configure().cells
    assert bench.do(SetOption(Option.CELL_1, 3)).fault is Fault.BAD_COMMAND


@on_every_board
def test_at_the_top_step_rate_no_clock_pulse_is_stretched_and_no_bit_lost(board):
    cells = fit(board, Amplifier.HX711, Amplifier.HX711)
    words = [0x5A5A5A, -0x123457][: board.cells]
    for cell, word in zip(cells, words, strict=True):
        cell.counts = word
    board.start(Move.through(np.outer(80 * np.arange(101), [1, -1, 1, -1, 1])))
    assert board.rest().fault is Fault.NONE
    assert board.motors.pulses == list(board.each([8000, -8000, 8000, -8000, 8000]))
    got = np.array([unpack_readings(sample.cells)[: board.cells] for sample in board.samples[-70:]])
    assert (got[:, :, 0] == words).all() and got[:, :, 1].max() <= 13
    assert 0.2 <= board.controller.longest_cell_clock_us < 1
