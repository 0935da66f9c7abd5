"""Moves, holds and stops. Every test runs on the Python controller and on the firmware."""

from itertools import pairwise

import numpy as np
import pytest

from firmware_protocol import (
    ALL_AXES,
    AXES,
    ArmIndex,
    Clear,
    Enable,
    Fault,
    ForgetHome,
    Hold,
    Move,
    Resume,
    SetHome,
    SetOutputs,
    SetRate,
    Start,
    State,
    Stop,
    elapsed_ms,
    input_bit,
    ramp_units,
    stopping_segments,
)
from tests.firmware.bench import RAMP, ZEROS, sampled, smooth_move, smooth_path
from tests.firmware.every_board import needs_rods, on_every_bench

FAR = (7000, -6500, 3001, -17, 5000)
PATH = smooth_path(FAR, 0.6)


def assert_on_path(bench, path, ramp=RAMP):
    """Every sample lies on the path, and the path's rate never changed faster than the ramp."""
    samples = [sample for sample in bench.samples if sample.path_time]
    planned = path([sample.path_time_s for sample in samples]) * bench.each([1] * 5)
    assert np.abs([sample.steps for sample in samples] - planned).max() < 1
    for before, after in pairwise(samples):
        if after.path_time < samples[-1].path_time:
            allowed = ramp * elapsed_ms(before.time_ms, after.time_ms)
            assert abs(after.path_rate - before.path_rate) <= allowed


def assert_arrived(bench, steps):
    assert (bench.now.state, bench.now.fault) == (State.IDLE, Fault.NONE)
    assert bench.now.steps == tuple(bench.motors.pulses) == bench.each(steps)


@on_every_bench
def test_a_move_follows_its_path_and_ends_on_the_exact_step(bench):
    end = bench.ready().move(sampled(PATH, 0.6), move=77)
    assert_arrived(bench, FAR)
    assert (end.move, end.path_time_s, end.free) == (77, 0.6, bench.link.welcome.queue_size)
    assert_on_path(bench, PATH)
    bench.run(10)
    assert list(bench.now.counts) == bench.motors.encoder_counts()


def test_telemetry_comes_every_period_through_the_wrap_of_the_clock(bench):
    bench.ready().move(sampled(PATH, 0.6))
    times = [sample.time_ms for sample in bench.samples]
    assert times[-1] < times[0]
    assert {elapsed_ms(*pair) for pair in pairwise(times)} == {5}
    bench.configure(telemetry_ms=20)
    bench.run(100)
    assert elapsed_ms(bench.samples[-2].time_ms, bench.now.time_ms) == 20


def test_path_time_keeps_pace_with_the_clock(bench):
    bench.ready().move(sampled(PATH, 0.6))
    first, *_, last = (sample for sample in bench.samples if 0 < sample.path_time_s < 0.6)
    assert last.path_time - first.path_time == 256 * elapsed_ms(first.time_ms, last.time_ms)


def test_a_new_move_is_never_reported_with_the_path_time_of_the_last(bench):
    bench.ready()
    for tag in range(1, 12):
        bench.run(2 * tag)
        bench.move(smooth_move((20,) * 5, 0.04), move=tag)
        times = [sample.path_time for sample in bench.samples if sample.move == tag]
        assert times == sorted(times)


def test_a_move_longer_than_the_queue_is_streamed(bench):
    bench.ready().move(smooth_move(FAR, 2.4))
    assert_arrived(bench, FAR)
    assert {sample.path_rate for sample in bench.samples} == {0, 32768}


def test_preloaded_moves_each_wait_for_their_own_start(bench):
    bench.ready()
    bench.link.load(smooth_move((100, 0, 0, 0, 0), 0.1))
    bench.link.load(smooth_move((0, -50, 0, 0, 0), 0.1))
    bench.run(100)
    assert_arrived(bench, ZEROS)
    bench.do(Start(1, RAMP))
    bench.run(250)
    assert_arrived(bench, (100, 0, 0, 0, 0))
    bench.do(Start(2, RAMP))
    bench.rest()
    assert_arrived(bench, (100, -50, 0, 0, 0))


