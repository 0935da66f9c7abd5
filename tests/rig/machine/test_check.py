"""The wiring check against simulated machines that are not what the rig file says."""

import io

import numpy as np
import pytest

from rig import connect
from rig.axes import AXES
from rig.config import Rig
from rig.config.presets import preset
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from rig.errors import InputError
from rig.machine.bringup import Sighting, check_wiring

# Quick rods, since waiting for them is most of a check.
RIG = Rig().changed({"rods.stroke_s": 0.05, "rods.tape_pass_s": 0.08})


class Eyes:
    """An operator who sees what the simulated machine really does."""

    def __init__(self, port, button_works=True):
        self.port, self.button_works = port, button_works

    def watch(self, axis):
        self.before = np.array(self.port.machine.angles)

    def saw(self, axis):
        turned = self.port.machine.angles - self.before
        moved = np.abs(turned).argmax()
        return Sighting(AXES[moved], turned[moved] > 0) if abs(turned[moved]) > 0.01 else None

    def emergency_stop(self, pressed):
        if self.button_works:
            (self.port.inject if pressed else self.port.release)("estop")


def checked(truth=(), faults=(), *, eyes=None, rig=RIG):
    """The report, and the true angles in degrees throughout."""
    port = open_simulator(RIG.changed(dict(truth)), faults=[f"{fault}:now" for fault in faults])
    path = []
    with open_drive(rig, port) as drive:
        drive.listeners.append(lambda _: path.append(port.machine.angles))
        report = check_wiring(drive, None if eyes is None else Eyes(port, **eyes))
        assert not drive.homed
    return report, np.degrees(path)


def mistakes(report):
    return sorted((finding.part, finding.verdict) for finding in report.mistakes)


def within_travel(path):
    low, high = np.degrees(RIG.travel)
    return bool(((low < path) & (path < high)).all())


def test_a_sound_machine_passes_after_small_slow_moves_and_ends_where_it_began():
    report, path = checked(eyes={})
    assert [finding.verdict for finding in report.findings] == ["ok"] * 10
    assert within_travel(path)
    assert np.abs(path - path[0]).max() < 12
    assert np.abs(path[20:] - path[:-20]).max() / 0.1 < RIG.controller.homing.speed_deg_s
    assert max(delay.delay_ms for delay in report.delays.values()) < 0.5
    assert path[-1] == pytest.approx(path[0], abs=0.2)


def test_a_coarse_loose_machine_placed_carelessly_raises_no_false_alarm():
    coarse = {
        "cranks": {"microsteps": 2, "gear_ratio": 3.0, "encoder_counts": 1000},
        "turntable.backlash_deg": 1.0,
        "simulation.start": {"left_theta1_deg": 16.1, "turntable_deg": 3.9},
    }
    assert mistakes(checked(coarse, rig=RIG.changed(coarse))[0]) == []


@pytest.mark.parametrize("seed", range(3))
def test_the_named_settings_undo_any_mix_of_reversals(seed):
    random = np.random.default_rng(seed)
    keys = [
        f"axes.{axis}.{key}"
        for axis in AXES
        for key in ("reverse_motor", "reverse_encoder", "invert_sensor")
    ]
    keys += ["controller.aligner.invert_retracted", "controller.tape_head.invert_extended"]
    truth, believed = ({key: bool(random.integers(2)) for key in keys} for _ in range(2))
    report, path = checked(truth, rig=RIG.changed(believed))
    assert report.settings == {key: truth[key] for key in keys if truth[key] != believed[key]}
    assert len(report.mistakes) == len(report.settings)
    assert np.abs(path[20:] - path[:-20]).max() / 0.1 < 17  # Only sound axes go faster.
    assert within_travel(path)


