"""Closed-loop drivers that filter their step pulses: measuring the delay, and allowing for it."""

from dataclasses import replace

import numpy as np
import pytest

from kinematics.motion import straight_move
from rig import PlanError, plan_cycle, save_rig
from rig.config.presets import preset
from rig.driver.settings import configuration
from rig.machine.bringup.delay_findings import is_useful, with_delays
from rig.machine.bringup.report import Delay, Finding
from rig.runs import Traces
from rig.runs.force import carried_force
from tests.rig.driver.bench import CARTON, RIG, fault_of, finish, homed, plan, run_to
from tests.rig.runs.store.made_up import perfect_samples

BENCH = preset("bench").changed({"load_cells.cell_1.amplifier": "none"})
PAIR = ("right_theta1", "right_theta4")


def filtered(window_ms, rig=BENCH, **cranks):
    settings = {f"cranks.{key}": value for key, value in cranks.items()}
    delay = {"cranks.driver_delay_ms": window_ms / 2}
    return rig.changed({"simulation.driver_filter_ms": window_ms} | delay | settings)


def start_swing(drive):
    """Start a move of θ1 at its full speed and acceleration."""
    drive.load(straight_move(drive.position, drive.position + np.eye(5)[0] * 1.6, drive.rig.limits))
    drive.start()


def test_the_check_measures_each_driver_of_a_rough_rig_that_has_no_setting(cli):
    truth = {
        "simulation.rough": True,
        "simulation.driver_filter_ms": 25.0,
        "simulation.axes.right_theta1.driver_filter_ms": 1.5,
        "simulation.axes.turntable.backlash_deg": 0.3,
        "parts": {"fingers": 1, "turntable": "driven"}
        | dict.fromkeys(("aligner", "inner_fingers", "tape_head"), "absent"),
    }
    save_rig(RIG.changed(truth), "rig.toml")
    outcome = cli("check", "--port", "sim", "--rig", "rig.toml", "--json")
    assert outcome.code == 3
    for name, window in {"right_theta1": 1.5, "right_theta4": 25, "turntable": 25}.items():
        found = outcome.json["drivers"][name]
        assert found["delay_ms"] == pytest.approx(window / 2, abs=0.4)
        assert found["filter_ms"] == pytest.approx(window, abs=0.8)
        assert outcome.json["settings"][f"axes.{name}.driver_delay_ms"] == found["delay_ms"]
    assert "different delays" in outcome.json["findings"][1]["text"]


def judged(delays, rig=BENCH):
    useful = {name: d for name, d in zip(PAIR, delays, strict=False) if is_useful(d)}
    return with_delays(rig, [Finding(name, "ok", "It turns.") for name in PAIR], useful)


@pytest.mark.parametrize(
    ("setting", "delays", "verdicts"),
    [
        (0.0, [(0.4, 0.1), (0.9, 0.5)], ["ok", "ok"]),
        (0.0, [(0.75, 0.1), (0.6, 0.4)], ["driver_delay"] * 2),
        (0.0, [(5.0, 0.1), (0.1, 0.1)], ["driver_delay", "ok"]),
        (0.0, [(12.0, 3.0), (4.0, 3.0)], ["driver_delay", "ok"]),
        (5.0, [(5.2, 0.1), (0.0, 0.1)], ["ok", "driver_delay"]),
        (20.0, [(20.0, 0.1), (40.0, 0.1)], ["driver_filter"] * 2),
    ],
)
def test_only_a_sure_difference_from_the_setting_is_a_mistake(setting, delays, verdicts):
    found = judged([Delay(*delay) for delay in delays], filtered(2 * setting))
    assert [one.verdict for one in found] == verdicts
    assert all(bool(one.settings) == (one.verdict == "driver_delay") for one in found)


def test_the_text_gives_the_delay_and_the_filter_or_says_why_not():
    first, second = judged([Delay(20.0, 0.1)], BENCH.changed({"axes.right_theta4.encoder": "none"}))
    assert "delay is 20.00 ± 0.10 ms, as from a pulse filter of 40.0 ms" in first.text
    assert "down to 28 ms" in first.text  # 2700°/s² × (28.3 ms)² / 6 is one full step, 0.36°.
    assert "not measured: that needs an encoder" in second.text


def test_the_limit_grows_by_what_the_filter_explains_and_no_more():
    ideal, wide = (configuration(filtered(window)) for window in (0, 25))
    t = np.linspace(-0.025, 0, 1001)
    behind = np.mean(2700 * t**2 / 2) / 0.0225  # In steps, at the end of the hardest stop.
    assert wide.following_steps[0] - ideal.following_steps[0] == pytest.approx(behind, abs=1)
    assert wide.following_lag[0] - ideal.following_lag[0] == 12.5 * 32