@pytest.mark.parametrize("after_ms", [0, 62, 190, 334, 470, 560])
def test_a_hold_from_any_point_stays_on_the_path_and_loses_no_step(bench, after_ms):
    bench.ready().start(sampled(PATH, 0.6))
    bench.run(after_ms)
    bench.do(Hold())
    rest = bench.rest()
    assert rest.state is (State.HELD if after_ms < 480 else State.IDLE)
    assert tuple(bench.motors.pulses) == rest.steps
    bench.run(30)
    assert tuple(bench.motors.pulses) == rest.steps
    bench.do(Resume())
    bench.rest()
    assert_arrived(bench, FAR)
    assert_on_path(bench, PATH)


def test_a_new_rate_is_reached_at_the_ramp_and_loses_no_step(bench):
    bench.ready().start(sampled(PATH, 0.6))
    for rate in (16384, 3277, 20000, 32768):
        bench.do(SetRate(rate))
        first = bench.until(lambda rate=rate: bench.now.path_rate == rate)
        bench.run(40)
        ms = elapsed_ms(first.time_ms, bench.now.time_ms)
        assert bench.now.path_time - first.path_time == pytest.approx(ms * rate / 128, abs=1)
    bench.rest()
    assert_arrived(bench, FAR)
    assert_on_path(bench, PATH)


def test_a_move_starts_and_resumes_at_the_target_rate_and_a_new_rate_resumes_nothing(bench):
    bench.ready().do(SetRate(8192))
    bench.start(smooth_move((90,) * 5, 0.1))
    bench.run(50)
    assert {sample.path_rate for sample in bench.samples} == {0, 8192}
    bench.do(Hold())
    held = bench.rest()
    bench.do(SetRate(12000))
    bench.run(30)
    assert (bench.now.state, bench.now.steps) == (State.HELD, held.steps)
    bench.do(Resume())
    bench.rest()
    assert max(sample.path_rate for sample in bench.samples) == 12000
    assert_arrived(bench, (90,) * 5)


def test_a_new_session_stops_a_slowed_move_and_then_runs_at_full_rate(bench):
    bench.ready().do(SetRate(8192))
    bench.start(sampled(PATH, 0.6))
    bench.run(10)
    bench.reconnect(2)
    bench.rest()
    assert max(sample.path_rate for sample in bench.samples) == 8192
    bench.do(Clear())
    bench.move(smooth_move((20,) * 5, 0.04))
    assert max(sample.path_rate for sample in bench.samples) == 32768


@pytest.mark.parametrize("rate", [0, 32769])
def test_a_rate_of_zero_or_above_the_plans_is_refused(bench, rate):
    refused = bench.ready().do(SetRate(rate))
    assert (refused.fault, refused.fault_detail) == (Fault.BAD_COMMAND, SetRate.ID)


def test_hold_and_resume_may_follow_each_other_at_any_pace(bench):
    bench.ready().start(sampled(PATH, 0.6))
    for pause in np.random.default_rng(1).integers(0, 40, size=20):
        bench.do(Hold())
        bench.run(pause)
        bench.do(Resume())
        bench.run(pause)
    bench.rest()
    assert_arrived(bench, FAR)
    assert_on_path(bench, PATH)


