import math
from itertools import cycle

import numpy as np
import pytest

from rig.axes import AXES
from rig.config.presets import preset
from rig.driver import Stopped, check_homing, home_marks, open_drive
from rig.driver.sensor_search import Search
from rig.driver.simulated import open_simulator
from rig.errors import InputError
from tests.rig.driver.bench import (
    CARTON,
    RIG,
    Recording,
    fault_of,
    homed,
    planned,
    starting_at,
    steps_at,
)

CORNERS = [
    [10, 150, 10, 240, -10],
    [170, 210, 170, 240, 100],
    [110, 150, 13.05, 162.95, -6],
    [16.2, 165.6, 14, 164, -3.6],
]


def legal_starts(count):
    generator = np.random.default_rng(5)
    starts = np.degrees(generator.uniform(*RIG.travel, size=(10 * count, 5)))
    return starts[(starts[:, [1, 3]] - starts[:, [0, 2]]).min(axis=1) >= 40][:count].tolist()


def watch_truth(drive, port=None):
    """The true angles, in degrees, at every batch of samples."""
    machine, trail = (port or drive.simulator).machine, []
    drive.listeners.append(lambda _: trail.append(np.degrees(machine.angles)))
    return trail


def assert_homed(drive, port=None):
    rig = drive.rig
    drive.wait(0.1)
    true = np.array((port or drive.simulator).machine.angles)
    assert drive.homed and drive.telemetry.steps == steps_at(rig.park, rig)
    assert (np.abs(rig.measured_angles(drive.latest["counts"]) - true) <= rig.count_angles).all()
    assert np.degrees(np.abs(true - rig.park)).max() <= rig.cranks.backlash_deg + 0.036


@pytest.mark.parametrize("start", CORNERS + legal_starts(8))
def test_homing_from_any_legal_start_keeps_clear_of_singular_poses(start):
    with open_drive(starting_at(start), "sim") as drive:
        trail = watch_truth(drive)
        drive.home()
        assert_homed(drive)
    angles, (low, high) = np.array(trail), np.degrees(RIG.travel)
    assert (angles > low - 0.3).all() and (angles < high + 0.3).all()
    assert (angles[:, [1, 3]] - angles[:, [0, 2]]).min() > 39.7
    pose = RIG.finger.linkage().pose(*np.radians([angles[:, [0, 2]], angles[:, [1, 3]]]))
    assert np.degrees(pose.transmission_angle).min() > 30
    turning = np.abs(angles[:, 4] - start[4]) > 0.2
    assert np.abs(angles[turning, :4] - np.degrees(RIG.park[:4])).max() < 0.2


def test_homing_from_the_hard_stops_where_unpowered_fingers_come_to_rest():
    with homed(starting_at([5.01, 244.99, 174.99, 244.99, -14.99])) as drive:
        assert_homed(drive)


def test_homing_from_a_folded_carton_draws_the_rods_back_first_and_hits_nothing():
    with homed() as drive:
        drive.load_carton(CARTON)
        for outputs in (0b001, 0b111):
            drive.set_outputs(outputs)
            drive.wait(0.5)
        drive.move(*planned("approach"))
        drive.move(*planned("fold"))
        drive.set_outputs(0b0001)
        drive.wait(0.5)
        drive.set_outputs(0b1001)
        drive.wait(1.1)
        assert drive.carton_state()["closed"]
        recording, steps = Recording(drive), drive.telemetry.steps
        drive.home()
        assert_homed(drive)
        # The table cannot be homed without turning, and by then the aligner has let go.
        assert set(drive.carton_state()["damage"]) <= {"not_clamped"}
    samples = recording.samples
    assert samples["retracted"][0] != 0b1111
    assert (samples["extended"][samples["retracted"] < 0b1000] & 1).all()  # the aligner goes last
    assert (samples["retracted"][(samples["steps"] != steps).any(axis=1)] == 0b1111).all()


def test_homing_from_near_park_is_brisk():
    with homed(RIG.changed({"controller.enable_lead_ms": 0})) as drive:
        assert drive.latest["t_s"] < 3.5


