"""Hold, stop, underrun and a silent host, against the simulated motors."""

import signal
import threading

import numpy as np
import pytest

from firmware_protocol import Segments, SetOutputs, State
from firmware_protocol.framing import FrameReader
from rig.driver import Stopped, open_drive
from rig.driver.simulated import open_simulator
from rig.errors import InputError
from rig.planning import plan_cycle, plan_fold
from tests.rig.driver.bench import (
    CARTON,
    RIG,
    Recording,
    Relay,
    fault_of,
    finish,
    homed,
    planned,
    poll_until,
    run_to,
    steps_at,
    to,
)

MOVES = ["approach", "fold", "retract", "turn", "turn_back"]


def assert_on_path_within_limit(samples, curve, rig=RIG):
    """Judge by the steps alone: their place on the curve, and their second difference."""
    exact = curve(samples["path_s"]) / rig.step_angles
    assert np.abs(samples["steps"] - exact).max() <= 1
    span = 6
    times, steps = samples["t_s"], samples["steps"].astype(float)
    before, after = times[span:-span] - times[: -2 * span], times[2 * span :] - times[span:-span]
    even = np.isclose(before, after)
    second = (steps[2 * span :] - 2 * steps[span:-span] + steps[: -2 * span])[even]
    limit = rig.controller.stopping_factor * rig.limits.acceleration / rig.step_angles
    # Three rounded positions, one of them twice, can be off by two steps between them.
    assert (np.abs(second) <= limit * before[even, None] ** 2 + 2).all()


def assert_arrived(drive, curve, port=None):
    assert drive.telemetry.steps == steps_at(curve.end)
    assert (port or drive.simulator).machine.lost_steps == [0] * 5


def cycle_with(interruption, drive, share, port=None):
    """Run every move of a cycle, and interrupt each at this share of its time."""
    for index, name in enumerate(MOVES):
        curve, ramp_limit = planned(name)
        recording = Recording(drive)
        drive.load(curve, ramp_limit)
        drive.start(index)
        run_to(drive, share * curve.duration)
        interruption(drive)
        finish(drive)
        assert_arrived(drive, curve, port)
        samples = recording.samples
        assert_on_path_within_limit(samples[samples["step"] == index], curve)
        drive.listeners.clear()


def test_a_hold_stops_on_the_path_from_any_point_and_resuming_loses_no_step():
    holds = []

    def hold(drive):
        drive.hold()
        poll_until(drive, lambda: drive.state == "held")
        steps = drive.telemetry.steps
        drive.wait(0.02)
        assert drive.telemetry.steps == steps
        holds.append(drive.moving)
        drive.resume()

    with homed() as drive:
        for share in np.linspace(0, 0.9, 10):
            cycle_with(hold, drive, share)
    assert sum(holds) >= 35  # the rest reached their end while slowing down


def test_holds_and_resumes_that_cross_leave_the_machine_on_its_path():
    generator = np.random.default_rng(3)

    def dither(drive):
        for _ in range(12):
            (drive.resume if drive.held else drive.hold)()
            for _ in range(generator.integers(0, 12)):
                drive.poll()

    with homed() as drive:
        for share in (0.1, 0.3):
            cycle_with(dither, drive, share)


class Muted(Relay):
    """Passes nothing on while `muted`, but still listens, so that a test sees the whole stop."""

    muted = False

    def write(self, data):
        return len(data) if self.muted else self.port.write(data)


def test_a_silent_host_stops_the_machine_on_the_path_from_any_point():
    rig = RIG.changed({"controller.silence_s": 0.2})
    port = Muted(open_simulator(rig))
    stopped_short = []

    def fall_silent(drive):
        # With a rod out, silence is a fault even if the move ends first.
        drive.command(SetOutputs(1))
        port.muted = True
        error = fault_of(drive.wait, 1.0)
        assert (error.fault, error.position_lost) == ("host_silent", False)
        # The clamp opens once the table has settled.
        port.port.sleep(0.15)
        assert port.machine.outputs == 0
        port.muted = False
        drive.clear_fault(keep_move=True)
        steps = drive.telemetry.steps
        drive.wait(0.02)
        assert drive.telemetry.steps == steps
        stopped_short.append(drive.moving)
        drive.resume()

    with homed(rig, port) as drive:
        for share in np.linspace(0, 0.5, 6):
            cycle_with(fall_silent, drive, share, port)
    assert sum(stopped_short) >= 15


class Choked(Relay):
    """Passes nothing on from the first segments after `frames` run out, but is not silent."""

    frames = None
    _last = b""

    def write(self, data):
        if self.frames is not None:
            self.frames -= sum(packet[0] == Segments.ID for packet in FrameReader().feed(data))
            if self.frames < 0:
                return self.port.write(self._last)
        self._last = data
        return self.port.write(data)


def test_an_underrun_stops_on_the_path_from_any_point_and_resuming_loses_no_step():
    """A planned move fits the queue whole, so only a slowed one can starve."""
    rig = RIG.changed({"fold.speed": 0.2, "controller.link_timeout_s": 10.0})
    slow = plan_fold(rig, CARTON).step("approach").curve
    port = Choked(open_simulator(rig))
    stops = []
    with homed(rig, port) as drive:
        for frames in range(34, 76, 8):
            drive.move(to(drive, rig.park))
            drive.forget_step()
            recording, port.frames = Recording(drive), frames
            drive.load(slow)
            drive.start(0)
            assert fault_of(finish, drive).fault == "underrun"
            stops.append(drive.latest["path_s"])
            port.frames = None
            drive.clear_fault(keep_move=True)
            drive.resume()
            finish(drive)
            assert_arrived(drive, slow, port)
            assert_on_path_within_limit(recording.samples[recording.samples["step"] == 0], slow)
    assert (np.diff(stops) > 0.3).all() and stops[-1] < slow.duration