@pytest.mark.parametrize(("frames", "per_second"), [(3, 5.0), (6, 2.0), (10, 40.0)])
def test_an_underrun_stops_inside_the_queue_and_can_be_resumed(bench, frames, per_second):
    messages, ramp = bench.fitted(sampled(PATH, 0.6)).messages(), ramp_units(per_second)
    bench.ready().do(*messages[:frames], Start(1, ramp))
    rest = bench.rest()
    assert (rest.state, rest.fault, rest.homed) == (State.HELD, Fault.UNDERRUN, ALL_AXES)
    assert 0 < frames * 0.048 - rest.path_time_s < 0.016
    bench.do(*messages[frames:])
    bench.run(100)
    assert bench.do(Resume()).steps == rest.steps, "nothing moves until the fault is cleared"
    bench.do(Clear(), Resume())
    bench.rest()
    assert_arrived(bench, FAR)
    assert_on_path(bench, PATH, ramp)


def test_a_start_needs_exactly_the_documented_queue(bench):
    ramp = ramp_units(11.5)
    assert stopping_segments(ramp) == 13
    first, second = bench.fitted(sampled(PATH, 0.6)).messages()[:2]
    assert bench.ready().do(first, Start(1, ramp)).fault is Fault.BAD_COMMAND
    one_more = type(second)(last=False, distances=second.distances[:10])
    bench.do(Clear(), first, one_more, Start(1, ramp))
    assert bench.rest().fault is Fault.UNDERRUN


@pytest.mark.parametrize("after_ms", [0, 250, 600])
def test_a_silent_host_stops_the_machine_on_its_path_with_outputs_safe(bench, after_ms):
    path, on, safe = smooth_path(FAR, 1.4), bench.rods(0b1010), bench.rods(0b0001)
    silence_ms = min(500, 2 * bench.board.queue_size)  # sooner than the queue runs out
    bench.ready(safe_outputs=safe, silence_ms=silence_ms).do(SetOutputs(on))
    bench.start(sampled(path, 1.4))
    bench.run(after_ms)
    bench.do(SetOutputs(on))
    bench.run_without_host(silence_ms - 20)
    assert (bench.now.state, bench.motors.outputs) == (State.MOVING, on)
    bench.run_without_host(30)
    assert (bench.now.fault, bench.motors.outputs) == (Fault.HOST_SILENT, safe)
    bench.run_without_host(220)
    held = bench.now
    bench.run(100)
    assert (bench.now.state, bench.now.steps) == (State.HELD, held.steps), "no restart by itself"
    bench.do(Clear(), Resume())
    bench.rest()
    assert_arrived(bench, FAR)
    assert_on_path(bench, path)


def test_silence_is_a_fault_with_an_output_on_and_none_when_idle(bench):
    needs_rods(bench)
    bench.ready(silence_ms=100)
    bench.run_without_host(400)
    assert (bench.now.fault, bench.motors.enabled) == (Fault.NONE, True)
    bench.do(SetOutputs(0b0100))
    assert bench.motors.outputs == 0b0100
    bench.run_without_host(120)
    assert (bench.now.fault, bench.motors.outputs) == (Fault.HOST_SILENT, 0)
    assert (bench.now.homed, bench.motors.enabled) == (ALL_AXES, True)


def test_a_hundred_stops_and_starts_restore_full_credit_and_lose_no_step(bench):
    bench.ready()
    for turn in range(100):
        bench.start(smooth_move((331, -207, 90, 3, -1), 0.1), move=turn, ramp=ramp_units(100))
        bench.run(turn % 20)
        bench.do(Stop())
        assert bench.rest().steps == tuple(bench.motors.pulses)
        assert bench.link.credit == bench.link.welcome.queue_size
    stopped_at = bench.now.steps
    bench.move(sampled(PATH, 0.6))
    assert_arrived(bench, np.add(stopped_at, FAR))


def test_a_stop_drops_a_move_that_is_still_being_streamed(bench):
    bench.ready().start(smooth_move(FAR, 4.0))
    bench.run(100)
    bench.do(Stop())
    rest = bench.rest()
    assert rest.path_time_s < 0.3
    assert_arrived(bench, rest.steps)
    assert bench.link.loaded
    assert rest.free == bench.link.welcome.queue_size