@pytest.mark.parametrize("cable", ["motor", "encoder"])
def test_a_dead_sensor_does_not_hide_which_cables_are_exchanged(cable):
    faults = [f"swap:{cable}s:right_theta1:right_theta4", "switch:dead:right_theta4_home"]
    bench = preset("bench")
    port = open_simulator(bench, faults=[f"{fault}:now" for fault in faults])
    with open_drive(bench, port) as drive:
        assert mistakes(check_wiring(drive)) == [(axis, f"{cable}_swapped") for axis in AXES[:2]]


def test_swapped_cables_are_outvoted():
    swaps = ["motors:right_theta1:turntable", "encoders:right_theta4:left_theta4", "rods"]
    report, path = checked(faults=[f"swap:{swap}" for swap in swaps])
    assert mistakes(report) == [
        ("aligner", "rod_swapped"),
        ("inner_front", "rod_swapped"),
        ("left_theta4", "encoder_swapped"),
        ("right_theta1", "motor_swapped"),
        ("right_theta4", "encoder_swapped"),
        ("turntable", "motor_swapped"),
    ]
    assert (
        "pins of right_theta1. Move the cable to the pins of turntable" in report.mistakes[0].text
    )
    assert within_travel(path)


def test_an_operator_sees_what_the_sensors_cannot():
    crossed = [f"swap:{c}:right_theta1:left_theta1" for c in ("motors", "encoders", "sensors")]
    faults = [*crossed, "encoder:dead:turntable", "motor:dead:left_theta4"]
    assert mistakes(checked(faults=faults)[0]) == [
        ("left_theta4", "no_motion"),
        ("turntable", "no_motion"),
    ]
    assert set(mistakes(checked(faults=faults, eyes={})[0])) == {
        ("left_theta4", "no_motion"),
        ("turntable", "encoder_dead"),
        *(
            (axis, f"{cable}_swapped")
            for axis in ("right_theta1", "left_theta1")
            for cable in ("motor", "encoder", "sensor")
        ),
    }


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("cranks.microsteps", 8, "cranks.microsteps = 8,"),
        ("cranks.microsteps", 1, "cranks.microsteps = 1,"),
        ("turntable.microsteps", 64, "turntable.microsteps = 64,"),
        ("cranks.gear_ratio", 5.18, "cranks.gear_ratio = 5.1"),
        ("turntable.encoder_counts", 40_000, "turntable.encoder_counts = 40000"),
    ],
)
def test_wrong_steps_per_turn_are_measured_without_a_long_move(key, value, named):
    report, path = checked({key: value})
    wrong = AXES[:4] if key.startswith("cranks") else AXES[4:]
    assert mistakes(report) == sorted((axis, "steps_per_turn") for axis in wrong)
    assert all(named in finding.text for finding in report.mistakes)
    assert within_travel(path)


def test_dead_switches_are_found_before_an_axis_leaves_its_travel():
    faults = ["switch:right_theta1_home", "switch:stuck:left_theta4_home", "index:turntable"]
    faults += ["switch:aligner_extended", "switch:stuck:inner_rear_retracted", "jam:tape_head"]
    faults += ["switch:inner_front_extended", "switch:inner_front_retracted"]
    report, path = checked(faults=[*faults, "swap:sensors:right_theta4:left_theta1"])
    assert mistakes(report) == [
        ("aligner", "switch_dead"),
        ("inner_front", "rod_dead"),
        ("inner_rear", "switch_dead"),
        ("left_theta1", "sensor_swapped"),
        ("left_theta4", "sensor_dead"),
        ("right_theta1", "sensor_dead"),
        ("right_theta4", "sensor_swapped"),
        ("tape_head", "switch_dead"),
        ("turntable", "index_missing"),
    ]
    assert within_travel(path)


