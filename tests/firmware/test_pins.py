"""The firmware as seen on its pins, and against the limits of its chip."""

import numpy as np
import pytest

from firmware.emulator import EmulatedBoard
from firmware_protocol import Enable, Fault, Move, Platform, SetOption, SetOutputs, input_bit
from firmware_protocol.cells import CELL_OPTIONS
from firmware_protocol.signals import Amplifier
from tests.firmware.bench import Bench, IdealCell, IdealMotors, sampled, slowest_timing, smooth_move
from tests.firmware.every_board import on_every_board
from tests.firmware.pins import Trace, tracking_error

ONE_TO_ONE = {"ratio_steps": (1,) * 5, "ratio_counts": (1,) * 5}


def swinging(times):
    """Five sways from rest to rest in 1.2 s, each at 80,000 steps/s², the reference rig's limit."""
    rates = np.pi * np.array([2, 3, 4, 7, 13]) / 1.2
    heights = np.floor(80_000 / rates**2) * (1, -1, 1, -1, 1)
    return heights * (1 - np.cos(np.outer(np.clip(times, 0, 1.2), rates)))


@on_every_board
def test_the_pins_stay_within_a_step_and_a_tick_of_the_path(board):
    board.ready().start(sampled(swinging, 1.2))
    started = board.ms / 1000
    board.rest()
    edges = board.controller.edges
    assert [Trace.of(edges, axis).signs.sum() for axis in range(5)] == list(
        board.each(swinging([1.2])[0])
    )
    assert tracking_error(edges, swinging, started - 0.02, started + 0.01) <= 1
    # The measure is sharp enough to see a path that is a thousandth larger.
    assert tracking_error(edges, lambda t: 1.001 * swinging(t), started - 0.02, started + 0.01) > 2


@pytest.mark.parametrize(
    ("board", "pulse", "setup", "hold"),
    [
        *(("mega", *timing) for timing in [(1, 0, 0), (5, 5, 5), (10, 10, 10), (9, 2, 10)]),
        ("ramps", 5, 5, 5),
        ("uno", 10, 10, 10),
    ],
    indirect=["board"],
)
def test_pulse_width_and_direction_timing_hold_in_the_sharpest_reversals(board, pulse, setup, hold):
    # Reversals at full speed put steps in the ticks on both sides of the turn.
    # With every encoder counting and passing its index, this is the tick's longest path too.
    random = np.random.default_rng(3)
    distances = random.integers(19000, 20481, size=(100, 1)) * np.resize([1, -1], (100, 1))
    distances = np.vstack([distances * [1, -1, 1, -1, 1], random.integers(-20480, 20481, (50, 5))])
    board.motors.ratio, board.motors.index_at = (1, 1), [70, -70, 70, -70, 70]
    board.ready(
        **ONE_TO_ONE,
        pulse_us=pulse,
        direction_setup_us=setup,
        direction_hold_us=hold,
        following_steps=(60,) * 5,
    )
    rest = board.move(Move(distances.astype(np.int16)))
    assert rest.fault is Fault.NONE
    for axis in board.axes:
        trace = Trace.of(board.controller.edges, axis)
        assert trace.signs.sum() == rest.steps[axis] == (distances[:, axis].sum() + 128) // 256
        assert trace.shortest_pulse >= pulse * 1e-6
        assert trace.shortest_gap >= 10e-6
        assert trace.shortest_setup >= setup * 1e-6
        assert hold * 1e-6 <= trace.shortest_hold < 20e-6
    # Under one tick, and under one byte on the line, so the UART cannot overrun either.
    assert board.controller.longest_tick_us < 40