@pytest.mark.parametrize("changes", [{}, {"cranks.backlash_deg": 0.3, "finger.link_kg_per_m": 1.2}])
def test_the_steps_are_homed_to_the_middle_of_the_play_within_a_step(changes):
    """One encoder count is 1.6 steps, and gravity holds a crank 2 to 8 steps from the middle."""
    for shift in (0.0, 0.013, 1.027):
        rig = starting_at(np.degrees(RIG.park) + shift, RIG.changed(changes))
        with homed(rig) as drive:
            axes = drive.simulator.machine.axes[:4]
            fields = [a.design.start / rig.step_angles[0] + a._steps - a.lost_steps for a in axes]
            assert drive.telemetry.steps[:4] == pytest.approx(fields, abs=0.8)


def test_reversed_wiring_and_inverted_switches_home_alike():
    changes = {f"axes.{axis}.invert_sensor": True for axis in AXES[::2]}
    changes |= {f"axes.{axis}.reverse_motor": True for axis in AXES[:3]}
    changes |= {f"axes.{axis}.reverse_encoder": True for axis in AXES[2:]}
    changes |= {
        "controller.aligner.invert_retracted": True,
        "controller.tape_head.invert_extended": True,
    }
    with homed(RIG.changed(changes)) as drive:
        assert_homed(drive)


@pytest.mark.parametrize("error_deg", [-1.5, 1.5])
def test_the_index_and_not_the_sensor_sets_the_position(error_deg):
    built = RIG.changed(
        {
            f"axes.{name}.sensor_deg": axis.sensor_deg + error_deg
            for name, axis in zip(AXES, RIG.wiring, strict=True)
        }
    )
    port = open_simulator(built)
    with homed(RIG, port) as drive:
        assert_homed(drive, port)


@pytest.mark.parametrize("axis", ["left_theta1", "right_theta4", "turntable"])
@pytest.mark.parametrize(
    ("injected", "name"),
    [
        ("switch:dead:{}_home", "home_sensor"),
        ("switch:stuck:{}_home", "home_sensor"),
        ("index:{}", "home_index"),
        ("encoder:dead:now:{}", "encoder_dead"),
        ("encoder:reversed:now:{}", "encoder_reversed"),
        ("motor:reversed:{}", "encoder_reversed"),
        ("motor:dead:{}", "encoder_dead"),
    ],
)
def test_a_broken_part_is_named_before_its_axis_leaves_the_travel(injected, name, axis):
    with open_drive(RIG, "sim", faults=[injected.format(axis)]) as drive:
        trail = watch_truth(drive)
        error = fault_of(drive.home)
        assert error.fault == name and axis in str(error)
        assert drive.fault is error and drive.telemetry.homed == 0
    low, high = np.degrees(RIG.travel)
    assert (np.array(trail) > low).all() and (np.array(trail) < high).all()


def test_a_stuck_theta1_sensor_is_found_before_theta4_closes_on_it():
    rig = starting_at([140, 215, 140, 215, 0])
    with open_drive(rig, "sim", faults=["switch:stuck:right_theta1_home"]) as drive:
        assert fault_of(drive.home).fault == "home_sensor"
        assert np.degrees(drive.simulator.machine.angles[:2]) == pytest.approx([150, 215], abs=0.5)


@pytest.mark.parametrize("injected", ["switch:dead:{}_retracted", "switch:stuck:{}_extended"])
def test_no_axis_moves_unless_every_rod_is_seen_to_be_back(injected):
    with open_drive(RIG, "sim", faults=[injected.format("inner_rear")]) as drive:
        error = fault_of(drive.home)
        assert error.fault == "rod_timeout" and "inner_rear" in str(error)
        assert drive.telemetry.steps == (0,) * 5


@pytest.mark.parametrize("faults", [[], ["latency:now"]])
def test_homing_can_be_held_at_any_point(faults):
    with open_drive(RIG, "sim", faults=faults) as drive:
        drive.listeners.append(
            lambda samples: drive.hold() if samples["t_s"][-1] % 0.43 > 0.27 else drive.resume()
        )
        drive.home()
        assert_homed(drive)


