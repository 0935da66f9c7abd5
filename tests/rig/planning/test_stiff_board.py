"""Plans for stiff board, judged by closed forms and by the simulator's own dynamics."""

import math
import re

import numpy as np
import pytest

from benchmarks.stiff_board import with_board
from rig import Carton, Plan, PlanError, Program, Rig, connect, plan_cycle
from rig.accuracy.closing import fold_model
from rig.config.presets import preset
from rig.driver.simulated import machine_design
from rig.planning.export import contact_text, plan_summary
from rig.planning.flaps import push
from rig.runs.moment import moment_record
from sim.machine.creases import BoardCrease
from tests.rig import true_moment
from tests.rig.machine.test_execute import when
from tests.rig.planning.test_fold import angles_of, joints

PACKER = preset("packer")
LONG = Carton(550, 140, 300)
PEAKED = with_board(PACKER, "peaked", 0.9)
ROLLING = plan_cycle(PEAKED, LONG, "seam")


def contacts(plan):
    """The fold's flap angles in degrees, and the distances from crease to roller."""
    table = plan.table()
    fold = table["phase"] == "fold"
    offset = joints(*angles_of(table)[fold].T)[4] - plan.carton.outer_flap.crease
    contact = np.sqrt(np.abs(offset) ** 2 - 8**2)
    flap = np.degrees(np.angle(offset) - np.arctan2(contact, 8))
    np.testing.assert_allclose(table["flap_deg"][fold], flap, atol=1e-3)
    return flap, contact


def closes(run):
    state = run.carton_state
    return run.status == "completed" and state["closed"] and not any(state["lost_steps"])


def simulated(plan, **options):
    with connect(plan.rig, **options) as machine:
        return machine.execute(plan)


def test_the_roller_passes_the_peak_far_out_and_ends_beside_the_tape_lane():
    flap, contact = contacts(ROLLING)
    assert (np.diff(flap) > -1e-9).all() and flap[[0, -1]] == pytest.approx([-15, 90], abs=1e-6)
    assert np.interp(20, flap, contact) > 55 and contact.max() <= 70 - 6
    assert contact[-1] == pytest.approx(30) and ROLLING.contact == 30
    assert joints(*angles_of(ROLLING.table()).T)[4].real.min() >= 40 - 1e-6
    assert ROLLING.step("fold").duration < 0.5 and closes(simulated(ROLLING))

    stored = Plan.from_bytes(ROLLING.to_bytes(), PEAKED).checked()
    assert plan_summary(stored)["upright_contact_mm"] == pytest.approx(63, abs=0.01)
    assert contact_text(stored) == "63.0 mm from the crease when upright, and 30.0 mm when closed"


def test_a_set_contact_and_a_script_never_roll():
    fixed = {"fold.contact_mm": 30.0}
    with pytest.raises(PlanError, match="pull-out"):
        plan_cycle(with_board(PACKER, "peaked", 1.1).changed(fixed), LONG)
    assert plan_cycle(with_board(PACKER, "peaked", 1.1), LONG).contact == 30
    for plan in plan_cycle(PEAKED.changed(fixed), LONG), Program(PEAKED, LONG).fold().plan():
        assert contacts(plan)[1] == pytest.approx(30, abs=0.01)
        assert plan.step("fold").duration > 1 and contact_text(plan) == "30.0 mm from the crease"


def test_the_usual_contact_is_kept_until_torque_needs_a_longer_one():
    wide = Carton(550, 450, 180)
    for moment, contact in ((5.5, 157.5), (6.5, 185)):
        plan = plan_cycle(with_board(PACKER, "simple", moment), wide)
        assert plan.contact == contact and contacts(plan)[1] == pytest.approx(contact, abs=0.01)
    soft = plan_cycle(with_board(PACKER, "peaked", 0.5), LONG)
    assert contacts(soft)[1] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(("step", "finished"), [("fold", False), ("tape_seam", True)])
def test_a_carton_is_recovered_unharmed_after_a_stop(step, finished):
    with connect(PEAKED) as machine:
        when(machine, "started", step, machine.stop, 0.1)
        assert machine.execute(ROLLING).status == "aborted"
        machine.recover()
        carton = machine.simulator.machine.carton
        if finished:
            assert closes(machine.finish_carton())
        else:
            assert "partly folded" in machine.carton.progress
            machine.free_carton()
        assert not carton.damage


def test_the_accuracy_model_follows_the_rolling_path():
    model = fold_model(PEAKED, LONG, until=math.radians(45))
    fold = ROLLING.step("fold").curve
    planned = fold(fold.times(1e-4))[:, :2]
    assert np.abs(model.angles[:, None] - planned).max(axis=2).min(axis=1).max() < 3e-4
    assert model.contact == pytest.approx(30 + 33 / 2, abs=0.05)


def test_a_load_cell_gives_the_true_moment_while_the_roller_rolls():
    rig = true_moment.bench("analog", capacity_n=100.0, limit_n=90.0)
    rig = with_board(rig, "peaked", 2.0).changed({"parts.tape_head": "manual", "fold.speed": 0.1})
    rig = rig.changed({"cranks.holding_torque_nm": 1.5})
    plan = plan_cycle(rig, true_moment.CARTON, "none")
    assert plan_summary(plan)["upright_contact_mm"] > 1.4 * plan.contact
    with connect(rig) as machine:
        run, truth = true_moment.execute(machine, machine.simulator.machine, plan)
    assert max(true_moment.errors(moment_record(run), truth)) < 0.05