@on_every_board
def test_twenty_thousand_steps_and_counts_a_second_on_every_axis_at_the_most_load(board, firmware):
    board.motors.ratio = (1, 1)
    board.motors.cells = {n: IdealCell(1 << 20) for n in range(board.cells)}
    board.do(*(SetOption(CELL_OPTIONS[n][0], Amplifier.HX711) for n in board.motors.cells))
    board.ready(**ONE_TO_ONE, **slowest_timing(board.board), telemetry_ms=4)
    signs = np.array(board.each([1, -1, 1, -1, 1]))
    board.start(Move.through(np.outer(np.arange(51) * 80, signs)))
    # The next move arrives at the full speed of the line while this one runs.
    board.link.load(Move.through(np.outer(np.arange(501) * 80, -signs)))
    board.rest()
    board.move(Move.through(np.zeros((2, 5))), move=2)
    board.run(10)
    assert board.now.fault is Fault.NONE
    assert board.now.steps == board.now.counts == tuple(-36_000 * signs)
    for axis in board.axes:
        rises = Trace.of(board.controller.edges, axis).rises[4000:]
        assert 39_999 / (rises[-1] - rises[0]) == pytest.approx(20_000, rel=1e-4)
    periods = np.diff([sample.time_ms for sample in board.samples if sample.rate])
    assert np.median(periods) == 4
    assert sum(sample.rate == 1 for sample in board.samples) >= 2.19 * 200
    assert board.link.damaged == 0
    assert board.controller.longest_tick_us < 40
    built = firmware.for_board(board.board)
    untouched = len(built.ram) - built.static_ram_bytes - board.controller.stack_bytes
    assert untouched >= (64 if board.board.name == "uno" else 1024)


def test_the_binary_has_no_heap(firmware):
    assert not {"malloc", "free", "__brkval"} & set(firmware.symbols)


def test_a_main_loop_that_falls_behind_is_a_named_fault(board):
    board.ready().start(smooth_move((4000,) * 5, 0.4))
    board.run(150)
    board.controller.stall_main_loop(True)
    board.run(10)
    board.controller.stall_main_loop(False)
    rest = board.rest()
    assert (rest.fault, rest.homed, rest.steps) == (Fault.OVERLOAD, 0, tuple(board.motors.pulses))


@on_every_board
def test_the_watchdog_resets_a_hung_program_and_drops_the_outputs(board):
    board.ready().do(SetOutputs(board.rods(0b1111)))
    board.start(smooth_move((4000,) * 5, 0.4))
    board.run(150)
    board.controller.stall_main_loop(True)
    board.run(6)
    pulses = list(board.motors.pulses)
    board.run(70)
    board.controller.stall_main_loop(False)
    assert (board.motors.outputs, board.motors.enabled, board.motors.pulses) == (0, False, pulses)
    board.run(200)
    assert board.link.failure is Fault.CONTROLLER_RESET
    assert board.reconnect(session=2).homed == 0


def test_slip_shows_in_the_encoders_and_trips_once_it_passes_the_allowance(board):
    board.ready().controller.slip(1, 16)
    board.move(smooth_move((0, -800, 0, 0, 0), 0.2))
    board.run(10)
    assert (board.now.fault, board.now.steps[1], board.now.counts[1]) == (Fault.NONE, -800, -490)
    board.controller.slip(1, 16)
    rest = board.move(smooth_move((0, -800, 0, 0, 0), 0.2))
    assert (rest.fault, rest.fault_detail) == (Fault.FOLLOWING_ERROR, 1)


def test_a_spike_on_a_switch_is_ignored(board):
    board.ready().motors.switches = input_bit("emergency_stop")
    board.run_without_host(1)
    board.motors.switches = 0
    board.run(20)
    assert board.now.fault is Fault.NONE


def test_the_enable_pin_takes_the_configured_level(firmware):
    motors = IdealMotors()
    bench = Bench(EmulatedBoard(firmware, motors, enable_high=True, loader=False), motors)
    bench.configure(enable_high=True)
    assert not motors.enabled
    bench.do(Enable(True))
    assert motors.enabled


@on_every_board
def test_the_emulator_says_that_it_is_one(board):
    assert board.ready().link.welcome.platform is Platform.EMULATOR
