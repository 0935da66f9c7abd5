import json
import zlib
from dataclasses import replace

import numpy as np
import pytest

from kinematics.motion import Curve, straight_move
from rig import Carton, InputError, Plan, PlanError, Rig, plan_cycle, plan_motion

RIG = Rig()
CARTON = Carton(350, 190, 230)
PLAN = plan_cycle(RIG, CARTON)


def through(*poses_deg):
    """Straight moves of the cranks; a pose of two angles is for both fingers."""
    poses = [np.radians(np.resize(pose, 4).astype(float)) for pose in poses_deg]
    limits = RIG.limits.of(slice(0, 4))
    return Curve.join([straight_move(*poses[n : n + 2], limits) for n in range(len(poses) - 1)])


def reordered(**after):
    steps = [replace(step, after=after.get(step.name, step.after)) for step in PLAN.steps]
    return replace(PLAN, steps=tuple(steps))


@pytest.mark.parametrize(
    ("tape", "strokes", "turns"), [("none", 0, 0), ("seam", 2, 0), ("cross", 4, 2)]
)
def test_tape_patterns(tape, strokes, turns):
    modules = [step.module for step in plan_cycle(RIG, CARTON, tape).steps]
    assert (modules.count("tape_head"), modules.count("turntable")) == (strokes, turns)


def test_the_critical_path_leaves_out_what_overlaps():
    fingers = PLAN.step("approach").duration + PLAN.step("fold").duration
    # Align, inner fingers back and release; four tape passes; two turns of 90/180 + 0.25 + 0.05 s.
    assert PLAN.duration == pytest.approx(3 * 0.4 + 4 * 1.0 + 2 * 0.8 + fingers)
    assert sum(PLAN.step(name).duration for name in PLAN.critical_path) == pytest.approx(
        PLAN.duration
    )


def test_the_inner_fingers_stand_one_board_below_the_top():
    assert plan_cycle(RIG.changed({"board.flute": "BC"}), CARTON).inner_height == 223


@pytest.mark.parametrize(
    ("after", "words"),
    [
        ({"turn": ("tape_seam_back",)}, "'retract' and 'turn'"),
        ({"turn": ("retract",)}, "'tape_seam_back'"),
        ({"fold": ("approach",)}, "'fold' and 'inner_front_down'|'inner_front_down' and"),
        ({"tape_seam": ("approach",)}, "same time"),
        ({"retract": ("fold",)}, "'tape_seam' and 'retract'"),
        ({"approach": ()}, "'align' and 'approach'"),
        ({"align": ("release",)}, "not before it"),
    ],
)
def test_an_unsafe_order_is_refused(after, words):
    with pytest.raises(PlanError, match=words):
        reordered(**after).checked()


def without(*names, **after):
    plan = reordered(**after)
    return replace(plan, steps=tuple(step for step in plan.steps if step.name not in names))


def test_no_outer_flap_before_the_inner_ones():
    with pytest.raises(PlanError, match="'fold' needs inner_rear extended"):
        without("inner_rear_down", fold=("approach", "inner_front_down")).checked()


def test_no_turn_with_a_finger_out():
    with pytest.raises(PlanError, match="does not start where"):
        without("retract", turn=("tape_seam_back",)).checked()


def test_no_tape_on_an_open_flap():
    still = Curve.rest(PLAN.step("fold").curve.start, 0.1)
    steps = [replace(s, curve=still) if s.name == "fold" else s for s in PLAN.steps]
    with pytest.raises(PlanError, match="tape an open flap"):
        replace(PLAN, steps=tuple(steps)).checked()


def test_a_stored_plan_comes_back_exactly():
    back = Plan.from_bytes(PLAN.to_bytes(), RIG)
    assert (back.carton, back.contact, back.tape, back.starts) == (CARTON, 55, "cross", PLAN.starts)
    np.testing.assert_array_equal(back.finger_curve.coefficients, PLAN.finger_curve.coefficients)
    assert back.margins == PLAN.margins


def test_a_newer_stored_plan_is_refused():
    with pytest.raises(InputError, match="version 3"):
        Plan.from_bytes(zlib.compress(json.dumps({"format_version": 3}).encode()), RIG)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cranks.max_speed_deg_s": 200.0}, "speed reaches"),
        ({"finger.park_theta1_deg": 25.0}, "does not start where"),
        ({"finger.mount_z_mm": 275.0}, "into the carton"),
        ({"finger.mount_z_mm": 285.0, "finger.mount_x_mm": 583.0}, "open flap"),
    ],
)
def test_a_plan_is_checked_again_for_another_rig(changes, words):
    with pytest.raises(PlanError, match=words):
        PLAN.on_rig(RIG.changed(changes))


def test_too_fast_names_a_speed_that_works():
    slow = PLAN.at_speed(0.5)
    with pytest.raises(PlanError, match=r"Run it at 0\.\d+ times") as refusal:
        slow.at_speed(4)
    share = float(str(refusal.value).split("at ")[-1].split()[0])
    assert slow.at_speed(4 * share).speed == pytest.approx(1, abs=0.01)


def test_a_users_curve_gets_safe_moves_from_park_and_back():
    plan = plan_motion(RIG, through([60, 200], [100, 210]))
    curve = plan.finger_curve
    np.testing.assert_allclose([curve.start, curve.end], [RIG.park[:4]] * 2, atol=1e-9)
    assert (curve.jumps() < 1e-6).all()


def test_our_own_fold_passes_as_a_users_curve():
    fold = PLAN.step("fold").curve.mapped(np.eye(5)[:, :4])
    for curve in (fold, PLAN.finger_curve):
        assert plan_motion(RIG, curve, CARTON).table()["flap_deg"][-1] == pytest.approx(90)


@pytest.mark.parametrize(
    ("curve", "carton", "name"),
    [
        (through([60, 200], [5, 200]), None, "theta1 travel"),
        (through([60, 200], [60, 245]), None, "theta4 travel"),
        (through([60, 200], [165, 200]), None, "crank spread"),
        (through([60, 200], [161, 203]), None, "finger clearance"),
        (through([120.4, 217], [147.6, 211]), CARTON, "roller gap"),
        (through([20, 170], [20, 235]), None, "elbow angle"),
        (through([20, 170], [40, 200]), Carton(800, 740, 270), "link clearance"),
        (through([60, 200], [100, 200]).stretched(0.9), None, "speed|acceleration"),
    ],
)
def test_a_users_curve_passes_the_same_checks(curve, carton, name):
    with pytest.raises(PlanError) as refusal:
        plan_motion(RIG, curve, carton)
    assert refusal.value.margin.name in name.split("|")


def test_a_curve_that_does_not_start_at_rest_is_refused():
    ramp = Curve.rest(np.radians([60, 200, 60, 200]), 0.2)
    ramp.coefficients[2] = 0.5
    with pytest.raises(PlanError, match="jumps in speed"):
        plan_motion(RIG, ramp)