@pytest.mark.parametrize(
    "load",
    [
        {"cranks.holding_torque_nm": 0.4, "fold.contact_mm": 55.0},
        {"finger.link_kg_per_m": 3.0},
        {"turntable.load_kg_m2": 0.6},
    ],
    ids=["weak motors", "heavy links", "heavy table"],
)
def test_motors_at_their_torque_share_are_homed_and_stopped_without_losing_a_step(load):
    """Here torque, not the acceleration limit, sets both the plan's timing and the ramp."""
    rig = RIG.changed({**load, "controller.stopping_factor": 50.0})
    plan = plan_cycle(rig, CARTON)
    assert max(margin.value for margin in plan.margins if margin.name == "torque") > 59
    with homed(rig) as drive:
        for share in (0.2, 0.5, 0.7):
            drive.load_carton(CARTON)
            for step in (step for step in plan.steps if step.curve):
                drive.load(step.curve, plan.ramp_limit(step))
                drive.start()
                run_to(drive, share * step.duration)
                for _ in range(2):
                    drive.hold()
                    poll_until(drive, lambda: drive.state == "held")
                    drive.resume()
                    drive.wait(0.03)
                finish(drive)
                assert_arrived(drive, step.curve)


def test_a_hundred_stop_and_start_rounds_restore_full_credit():
    generator = np.random.default_rng(4)
    with homed() as drive:
        whole_queue = drive.telemetry.free
        for number in range(100):
            goal = RIG.park + np.radians([0, 0, 0, 0, 60 * (number % 2)])
            drive.load(to(drive, goal).stretched(generator.choice([1, 5])))
            drive.start()
            drive.wait(generator.uniform(0, 0.25))
            drive.stop()
            with pytest.raises(Stopped):
                drive.poll()
            assert (drive.telemetry.free, drive.state, drive.moving) == (whole_queue, "idle", False)
        curve = to(drive, RIG.park + np.radians([0, 0, 0, 0, 90])).stretched(4)
        assert curve.duration > whole_queue * 0.004
        drive.move(curve)
        assert_arrived(drive, curve)


def test_a_stop_drops_the_queue_and_the_hold_and_makes_the_outputs_safe():
    rig = RIG.changed({"controller.aligner.safe_extended": True})
    with homed(rig) as drive:
        drive.set_outputs(0b0110)
        for name in MOVES[:3]:
            drive.load(*planned(name))
        drive.start()
        drive.start()
        run_to(drive, 0.2)
        drive.hold()
        thread = threading.Thread(target=drive.stop)
        thread.start()
        thread.join()
        with pytest.raises(Stopped):
            drive.poll()
        steps = drive.telemetry.steps
        drive.wait(0.3)
        assert (drive.telemetry.steps, drive.held, drive.fault) == (steps, False, None)
        assert drive.simulator.machine.outputs == 0b0001
        with pytest.raises(InputError, match="no move to start"):
            drive.start()


def test_a_hold_between_moves_keeps_the_next_from_starting():
    with homed() as drive:
        drive.hold()
        drive.load(*planned("turn"))
        drive.start()
        drive.wait(0.3)
        assert (drive.telemetry.steps, drive.state) == (steps_at(RIG.park), "held")
        drive.resume()
        finish(drive)
        assert_arrived(drive, planned("turn")[0])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_stops_on_the_path_and_then_interrupts(number):
    curve, ramp_limit = planned("approach")
    before = signal.getsignal(number)

    def press_twice(samples):
        if 0.2 < samples["path_s"][-1] < 0.21:
            signal.raise_signal(number)

    with homed() as drive:
        drive.set_outputs(1)
        drive.load(curve, ramp_limit)
        drive.start(0)
        run_to(drive, 0.01)
        recording = Recording(drive)
        drive.listeners.append(press_twice)
        with pytest.raises(KeyboardInterrupt), drive.interruptible():
            finish(drive)
        assert (drive.state, drive.homed, drive.telemetry.outputs) == ("idle", True, 0)
        assert 0.2 < drive.latest["path_s"] < 0.4
        assert_on_path_within_limit(recording.samples, curve)
    assert signal.getsignal(number) is before


def test_ctrl_c_after_the_last_poll_still_stops_and_leaves_no_request_behind():
    with open_drive(RIG, "sim") as drive:
        with pytest.raises(KeyboardInterrupt), drive.interruptible():
            drive.set_outputs(1)
            signal.raise_signal(signal.SIGINT)
        drive.poll()
        assert drive.telemetry.outputs == 0


def test_closing_mid_move_stops_on_the_path_and_keeps_the_home():
    port = open_simulator(RIG)
    with homed(RIG, port) as drive:
        drive.set_outputs(1)
        drive.load(*planned("turn"))
        drive.start()
        run_to(drive, 0.2)
    assert drive.telemetry.state is State.IDLE
    assert (port.machine.outputs, port.machine.enabled) == (0, True)
    assert 10 < np.degrees(port.machine.angles[4]) < 80
    port.open()
    with open_drive(RIG, port) as again:
        assert again.homed and again.telemetry.steps == drive.telemetry.steps
