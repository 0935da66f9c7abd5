"""Whole runs on the virtual clock."""

import time

import numpy as np
import pytest

from kinematics.carton import Carton
from rig.config import Rig, load_rig, save_rig
from rig.driver import open_drive
from rig.driver.simulated import STATE_REQUEST, carton_state, load_request, open_simulator
from rig.errors import InputError
from rig.machine import connect
from rig.planning import plan_cycle

CARTON = Carton(350, 190, 230)


def fresh_run(plan, **options):
    with connect(plan.rig, **options) as machine:
        return machine.execute(plan)


@pytest.mark.parametrize(
    ("changes", "faults"), [({}, []), ({"controller.telemetry_ms": 7}, []), ({}, ["noise"])]
)
def test_a_run_repeats_from_its_seed_whatever_ran_before_it(changes, faults):
    rig = Rig().changed(changes)
    plan = plan_cycle(rig, CARTON, "none")
    with connect(rig, faults=faults, seed=5) as machine:
        other = machine.execute(plan)
        machine.execute(plan_cycle(rig, Carton(140, 140, 180), "cross"))
        machine.jog("turntable", -0.05)
        machine.simulator.sleep(0.123)
        late = machine.execute(plan)
    again = fresh_run(plan, faults=faults, seed=late.origin.seed)
    assert again.samples.tobytes() == late.samples.tobytes()
    assert again.carton_state == late.carton_state
    assert other.carton_state != late.carton_state


def test_real_time_changes_only_the_pace():
    def heard(realtime):
        with open_drive(Rig(), "sim", realtime=realtime) as drive:
            batches = []
            drive.listeners.append(batches.append)
            drive.nudge(np.full(5, 0.05))
            return np.concatenate(batches).tobytes(), drive.simulator.now()

    start = time.perf_counter()
    paced = heard(True)
    assert time.perf_counter() - start > 0.95 * paced[1]
    assert paced == heard(False)


@pytest.mark.parametrize("factor", [30.0, 1e6])
def test_a_crease_too_stiff_stalls_the_motors(factor):
    run = fresh_run(plan_cycle(Rig().changed({"simulation.crease_factor": factor}), CARTON))
    assert (run.status, run.fault) == ("faulted", "following_error")
    assert max(map(abs, run.carton_state["lost_steps"])) >= 64
    assert not run.carton_state["closed"]


def test_the_hardest_carton_is_within_a_millimetre_on_a_gear_of_three_arcminutes():
    rig = Rig().changed({"cranks.backlash_deg": 0.05})
    run = fresh_run(plan_cycle(rig, Carton(550, 140, 300), "seam"))
    assert run.carton_state["closed"]
    assert 0.3 < run.traces.tip_error.max() < 1.0


def test_the_encoders_read_the_true_angles_to_half_a_count():
    rig = Rig()
    with open_drive(rig, "sim") as drive:
        drive.home()
        drive.wait(0.5)
        error = rig.measured_angles(drive.latest["counts"]) - drive.simulator.machine.angles
    assert (np.abs(error) <= rig.count_angles / 2).all()


def test_errors_of_the_build_move_the_true_tip_where_no_encoder_sees_it():
    def unseen(build_seed):
        rig = Rig().changed({"simulation.build_seed": build_seed})
        with connect(rig) as machine:
            machine.home()
            machine.simulator.sleep(0.3)
            machine.poll()
            believed = rig.finger.linkage().tip(*machine.angles[:2])
            return machine.simulator.machine.tips[0] - believed

    exact, built = unseen(None), unseen(3)
    assert abs(exact) < 0.2
    assert 0.01 < abs(built - exact) < 3
    assert built == unseen(3)


def test_a_machine_at_rest_does_no_work(monkeypatch):
    with open_drive(Rig(), "sim") as drive:
        drive.home()
        drive.load_carton(CARTON)
        drive.wait(0.5)
        monkeypatch.setattr("sim.machine.axis.Axis.pull", pytest.fail)
        drive.set_outputs(1)
        drive.wait(0.5)
        assert drive.carton_state()["clamped"]


def test_requests_that_make_no_sense_get_an_empty_answer_and_change_nothing():
    machine = open_simulator(Rig()).machine
    assert carton_state(machine.answer(STATE_REQUEST)) is None
    load = load_request(CARTON, 2**70)
    machine.answer(load)
    carton = machine.carton
    for request in (b"", b"\x09", load[:-1], b"\x09" + load[1:], load[:9] + b"\xff" * 24):
        assert machine.answer(request) == b""
    assert machine.carton is carton
    assert carton_state(machine.answer(STATE_REQUEST) + b"more")["tape"] == []


def test_the_start_pose_comes_from_the_rig_file(tmp_path):
    save_rig(Rig().changed({"simulation.start.turntable_deg": 45.0}), tmp_path / "rig.toml")
    machine = open_simulator(load_rig(tmp_path / "rig.toml")).machine
    assert np.degrees(machine.angles[4]) == pytest.approx(45)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"left_theta1_deg": 0.0}, "beyond the hard stops. Give 5 to 175"),
        ({"left_theta1_deg": 160.0, "left_theta4_deg": 160.0}, "cannot close"),
    ],
)
def test_an_impossible_start_is_refused(start, words):
    with pytest.raises(InputError, match=words):
        open_simulator(Rig().changed({"simulation.start": start}))


def test_a_taped_cycle_repeats_whatever_the_clock_shows():
    plan = plan_cycle(Rig(), CARTON)
    with connect(Rig()) as machine:
        assert len({machine.execute(plan, seed=0).samples.tobytes() for _ in range(5)}) == 1
