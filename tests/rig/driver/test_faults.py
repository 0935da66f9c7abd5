import re
from pathlib import Path

import numpy as np
import pytest

from firmware_protocol import Fault, SetHome
from rig.driver import FAULTS, machine_error, open_drive
from tests.rig.driver.bench import (
    RIG,
    Recording,
    fault_of,
    finish,
    homed,
    planned,
    run_to,
    steps_at,
    to,
)

ROOT = Path(__file__).parents[3]


def test_the_manual_has_exactly_the_faults_of_the_code():
    page = (ROOT / "docs/reference/faults.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (.+) \| (.+) \| (kept|lost) \|$", page, re.MULTILINE)
    assert rows == [
        (name, kind.cause, kind.remedy, "lost" if kind.position_lost else "kept")
        for name, kind in FAULTS.items()
    ]


def test_every_fault_that_can_be_raised_is_in_the_table():
    names = {fault.name.lower() for fault in Fault if fault is not Fault.NONE}
    for path in (ROOT / "rig").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        names.update(re.findall(r'(?:machine_error|MachineError)\(\s*"(\w+)"', text))
    assert names <= set(FAULTS)


def test_a_message_gives_cause_thing_remedy_and_position():
    error = machine_error("home_index", "none from turntable")
    assert str(error).startswith("An encoder gave no index pulse where it should: none from turn")
    assert "index wire" in str(error) and "position is lost" in str(error)
    assert (error.fault, error.position_lost) == ("home_index", True)


@pytest.mark.parametrize("path_s", [0.02, 0.18, 0.29, 0.4, 0.6])
def test_a_stall_trips_within_50_ms_of_passing_the_allowance(path_s):
    curve, ramp_limit = planned("approach")
    with homed() as drive:
        drive.load(curve, ramp_limit)
        drive.start()
        run_to(drive, path_s)
        drive.simulator.inject("stall:left_theta1")
        drive.poll()
        jammed_at = drive.simulator.machine.angles[2]
        error = fault_of(finish, drive)
        assert (error.fault, error.position_lost) == ("following_error", True)
        assert "left_theta1" in str(error) and not drive.homed
        times = np.arange(path_s, curve.duration, 1e-4)
        allowed = RIG.cranks.allowance + 0.002 * np.abs(curve(times, 1)[:, 2])
        passed_at = times[np.argmax(np.abs(curve(times)[:, 2] - jammed_at) > allowed)]
        assert -0.002 < drive.latest["path_s"] - passed_at < 0.05
        # The other motors may still be slipping, and one acknowledgement must be enough.
        drive.simulator.release()
        drive.clear_fault()
        drive.wait(0.2)
        assert drive.fault is None


@pytest.mark.parametrize(
    ("injected", "name"),
    [
        ("estop", "emergency_stop"),
        ("stall", "following_error"),
        ("encoder:dead", "following_error"),
        ("encoder:reversed", "following_error"),
        ("reset", "controller_reset"),
    ],
)
def test_after_a_fault_outputs_are_safe_and_nothing_restarts(injected, name):
    rig = RIG.changed({"controller.aligner.safe_extended": True})
    with homed(rig) as drive:
        machine = drive.simulator.machine
        drive.set_outputs(0b0110)
        for move in ("approach", "fold"):
            drive.load(*planned(move))
            drive.start()
        run_to(drive, 0.3)
        drive.simulator.inject(injected)
        error = fault_of(finish, drive)
        assert (error.fault, error.position_lost, drive.state) == (name, True, "faulted")
        # A restarted controller has forgotten the rig, and can only switch everything off.
        assert machine.outputs == (0 if injected == "reset" else 0b0001)
        drive.simulator.release()
        drive.resume()
        for action in (drive.start, drive.home, lambda: drive.set_outputs(2)):
            assert fault_of(action) is error
        drive.simulator.sleep(2.0)
        drive.clear_fault()
        steps = drive.telemetry.steps
        drive.wait(0.3)
        assert (drive.telemetry.steps, machine.outputs, drive.moving) == (steps, 0b0001, False)
        assert fault_of(drive.load, to(drive, rig.park)).fault == "not_homed"
        drive.home()
        assert np.degrees(machine.angles) == pytest.approx(np.degrees(rig.park), abs=0.1)


def test_telemetry_goes_on_during_a_fault_and_a_pressed_button_cannot_be_cleared():
    with open_drive(RIG, "sim") as drive:
        drive.simulator.inject("estop")
        assert fault_of(drive.wait, 0.1).fault == "emergency_stop"
        recording = Recording(drive)
        drive.wait(0.1)
        assert len(recording.samples) >= 20
        assert fault_of(drive.clear_fault).fault == "emergency_stop"
        assert not drive.simulator.machine.enabled


def test_a_button_pressed_before_connecting_is_reported():
    assert fault_of(open_drive, RIG, "sim", faults=["estop:now"]).fault == "emergency_stop"


@pytest.mark.parametrize("degrees", [[0, 0, 0, 0, 101], [111, 0, 0, 0, 0], [0, 0, -11, 0, 0]])
def test_the_controller_keeps_to_the_travel_and_the_spread(degrees):
    with homed() as drive:
        error = fault_of(drive.move, to(drive, RIG.park + np.radians(degrees)))
        assert (error.fault, error.position_lost) == ("travel_limit", False)
        drive.clear_fault()
        assert drive.homed and drive.telemetry.steps == steps_at(RIG.park)


def test_the_very_limits_of_the_travel_can_be_reached():
    with homed() as drive:
        for degrees in ([10, 150, 10, 240, -10], [170, 210, 110, 150, 100]):
            drive.move(to(drive, np.radians(degrees)))
            assert drive.telemetry.steps == steps_at(np.radians(degrees))


def test_a_move_that_ends_on_other_steps_is_never_passed_over():
    with homed() as drive:
        curve = to(drive, RIG.park + 0.01)
        # Renumber the axis behind the driver's back, by less than the following error allows.
        drive._connection.link.send(SetHome(1, (3, 0, 0, 0, 0), (0,) * 5))
        error = fault_of(drive.move, curve)
        assert error.fault == "wrong_position" and "right_theta1 is 3 steps off" in str(error)
        assert not drive.homed


def test_a_start_that_a_fault_overtook_is_kept_and_runs_once():
    with homed() as drive:
        drive.set_outputs(1)
        drive.load(*planned("turn"))
        drive.wait(0.2)
        drive.start()
        drive.simulator.inject("latency:1500")
        drive.poll()
        drive.simulator.release()
        assert fault_of(finish, drive).fault == "host_silent"
        drive.clear_fault(keep_move=True)
        drive.resume()
        finish(drive)
        assert drive.telemetry.steps == steps_at(planned("turn")[0].end)