def test_a_misplaced_axis_or_mark_is_not_taken_for_wrong_wiring():
    truth = {
        "simulation.start.right_theta1_deg": 5.0,
        "simulation.start.left_theta1_deg": 11.0,
        "axes.right_theta4.index_deg": 164.0,
        "rods.tape_pass_s": 0.2,
        "controller.aligner.invert_retracted": True,
        "controller.aligner.invert_extended": True,
    }
    report, _ = checked(truth)
    assert mistakes(report) == [
        ("aligner", "rod_reversed"),
        ("left_theta1", "not_at_park"),
        ("right_theta1", "lost_steps"),
        ("right_theta4", "index_misplaced"),
        ("tape_head", "rod_slow"),
    ]
    assert report.settings == {"rods.tape_pass_s": pytest.approx(0.2, abs=0.03)}


def test_no_motion_at_all_points_to_the_supply_and_the_enable_level():
    (finding,) = checked(faults=[f"motor:dead:{axis}" for axis in AXES])[0].mistakes
    assert "controller.enable_high = true" in finding.text


def test_nothing_moves_if_the_emergency_stop_is_dead():
    report, path = checked(eyes={"button_works": False})
    assert mistakes(report) == [("emergency_stop", "switch_dead")]
    assert np.ptp(path, axis=0).max() < 0.1


def test_a_park_pose_with_no_room_is_refused():
    with pytest.raises(InputError, match="park"):
        checked(rig=RIG.changed({"finger.park_theta4_deg": 238.0}))


def test_the_command_reports_as_json(cli):
    outcome = cli("check", "--port", "sim", "--fault", "motor:reversed:left_theta1", "--json")
    assert (outcome.code, outcome.json["passed"], outcome.json["simulated"]) == (3, False, True)
    assert outcome.json["settings"] == {"axes.left_theta1.reverse_motor": True}


@pytest.fixture
def board(monkeypatch):
    """A simulator that claims to be a board, as the port "board"."""
    port = open_simulator(Rig())
    monkeypatch.setattr("rig.driver.drive.open_port", lambda *_: port)
    monkeypatch.setattr("sim.controller.controller.Platform", type("P", (), {"SIMULATOR": 0}))
    return port


def test_a_real_machine_does_not_move_unless_someone_vouches_for_it(cli, board):
    outcome = cli("check", "--port", "board")
    assert (outcome.code, board.machine.moved_ms) == (2, 0)
    assert "theta1 = 20°" in outcome.err
    assert "--yes" in outcome.err


def test_the_guided_check_asks_again_after_an_unclear_answer(cli, board, monkeypatch):
    class Keyboard(io.StringIO):
        def isatty(self):
            return True

        def readline(self):
            line = super().readline()
            if line == "press\n":
                board.inject("estop")
            if line == "release\n":
                board.release()
            return "\n" if line in ("press\n", "release\n") else line

    answers = "\npress\nrelease\n" + "\n\nwhat\nY\ny\n" * 4 + "\nno\nleft\nleft_theta4\nn\n"
    monkeypatch.setattr("sys.stdin", Keyboard(answers))
    outcome = cli("check", "--port", "board")
    assert outcome.code == 3
    assert "Its motor is on the pins of turntable" in outcome.out
    assert outcome.out.count(" ok ") == 9


def test_a_machine_that_is_known_to_be_away_from_park_is_not_checked():
    with open_drive(Rig(), "sim") as drive:
        drive.home()
        drive.nudge(np.radians([0, 0, 30, 0, 0]))
        with pytest.raises(InputError, match="left_theta1 is 30° from there"):
            check_wiring(drive)


def test_a_machine_with_a_known_mistake_does_not_home_until_a_check_finds_none():
    with connect(preset("bench"), faults=["encoder:reversed:right_theta4:now"]) as machine:
        assert machine.check_wiring().mistakes
        before = machine.simulator.machine.angles
        for command in (machine.home, machine.park):
            with pytest.raises(InputError, match="mistake on right_theta4"):
                command()
        assert machine.simulator.machine.angles == pytest.approx(before, abs=1e-4)
        machine.simulator.release()
        assert not machine.check_wiring().mistakes
        machine.home()