def test_a_hold_a_stop_and_the_end_of_a_move_trip_nothing_and_end_truly_at_rest():
    # Without the allowance for braking, this limit at rest would trip.
    with homed(filtered(40, following_error_deg=0.2, following_lag_ms=0.0)) as drive:

        def still_turns():
            before = drive.simulator.machine.angles[0]
            drive.wait(0.1)
            return np.degrees(abs(drive.simulator.machine.angles[0] - before))

        start_swing(drive)
        run_to(drive, 0.15)
        drive.hold()
        drive.wait(0.3)
        drive.resume()
        drive.wait(0.1)
        drive.come_to_rest()
        assert still_turns() < 0.03
        drive.move(straight_move(drive.position, drive.rig.park, drive.rig.limits))
        assert still_turns() < 0.03
        assert drive.fault is None


def test_a_stall_is_still_caught_and_a_missing_setting_points_to_the_filter():
    with homed(filtered(25)) as drive:
        start_swing(drive)
        run_to(drive, 0.2)
        drive.simulator.inject("stall:right_theta1")
        assert fault_of(finish, drive).fault == "following_error"
        assert drive.latest["path_s"] < 0.22
    with homed(filtered(25, driver_delay_ms=0.0)) as drive:
        start_swing(drive)
        assert "pulse filter" in str(fault_of(finish, drive))


@pytest.mark.parametrize("homing", ["sensor", "index"])
def test_homing_finds_the_same_angles_with_a_filter(homing):
    found = []
    for window in (0, 25):  # Unallowed for, 25 ms would shift a sensor's edge by 0.075°.
        with homed(filtered(window, homing=homing)) as drive:
            drive.wait(0.1)
            found.append(np.degrees(drive.simulator.machine.angles[:2]))
    assert found[1] == pytest.approx(found[0], abs=0.03)


def made_up(windows_ms):
    """The traces of a perfect machine whose right cranks have these filters, and their settings."""
    samples, fine = perfect_samples(plan()), np.linspace(0.025, 0.975, 20)
    settings = {}
    for axis, (name, window) in enumerate(zip(PAIR, windows_ms, strict=True)):
        settings[f"axes.{name}.driver_delay_ms"] = window / 2
        earlier = [samples["path_s"] - samples["rate"] * share * window / 1000 for share in fine]
        mean = np.mean([plan().angles(samples["step"], path)[:, axis] for path in earlier], axis=0)
        counts = (mean - RIG.index_angles[axis]) / RIG.count_angles[axis]
        samples["counts"][:, axis] = np.rint(counts) + RIG.index_counts[axis]
    return Traces(replace(plan(), rig=RIG.changed(settings)), samples)


def test_a_shared_delay_is_no_error():
    traces = made_up([10, 10])
    assert np.degrees(np.abs(traces.following_error).max()) > 1
    assert traces.tip_error.max() < 0.3
    assert np.degrees(np.nanmax(np.abs(traces.measured_flap - traces.planned_flap))) < 0.2
    assert np.degrees(np.abs(traces.correction).max()) < 0.012


def test_unequal_delays_stay_an_error_and_their_plan_is_refused():
    traces = made_up([1.5, 10])
    path = plan().finger_curve(plan().finger_curve.times(1e-4))
    path = RIG.finger.linkage("right").tip(*path[:, :2].T)
    off_path = np.abs(traces.measured_tips[::5, :1] - path).min(axis=1)
    assert off_path.max() > 1
    assert (traces.tip_error[::5, 0] >= off_path - 0.07).all()
    assert np.degrees(np.abs(traces.deflection).max()) < 0.04  # Tuning and learning see no load.
    with pytest.raises(PlanError, match="different values of driver_delay_ms"):
        plan_cycle(traces.plan.rig, CARTON)


def test_the_mass_on_a_load_cell_moves_when_the_finger_does():
    cell, samples = preset("bench").load_cells.cell_1, perfect_samples(plan())
    late, t = replace(plan(), rig=filtered(20, RIG)), samples["t_s"]
    expected = carried_force(plan(), samples, cell, t)
    assert carried_force(late, samples, cell, t + 0.01) == pytest.approx(expected, abs=1e-6)
    assert np.abs(carried_force(late, samples, cell, t) - expected).max() > 0.01


def test_the_delays_are_reported_on_a_rig_with_a_carton_sensor_too(cli):
    settings = {"parts.carton_sensor": True, "simulation.driver_filter_ms": 10.0}
    save_rig(preset("bench").changed(settings), "sensed.toml")
    drivers = cli("check", "--rig", "sensed.toml", "--port", "sim", "--json").json["drivers"]
    assert drivers["right_theta1"]["delay_ms"] == pytest.approx(5, abs=0.5)