def test_step_and_encoder_counters_wrap_without_a_fault(bench):
    near = (2**31 - 100, -(2**31) + 100, 0, 0, 0)
    bench.ready(ratio_steps=(1,) * 5, ratio_counts=(1,) * 5)
    bench.motors.ratio = (1, 1)
    bench.do(SetHome(ALL_AXES, near, near), ForgetHome(ALL_AXES))
    bench.move(smooth_move((300, -300, 0, 0, 0), 0.1), needs_homed=0)
    bench.run(10)
    assert bench.now.fault is Fault.NONE
    assert bench.now.steps == bench.now.counts == (-(2**31) + 200, 2**31 - 200, 0, 0, 0)


@on_every_bench
def test_reversal_turns_the_pins_round_and_leaves_the_numbers_alone(bench):
    bench.motors.encoder_signs = [1, 1, -1, -1, 1]
    bench.ready(reverse_motors=0b00110, reverse_encoders=0b01010)
    bench.move(smooth_move((800,) * 5, 0.2))
    bench.run(10)
    assert bench.motors.pulses == list(bench.each([800, -800, -800, 800, 800]))
    assert (bench.now.steps, bench.now.counts) == (bench.each([800] * 5), bench.each([500] * 5))


def test_a_watched_input_holds_the_move_and_keeps_it_held(bench):
    axis = bench.axis(2)
    bench.ready().motors.sensor_at[axis] = 300
    watch = dict.fromkeys(("watch_inputs", "watch_levels"), input_bit(f"{AXES[axis]}_home"))
    creep = Move.through(np.outer(np.arange(200) * 8, bench.only(2, 1)))
    rest = bench.move(creep, ramp=ramp_units(100), **watch)
    assert rest.state is State.HELD
    assert 308 <= rest.steps[axis] <= 325  # 10 steps of ramp, and 2 for each ms of delay
    bench.do(Resume())
    bench.run(20)
    bench.do(Stop())
    assert bench.move(creep, **watch).steps == rest.steps, "it is already on the sensor"
    bench.do(Stop())
    back = Move(-creep.distances)
    left = bench.move(back, ramp=ramp_units(100), watch_inputs=watch["watch_inputs"])
    assert 275 <= left.steps[axis] <= 292


@pytest.mark.parametrize("sign", [1, -1])
@on_every_bench
def test_the_index_is_latched_to_the_count_at_full_speed(bench, sign):
    reversed_axis = 4
    bench.motors.encoder_signs[reversed_axis] = -1
    bench.motors.index_at = [sign * 611, sign * 612, None, sign * 613, -sign * 614]
    bench.ready(reverse_encoders=1 << reversed_axis).do(ArmIndex(0b10111))
    end = bench.move(smooth_move((sign * 2000,) * 5, 0.16))
    assert end.indexed == 0b10011 & bench.board.encoders
    latched = np.subtract(end.counts, end.since_index)
    for axis, count in ((0, 611), (1, 612), (4, 614)):
        assert latched[axis] == sign * count * (axis in bench.axes)
    assert bench.do(ArmIndex(0b00001)).indexed == 0b10010 & bench.board.encoders


@on_every_bench
def test_set_home_adds_its_offsets_and_only_homed_axes_may_run_a_plan(bench):
    bench.configure()
    bench.do(Enable(True))
    bench.move(smooth_move((80,) * 5, 0.1), needs_homed=0)
    bench.run(10)
    homed = bench.do(SetHome(0b01011, (1600,) * 5, (1000,) * 5))
    assert homed.steps == tuple(np.add(bench.each([80] * 5), (1600, 1600, 0, 1600, 0)))
    assert homed.counts == tuple(np.add(bench.each([50] * 5), (1000, 1000, 0, 1000, 0)))
    refused = bench.move(smooth_move((80,) * 5, 0.1))
    assert (refused.fault, refused.fault_detail) == (Fault.NOT_HOMED, 2)
    assert bench.motors.pulses == list(bench.each([80] * 5))
