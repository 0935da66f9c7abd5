"""Trips and refusals. Every test runs on the Python controller and on the firmware."""

from dataclasses import fields

import numpy as np
import pytest

from firmware_protocol import (
    ALL_AXES,
    INPUTS,
    Clear,
    Configure,
    Enable,
    Fault,
    ForgetHome,
    Move,
    Segments,
    SetHome,
    SetOutputs,
    Start,
    State,
    Stop,
    input_bit,
)
from tests.firmware.bench import RAMP, SETTINGS, ZEROS, smooth_move
from tests.firmware.every_board import on_every_bench


def steady(steps_per_ms, ms=400):
    return Move.through(np.outer(np.arange(ms // 4 + 1) * 4, steps_per_ms))


def fault_of(sample):
    return sample.fault, sample.fault_detail


@pytest.mark.parametrize("homed", [ALL_AXES, 0])
@pytest.mark.parametrize("speed", [1, -4, 19])
def test_a_stall_trips_within_ten_ms_of_passing_the_allowance(bench, speed, homed):
    axis, safe = bench.axis(3), bench.rods(0b0010)
    bench.ready(safe_outputs=safe).do(ForgetHome(~homed & ALL_AXES), SetOutputs(bench.rods(0b1101)))
    bench.start(steady(np.add(bench.only(3, speed), (2, 0, 0, 0, 0))), needs_homed=homed)
    bench.run(50)
    bench.motors.jammed.add(axis)
    rest = bench.rest()
    assert fault_of(rest) == (Fault.FOLLOWING_ERROR, axis)
    assert (rest.state, rest.homed) == (State.IDLE, 0)
    assert rest.outputs == bench.motors.outputs == safe
    allowance = 20 + 1.5 * abs(speed)
    lost = abs(bench.motors.pulses[axis] - bench.motors.shafts[axis])
    assert allowance - abs(speed) - 2 <= lost <= allowance + 10 * abs(speed)
    assert rest.steps == tuple(bench.motors.pulses)
    assert bench.motors.enabled, "the fingers must not fall"


def test_the_allowance_grows_with_speed(bench):
    bench.ready(following_lag=(320,) * 5).start(steady((10, 0, 0, 0, 0)))
    bench.run(50)
    for _ in range(8):
        bench.motors.turn(0, -10)
        bench.run(4)
    assert bench.now.fault is Fault.NONE, "80 steps behind, with 20 + 100 allowed"
    bench.rest()
    bench.run(20)
    assert fault_of(bench.now) == (Fault.FOLLOWING_ERROR, 0), "only 20 are allowed at rest"


def test_a_crank_pushed_at_rest_trips_only_while_the_motors_are_on(bench):
    bench.configure()
    for _ in range(5):
        bench.motors.turn(1, 16)
        bench.run(4)
    bench.run(10)
    bench.do(Enable(True))
    bench.motors.turn(1, 16)
    bench.run(20)
    assert (bench.now.fault, bench.now.counts[1]) == (Fault.NONE, 60)
    bench.motors.turn(1, 8)
    bench.run(20)
    assert fault_of(bench.now) == (Fault.FOLLOWING_ERROR, 1)
    bench.do(Clear())
    bench.run(20)
    assert bench.now.fault is Fault.NONE


def test_a_reversed_encoder_trips_unless_the_allowance_is_relaxed(bench):
    axis = bench.axis(4)
    bench.motors.encoder_signs[axis] = -1
    bench.ready(following_steps=(65535,) * 5)
    assert bench.move(smooth_move(bench.only(4, 400), 0.2)).fault is Fault.NONE
    bench.do(ForgetHome(ALL_AXES))
    bench.configure()
    rest = bench.move(smooth_move(bench.only(4, 400), 0.2), needs_homed=0)
    assert fault_of(rest) == (Fault.FOLLOWING_ERROR, axis)
    assert rest.steps[axis] < 430


@pytest.mark.parametrize("counts_per_ms", [30, 40, 50, 60])
def test_an_encoder_too_fast_to_count_is_a_named_fault(bench, counts_per_ms):
    bench.ready(following_steps=(65535,) * 5).period_ms = 1
    for _ in range(20):
        bench.motors.turn(bench.axis(2), counts_per_ms * 8 // 5)
        bench.run(1)
    assert fault_of(bench.now) == (Fault.ENCODER_SKIP, bench.axis(2))
    assert bench.now.homed == 0


@on_every_bench
def test_the_emergency_stop_halts_frees_the_motors_and_latches(bench):
    bench.ready(invert_inputs=0xFFFF).do(SetOutputs(bench.rods(0b1111)))
    bench.start(steady((5,) * 5))
    bench.run(50)
    bench.motors.switches = input_bit("emergency_stop")
    bench.run(8)
    pulses = list(bench.motors.pulses)
    assert (bench.motors.enabled, bench.motors.outputs) == (False, 0)
    bench.rest()
    pressed = bench.do(Clear(), Enable(True), SetOutputs(1))
    assert (pressed.fault, pressed.enabled, pressed.homed) == (Fault.EMERGENCY_STOP, False, 0)
    bench.motors.switches = 0
    bench.run(100)
    assert (bench.now.fault, bench.motors.pulses) == (Fault.EMERGENCY_STOP, pulses)
    cleared = bench.do(Clear())
    assert (cleared.fault, cleared.enabled, bench.motors.outputs) == (Fault.NONE, False, 0)


@on_every_bench
def test_each_input_and_output_has_its_own_pin(bench):
    bench.ready()
    for bit in range(bench.board.outputs.bit_count()):
        bench.do(SetOutputs(1 << bit))
        assert bench.motors.outputs == bench.now.outputs == 1 << bit
    bench.configure(invert_inputs=0b1_0010_0000_0101)
    for name in (name for name in INPUTS if name != "driver_alarm"):  # which has its own test
        bench.motors.switches = input_bit(name)
        bench.run(16)
        assert bench.now.inputs == input_bit(name) & bench.board.inputs ^ 0b1_0010_0000_0101


@pytest.mark.parametrize(
    ("limits", "speeds", "axis", "furthest"),
    [
        ({"max_steps": (9000, 4000, 9000, 9000, 9000)}, (1, 2, 1, 1, 1), 1, 4000),
        ({"min_steps": (-9000,) * 4 + (-4000,)}, (0, 0, 0, 0, -2), 4, 4000),
        ({"min_gap": (-9000, -4000)}, (0, 0, 1, -1, 0), 3, 2000),
        ({"min_gap": (-4000, -9000)}, (1, -1, 0, 0, 0), 1, 2000),
    ],
)
def test_a_move_towards_a_travel_limit_stops_short_of_it(bench, limits, speeds, axis, furthest):
    if axis not in bench.axes:
        pytest.skip("This controller board lacks the axis.")
    rest = bench.ready(**limits).move(steady(speeds, ms=3000))
    assert fault_of(rest) == (Fault.TRAVEL_LIMIT, axis)
    assert 0 < abs(bench.motors.pulses[axis]) <= furthest
    assert (rest.state, rest.homed, rest.steps) == (State.IDLE, 31, tuple(bench.motors.pulses))
    assert any(0 < sample.rate < 1 for sample in bench.samples), "it ramped down"
    bench.do(Clear())
    bench.run(50)
    assert bench.now.free == bench.link.welcome.queue_size, "the rest of the move is gone"


def test_a_limit_may_be_reached_and_left_but_not_passed(bench):
    bench.ready(max_steps=(100,) * 5)
    assert bench.move(smooth_move((100, 0, 0, 0, 0), 0.1)).fault is Fault.NONE
    assert fault_of(bench.move(smooth_move((1, 0, 0, 0, 0), 0.02))) == (Fault.TRAVEL_LIMIT, 0)
    bench.do(Clear())
    bench.configure(max_steps=(10,) * 5)
    assert bench.move(smooth_move((-50, 0, 0, 0, 0), 0.1)).steps[0] == 50
    bench.do(ForgetHome(1))
    assert bench.move(smooth_move((70, 0, 0, 0, 0), 0.1), needs_homed=0).steps[0] == 120


@pytest.mark.parametrize("speed", [20.5, -20.5])
def test_a_move_over_the_step_rate_never_starts(bench, speed):
    rest = bench.ready().move(steady((0, speed, 0, 0, 0)))
    assert fault_of(rest) == (Fault.STEP_RATE, 1)
    assert bench.motors.pulses == [0] * 5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_steps", (0, 0, -2_000_000, 0, 0)),
        ("ratio_steps", (8, 8, 8, 8, 0)),
        ("ratio_counts", (16385, 5, 5, 5, 5)),
        ("pulse_us", 0),
        ("pulse_us", 11),
        ("direction_setup_us", 11),
        ("direction_hold_us", 11),
        ("telemetry_ms", 3),
        ("silence_ms", 99),
    ],
)
def test_a_bad_setting_is_named_and_changes_nothing(bench, name, value):
    refused = bench.ready().configure(reverse_motors=1, **{name: value})
    assert refused.fault is Fault.BAD_SETTING
    assert fields(Configure)[refused.fault_detail].name == name
    assert refused.homed == ALL_AXES


@pytest.mark.parametrize(
    ("change", "homed"),
    [
        ({"pulse_us": 3, "following_steps": (99,) * 5}, 0b11111),
        ({"reverse_motors": 0b00001, "reverse_encoders": 0b10000}, 0b01110),
        ({"ratio_steps": (8, 9, 8, 8, 8), "ratio_counts": (5, 5, 4, 5, 5)}, 0b11001),
        ({"home_key": 7}, 0),
    ],
)
def test_a_home_outlives_only_settings_that_leave_its_meaning_alone(bench, change, homed):
    assert bench.ready().configure(**change).homed == homed


def test_freeing_the_motors_forgets_home(bench):
    assert bench.ready().do(Enable(True)).homed == ALL_AXES
    assert bench.do(Enable(False), Enable(True)).homed == 0


@pytest.mark.parametrize(
    "command",
    [SETTINGS, Enable(False), ForgetHome(1), SetHome(1, ZEROS, ZEROS), Start(2, RAMP)],
    ids=lambda command: type(command).__name__,
)
def test_a_command_out_of_place_stops_the_move_on_its_path(bench, command):
    bench.ready().start(steady((3,) * 5))
    bench.do(command)
    rest = bench.rest()
    assert fault_of(rest) == (Fault.BAD_COMMAND, command.ID)
    assert (rest.homed, rest.steps) == (ALL_AXES, tuple(bench.motors.pulses))
    assert 0.09 < rest.path_time_s < 0.2


@pytest.mark.parametrize(
    "command",
    [Enable(True), SetOutputs(1), Segments(True, b""), Segments(True, bytes(11)), Start(1, RAMP)],
    ids=["enable", "outputs", "no segment", "ragged segment", "start"],
)
def test_an_unconfigured_controller_does_nothing(bench, command):
    assert fault_of(bench.do(command)) == (Fault.BAD_COMMAND, command.ID)
    assert (bench.motors.enabled, bench.motors.outputs) == (False, 0)


def test_a_move_loaded_while_a_stop_slows_down_is_refused_not_half_dropped(bench):
    bench.ready().start(steady((3,) * 5))
    bench.do(Stop(), Segments(True, bytes(10)))
    assert fault_of(bench.rest()) == (Fault.BAD_COMMAND, Segments.ID)


@on_every_bench
def test_segments_beyond_the_credit_are_refused(bench):
    bench.ready().do(*[Segments(False, bytes(120))] * (bench.board.queue_size // 12 + 1))
    assert fault_of(bench.now) == (Fault.BAD_COMMAND, Segments.ID)


def test_a_worse_fault_replaces_a_milder_and_is_not_cleared_unseen(bench):
    assert bench.ready().do(Start(1, 0)).fault is Fault.BAD_COMMAND
    assert bench.configure(pulse_us=0).fault is Fault.BAD_COMMAND
    bench.link.send(Clear())
    bench.motors.turn(0, 30)
    bench.run_without_host(20)
    assert bench.do().fault is Fault.FOLLOWING_ERROR
    assert bench.do(Stop(), Clear()).fault is Fault.NONE