@pytest.mark.parametrize("stretch", [1, 20])
def test_the_planned_moment_follows_a_simulated_crease(stretch):
    step = ROLLING.step("fold")
    times = step.curve.times(step.duration / 2000)
    pushed = push(PEAKED, LONG, step.curve(times), ROLLING.start.flaps, step, times * stretch)
    flaps = pushed.angles[:, 0]
    planned = np.abs(pushed.forces[:, 0]) * (30 + 33 * np.cos(flaps) ** 2) / 550
    crease, true = BoardCrease(machine_design(PEAKED).board.curve, 1.0, flaps[0]), []
    for angle in flaps:
        crease.wait(times[1] * stretch)
        true.append(crease.push(angle))
    # The simulator rounds the curve's corners, and the planner joins them with straight lines.
    corners = [np.searchsorted(flaps, math.radians(20)), -1]
    assert planned[corners] / np.array(true)[corners] == pytest.approx(1.01, abs=0.02)


def test_a_board_that_would_slip_at_idle_current_is_refused():
    full = with_board(PACKER, "simple", 0.98)
    plan = plan_cycle(full, LONG, "seam")
    assert closes(simulated(plan)) and not closes(simulated(plan, faults=["idle-current"]))
    halved = {"cranks.idle_current": 0.5}
    with pytest.raises(PlanError, match=r"50 % of its current at rest.*idle_current = 1\)") as no:
        plan_cycle(full.changed(halved), LONG, "seam")
    at_full = next(margin.value for margin in plan.margins if margin.name == "torque")
    assert no.value.margin.value == pytest.approx(2 * at_full, rel=0.02)
    assert closes(simulated(plan_cycle(with_board(PACKER, "simple", 0.54).changed(halved), LONG)))


def test_a_long_hold_at_the_peak_loses_no_steps_at_idle_current():
    rig = with_board(PACKER, "peaked", 0.5).changed({"cranks.idle_current": 0.5})
    with pytest.raises(PlanError, match="at rest"):
        plan_cycle(rig.changed({"fold.contact_mm": 30.0}), LONG)
    plan, seen = plan_cycle(rig, LONG, "none"), []
    with connect(rig) as machine:
        physical = machine.simulator.machine

        def go_on():
            seen.extend([physical.axes[0].current, physical.fingers[0].flap.crease.angle])
            machine.resume()

        when(machine, "started", "fold", machine.hold, 0.05)
        when(machine, "hold", "", go_on, 1.5)
        assert machine.execute(plan).status == "completed"
        assert seen[0] == 0.5 and 0 < seen[1] < 1.2
        assert not any(axis.lost_steps for axis in physical.axes)


def offers(error):
    """Each bracket of a refusal as changes to the rig."""
    return [
        {key: int(v) if "microsteps" in key else float(v) for key, v in pairs}
        for part in re.findall(r"\((.*?)\)", str(error))
        if (pairs := re.findall(r"([\w.]+) = ([\d.]+)", part))
    ]


@pytest.mark.parametrize(
    ("kind", "moment", "changes", "words"),
    [
        ("simple", 2.0, {}, "gear_ratio = 15, cranks.microsteps = 4"),
        ("peaked", 2.0, {"cranks.idle_current": 0.7}, "holding_torque_nm"),
        ("simple", 6.0, {}, "max_speed_deg_s"),
        (
            "assumed",
            1.5,
            {"cranks.encoder": "motor", "cranks.encoder_counts": 2000},
            "max_speed_deg_s",
        ),
        (
            "simple",
            0.5,
            {"axes.left_theta4.holding_torque_nm": 0.6, "axes.left_theta4.gear_ratio": 5.0},
            "axes.left_theta4.gear_ratio",
        ),
    ],
)
def test_each_change_that_a_refusal_offers_closes_the_carton(kind, moment, changes, words):
    rig = with_board(PACKER, kind, moment).changed(changes)
    with pytest.raises(PlanError, match=words) as refusal:
        plan_cycle(rig, LONG, "seam")
    motor, gear = offers(refusal.value)
    for change in (motor, gear):  # The simulated controller refuses rates that are too high.
        assert closes(simulated(plan_cycle(rig.changed(change), LONG, "seam")))
    if kind == "simple":
        with pytest.raises(PlanError, match="pull-out"):
            plan_cycle(rig.changed({key: 0.9 * value for key, value in motor.items()}), LONG)


def test_the_advice_for_a_move_of_fixed_timing_works_too():
    plan = plan_cycle(Rig(), Carton(350, 190, 230))
    rig = Rig().changed({"turntable.load_kg_m2": 0.6, "cranks.rotor_kg_m2": 0.01})
    with pytest.raises(PlanError, match=r"cranks\.holding.*turntable\.holding") as refusal:
        plan.on_rig(rig)
    for change in offers(refusal.value):
        assert plan.on_rig(rig.changed(change)).duration == plan.duration
    speed = float(re.search(r"run it at ([\d.]+) times", str(refusal.value))[1])
    assert plan.at_speed(speed).on_rig(rig).speed == speed


def test_a_hopeless_load_is_called_so():
    with pytest.raises(PlanError, match="No motor or gear"):
        plan_cycle(with_board(PACKER, "simple", 1000.0), LONG)
