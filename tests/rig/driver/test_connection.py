"""The link as the driver uses it: late, damaged, reset, wrapped, stale and dead."""

import sys
from functools import partial

import numpy as np
import pytest
import serial

import rig.driver.connection
import sim.simulator
from benchmarks.noisy_link import noisy_runs
from rig.driver import Identity, open_drive
from rig.driver.simulated import open_simulator
from rig.errors import InputError
from tests.rig.driver.bench import (
    RIG,
    Recording,
    Relay,
    fault_of,
    finish,
    homed,
    planned,
    run_to,
    steps_at,
)

DEATHS = [serial.SerialException("gone"), OSError(5, "Input/output error")]
if sys.platform != "win32":
    import termios

    DEATHS.append(termios.error(5, "Input/output error"))


def fold(drive, port=None):
    for name in ("approach", "fold", "retract"):
        drive.move(*planned(name))
        assert drive.telemetry.steps == steps_at(planned(name)[0].end)
    true = (port or drive.simulator).machine.angles
    assert np.degrees(true) == pytest.approx(np.degrees(RIG.park), abs=0.3)


def test_the_simulator_says_that_it_is_one():
    with open_drive(RIG, "sim") as drive:
        assert drive.identity == Identity("simulator", True, "1.3.0", "sim")


def test_samples_come_at_200_hz_labelled_with_their_move():
    with homed() as drive:
        recording = Recording(drive)
        for step, name in ((4, "approach"), (7, "fold")):
            drive.load(*planned(name))
            drive.start(step)
        finish(drive)
        drive.forget_step()
        drive.poll()
    samples = recording.samples
    assert np.diff(samples["t_s"]) == pytest.approx(0.005)
    changes = np.flatnonzero(np.diff(samples["step"])) + 1
    assert samples["step"][changes].tolist() == [4, 7, -1]
    assert (samples["path_s"][changes[:2]] <= 0.005).all()


def test_a_simulated_run_repeats_exactly_even_with_noise():
    def run(seed):
        with open_drive(RIG, "sim", seed=seed, faults=["noise:now"]) as drive:
            recording = Recording(drive)
            drive.home()
        return recording.samples.tobytes()

    assert run(1) == run(1) != run(2)


def test_a_board_that_resets_on_opening_is_reached():
    with homed(faults=["boot"]) as drive:
        assert drive.simulator.now() - drive.latest["t_s"] > 0.89
        fold(drive)


def test_a_port_with_no_controller_gives_up_and_is_closed():
    class Mute(Relay):
        def write(self, data):
            return len(data)

    port = Mute(open_simulator(RIG))
    error = fault_of(open_drive, RIG, port)
    assert error.fault == "no_answer" and "does not receive" in str(error)
    assert 5 <= port.now() < 5.5 and not port.is_open


@pytest.mark.parametrize("injected", ["short-writes", "latency:now"])
def test_a_poor_port_still_runs_every_command_exactly_once(injected):
    with homed(faults=[injected]) as drive:
        fold(drive)