def test_a_stopped_homing_leaves_the_machine_unhomed_and_can_be_repeated():
    with open_drive(RIG, "sim") as drive:
        drive.listeners.append(lambda samples: samples["t_s"][-1] > 1.8 and drive.stop())
        with pytest.raises(Stopped):
            drive.home()
        assert not drive.homed and drive.fault is None and len(drive.listeners) == 1
        drive.listeners.clear()
        drive.home()
        assert_homed(drive)


def test_a_new_index_angle_in_the_rig_file_needs_a_new_home():
    port = open_simulator(RIG)
    homed(RIG, port).close()
    port.open()
    with open_drive(RIG.changed({"axes.left_theta4.index_deg": 165.61}), port) as drive:
        assert not drive.homed


def test_an_unguarded_nudge_shows_a_dead_encoder_without_a_fault():
    with open_drive(RIG, "sim", faults=["encoder:dead:now:turntable"]) as drive:
        nudge = np.radians([0, 0, 0, 0, 4.5])
        with drive.unguarded():
            drive.nudge(nudge)
        assert (drive.telemetry.steps[4], drive.telemetry.counts[4]) == (200, 0)
        assert fault_of(drive.nudge, nudge).fault == "following_error"
        with pytest.raises(InputError, match="finite angles"):
            drive.nudge([math.nan] * 5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finger.theta1_min_deg": 12.0}, "right_theta1.sensor_deg is 13.* between 14° and 168°"),
        ({"axes.turntable.index_deg": -9.0}, "turntable.index_deg is -9"),
        ({"axes.left_theta4.index_deg": 200.0}, "within 20° of the sensor"),
        ({"finger.min_spread_deg": 145.0}, "min_spread_deg is 145"),
        ({"finger.l2_mm": 199.0, "finger.l3_mm": 199.0}, "could jam"),
    ],
)
def test_a_rig_that_cannot_be_homed_safely_is_refused_before_it_moves(changes, words):
    with open_drive(RIG.changed(changes), "sim") as drive:
        with pytest.raises(InputError, match=words):
            drive.home()
        assert drive.telemetry.steps == (0,) * 5


def test_the_marks_for_any_travel_are_valid_and_home():
    generator = np.random.default_rng(6)
    for number in range(40):
        park1 = generator.uniform(-30, 90)
        park4 = park1 + generator.uniform(56, 170)
        below1, above1, below4, above4 = generator.uniform([0.1, 9, 0.1, 9], 60)
        angles = {
            "park_theta1": park1,
            "theta1_min": park1 - below1,
            "theta1_max": park1 + above1,
            "park_theta4": park4,
            "theta4_min": park4 - below4,
            "theta4_max": park4 + above4,
        }
        rig = RIG.changed({f"finger.{key}_deg": angle for key, angle in angles.items()})
        rig = rig.changed(home_marks(rig))
        check_homing(rig)
        if number < 4:
            with homed(rig) as drive:
                assert_homed(drive)


def test_homing_keeps_clear_of_open_pads_that_turn_with_the_table():
    rig = preset("packer")
    roller = rig.finger.linkage().tip(*rig.finger.park)
    check_homing(rig)
    # The end pads never meet a finger while the table stands square.
    tall = {"pad_height_mm": roller.imag, "open_length_mm": 2 * roller.real}
    rig = rig.changed({f"shapes.aligner.{key}": float(value) for key, value in tall.items()})
    with pytest.raises(InputError, match="within 0 mm of the aligner's open pads"):
        check_homing(rig)
    check_homing(rig.changed({"parts.turntable": "absent"}))


@pytest.mark.parametrize(("errors_deg", "homes"), [((0.5, 0, 0), True), ((0.5, 0, 0.5), False)])
def test_homing_by_sensor_needs_two_passes_in_a_row_that_agree(monkeypatch, errors_deg, homes):
    rig, reached, errors = preset("open-loop"), Search.reached, cycle(np.radians(errors_deg))
    monkeypatch.setattr(Search, "reached", lambda *given: reached(*given) + next(errors))
    with open_drive(rig, "sim") as drive:
        if homes:
            drive.home()
            true = np.degrees(drive.simulator.machine.angles)
            assert true == pytest.approx(np.degrees(rig.park), abs=0.2)
        else:
            assert "two different angles" in str(fault_of(drive.home))