def test_writes_that_time_out_although_they_went_out_run_exactly_once():
    class Pessimist(Relay):
        writes = 0

        def write(self, data):
            self.writes += 1
            self.port.write(data[: len(data) // 2] if self.writes % 7 == 0 else data)
            raise serial.SerialTimeoutException("Write timeout")

    port = Pessimist(open_simulator(RIG))
    with homed(RIG, port) as drive:
        fold(drive, port)


def test_one_byte_in_a_thousand_damaged_both_ways_costs_no_step():
    tally = noisy_runs(range(12))
    assert (tally.completed, tally.wrong) == (12, 0)
    assert tally.damaged > 200 and tally.resent > 20


def test_a_hopeless_line_stops_on_the_path_with_a_named_fault():
    tally = noisy_runs(range(4), share=0.05)
    assert (tally.completed, tally.wrong) == (0, 0)
    assert set(tally.faults) <= {"link_lost", "host_silent", "underrun"}


@pytest.mark.parametrize("steps", [2**31 - 50, -(2**31) + 50])
@pytest.mark.parametrize("wrap_ms", [300, 3300])
def test_every_counter_may_start_just_before_its_wrap(monkeypatch, steps, wrap_ms):
    controller = partial(sim.simulator.Controller, start_ms=2**32 - wrap_ms, start_steps=steps)
    monkeypatch.setattr(sim.simulator, "Controller", controller)
    link = partial(rig.driver.connection.Link, first_number=254)
    monkeypatch.setattr(rig.driver.connection, "Link", link)
    start = {"simulation.start.right_theta1_deg": 10.0, "simulation.start.turntable_deg": -10.0}
    with open_drive(RIG.changed(start), "sim") as drive:
        for _ in range(245):  # The moves' tag wraps too.
            drive.nudge([0, 0, 0, 0, 1e-9])
        recording = Recording(drive)
        drive.home()
        fold(drive)
        assert drive.telemetry.time_ms < 20_000
    assert np.diff(recording.samples["t_s"]) == pytest.approx(0.005)


def test_a_host_that_was_idle_for_minutes_picks_up_again():
    with homed() as drive:
        before = drive.latest["t_s"]
        drive.simulator.sleep(120)
        assert drive.simulator.in_waiting > 4000
        drive.poll()
        assert drive.latest["t_s"] - before == pytest.approx(120, abs=0.05)
        drive.simulator.sleep(1)
        fold(drive)


@pytest.mark.parametrize(
    ("injected", "name"), [("estop", "emergency_stop"), ("reset", "controller_reset")]
)
def test_what_happened_behind_stale_bytes_is_seen_before_anything_moves(injected, name):
    with homed() as drive:
        drive.simulator.sleep(2)
        drive.simulator.inject(injected)
        drive.simulator.sleep(1)
        assert fault_of(drive.load, *planned("approach")).fault == name
        assert not drive.homed


def test_a_host_that_pauses_for_less_than_the_silence_causes_no_fault():
    with homed() as drive:
        curve = planned("approach")[0].stretched(5)
        drive.load(curve)
        drive.start()
        while drive.moving:
            drive.simulator.sleep(0.3)
            drive.wait(0.1)
        assert drive.telemetry.steps == steps_at(curve.end)


def test_when_usb_drops_the_controller_stops_alone_and_the_home_survives():
    curve = planned("approach")[0].stretched(4)
    with homed() as drive:
        machine = drive.simulator.machine
        drive.set_outputs(0b1000)
        drive.load(curve)
        drive.start()
        run_to(drive, 0.5)
        drive.simulator.inject("unplug")
        error = fault_of(finish, drive)
        assert (error.fault, machine.outputs, drive.homed) == ("link_lost", 0, False)
        assert fault_of(drive.clear_fault).fault.startswith("port_")
        drive.simulator.release()
        drive.clear_fault()
        assert drive.homed and machine.lost_steps == [0] * 5
        assert 0.95 < drive.latest["path_s"] < 1.1
        on_path = curve(float(drive.latest["path_s"])) / RIG.step_angles
        assert np.abs(drive.telemetry.steps - on_path).max() <= 1


class Mortal(Relay):
    """Dies for good after some number of reads and writes."""

    def __init__(self, port, death, calls):
        super().__init__(port)
        self.death, self.calls = death, calls

    def _age(self):
        self.calls -= 1
        if self.calls < 0:
            raise self.death

    def read(self, size):
        self._age()
        return self.port.read(size)

    def write(self, data):
        self._age()
        return self.port.write(data)

    def close(self):
        self._age()


@pytest.mark.parametrize("death", DEATHS, ids=lambda death: type(death).__name__)
@pytest.mark.parametrize("calls", [0, 1, 4, 9, 100, 700, 800, 900])
def test_a_dead_port_is_one_link_fault_in_every_state(death, calls):
    def session():
        with homed(RIG, Mortal(open_simulator(RIG), death, calls)) as drive:
            drive.load(*planned("approach"))
            drive.start()
            run_to(drive, 0.3)
            drive.hold()
            drive.wait(60)

    assert fault_of(session).fault == "link_lost"


def test_a_dead_link_is_raised_by_every_call_but_close():
    drive = homed()
    drive.simulator.inject("unplug")
    drive.stop()
    for action in (drive.poll, drive.poll, drive.home, partial(drive.load_carton, None)):
        assert fault_of(action).fault == "link_lost"
    assert drive.carton_state() is None
    drive.close()
    drive.close()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller.baud": 115_200}, "controller.baud is 115,200"),
        ({"controller.pulse_us": 99}, "pulse_us is 99.* at most"),
        ({"controller.direction_hold_us": 99}, "direction_hold_us is 99.* at most"),
        ({"cranks.encoder_counts": 4}, "differ too much"),
        ({"cranks.microsteps": 8192}, "more than the controller can count"),
    ],
)
def test_settings_that_the_controller_cannot_follow_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        open_drive(RIG.changed(changes), "sim")


def test_a_welcome_that_comes_with_the_only_sample_so_far_still_gives_telemetry(monkeypatch):
    port = open_simulator(RIG)
    greet, read = rig.driver.connection.greet, port.read

    def greet_in_one_read_and_then_hear_nothing(line, link, *rest):
        greet(line, link, *rest)
        while link.telemetry is None:
            link.receive(line.read())
        silence = [b""] * 3
        monkeypatch.setattr(port, "read", lambda size: silence.pop() if silence else read(size))

    monkeypatch.setattr(rig.driver.connection, "greet", greet_in_one_read_and_then_hear_nothing)
    with open_drive(RIG, port) as drive:
        assert drive.earlier_fault is None
        assert drive.telemetry.enabled
