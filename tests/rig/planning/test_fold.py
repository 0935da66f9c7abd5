"""Plans are judged from their exported table, with geometry written out again here."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rig import Carton, PlanError, Rig, plan_cycle, plan_fold

RIG = Rig()
CARTON = Carton(350, 190, 230)
AT_55 = {"fold.contact_mm": 55.0}


def joints(theta1_deg, theta4_deg):
    """A, B, C, D and P of the reference finger, as a kite about the cranks' bisector."""
    first, fourth, a = np.radians(theta1_deg), np.radians(theta4_deg), 580 + 280j
    half = (fourth - first) / 2
    reach = 200 * np.cos(half) + np.sqrt(250**2 - (200 * np.sin(half)) ** 2)
    b, c = a + 200 * np.exp(1j * first), a + reach * np.exp(1j * (first + half))
    return a + 0 * b, b, c, a + 200 * np.exp(1j * fourth), b + 1.6 * (c - b)


def s_curve_time(degrees):
    """The least time for 9° or more at 360°/s, 1,800°/s² and 36,000°/s³."""
    return degrees / 360 + 0.25 if degrees > 90 else 0.05 + math.sqrt(0.0025 + degrees / 450)


def angles_of(table, side="right"):
    return np.column_stack([table[f"{side}_theta1_deg"], table[f"{side}_theta4_deg"]])


@st.composite
def cartons(draw):
    width = draw(st.floats(140, 450))
    return Carton(draw(st.floats(width, 550)), width, draw(st.floats(180, 300)))


@settings(max_examples=30)
@given(cartons())
@example(CARTON)
@example(Carton(320, 270, 270))
@example(Carton(250, 250, 250))
@example(Carton(140, 140, 180))
@example(Carton(550, 140, 300))
@example(Carton(550, 140, 180))
@example(Carton(550, 190, 300))
@example(Carton(550, 450, 180))
@example(Carton(550, 450, 300))
def test_every_carton_in_the_range_folds_on_the_one_mount(carton):
    plan = plan_cycle(RIG, carton)
    table = plan.table()
    angles, fold = angles_of(table), table["phase"] == "fold"
    flap = np.radians(table["flap_deg"])
    a, b, c, d, p = joints(*angles.T)
    crease = complex(carton.width / 2, carton.height)

    np.testing.assert_array_equal(angles, angles_of(table, "left"))
    np.testing.assert_allclose(angles[[0, -1]], [[20, 170], [20, 170]], atol=1e-9)
    np.testing.assert_allclose(table["flap_deg"][fold][[0, -1]], [-15, 90], atol=1e-7)
    assert (np.diff(flap) >= 0).all()
    assert ((angles >= [10, 150]) & (angles <= [170, 240])).all()
    assert np.diff(angles).min() >= 40
    assert p.real.min() >= 40 - 1e-6

    exact = crease + (8 + 1j * plan.contact) * np.exp(1j * flap)
    assert np.abs(p - exact)[fold].max() < 0.02
    for order, limit in enumerate((360, 1800, 36_000), start=1):
        assert np.abs(np.diff(angles.round(9), order, axis=0)).max() / 1e-3**order < 1.005 * limit
    travel = np.abs(angles[fold][-1] - angles[fold][0]).max()
    assert np.ptp(table["t_s"][fold]) <= 1.02 * s_curve_time(travel) + 0.001  # One more row.

    share = np.linspace(0, 1, 60)[:, None]
    for (start, end), gap in (((a, b), 16), ((a, d), 16), ((d, c), 16), ((b, p), 6 - 1e-6)):
        beads = start + share * (end - start) - crease
        along = beads * np.exp(-1j * flap)
        to_flap = np.abs(along - 1j * along.imag.clip(0, carton.width / 2))
        to_body = np.hypot(beads.real.clip(0), beads.imag.clip(0))
        assert min(to_flap.min(), to_body.min()) >= gap


def test_the_reference_fold():
    table = plan_fold(RIG, CARTON).table()
    fold = table["phase"] == "fold"
    ends = angles_of(table)[fold][[0, -1]]
    np.testing.assert_allclose(ends, [[120.513, 216.942], [147.596, 208.420]], atol=1e-3)
    assert np.ptp(table["t_s"][fold]) == pytest.approx(0.301)


def test_half_speed_takes_twice_as_long():
    slow = plan_fold(RIG.changed({"fold.speed": 0.5}), CARTON)
    assert slow.step("fold").duration == pytest.approx(0.601)


def test_unequal_fingers_each_follow_the_arc_and_fold_together():
    own = {"l1_mm": 203.0, "lp_mm": 396.0, "mount_z_mm": 284.0, "base_x_mm": 12.0}
    rig = RIG.changed({f"finger.left.{key}": value for key, value in own.items()})
    curve = plan_fold(rig, CARTON).step("fold").curve
    angles = curve(curve.times(0.001))
    left = rig.finger.linkage("left").tip(*angles[:, 2:4].T)
    assert np.abs(angles[:, :2] - angles[:, 2:4]).max() > 0.01
    assert np.abs(left - joints(*np.degrees(angles[:, :2]).T)[4]).max() < 0.02


def test_a_heavy_rotor_slows_the_plan_until_the_torque_is_enough():
    rig = RIG.changed({"cranks.rotor_kg_m2": 0.01})
    plan = plan_fold(rig, CARTON)
    assert plan.finger_curve.duration > 1.05 * plan_fold(RIG, CARTON).finger_curve.duration
    assert 59 < {margin.name: margin.value for margin in plan.margins}["torque"] <= 60


def test_another_contact_point_is_chosen_when_the_preferred_one_fails():
    rig, carton = RIG.changed({"finger.theta4_max_deg": 226.0}), Carton(550, 450, 180)
    with pytest.raises(PlanError, match="θ4"):
        plan_fold(rig.changed({"fold.contact_mm": 0.7 * 225}), carton)
    assert plan_fold(rig, carton).contact != pytest.approx(0.7 * 225)


def test_a_low_speed_limit_does_not_spoil_the_fit():
    limits = {"speed_deg_s": 19.0, "acceleration_deg_s2": 11_000.0, "jerk_deg_s3": 4600.0}
    rig = RIG.changed({f"cranks.max_{key}": value for key, value in limits.items()})
    plan = plan_fold(rig, Carton(550, 446, 180))
    curve = plan.step("fold").curve
    tips = joints(*np.degrees(curve(curve.times(0.001))[:, :2]).T)[4]
    assert np.abs(np.abs(tips - (223 + 180j)) - math.hypot(8, plan.contact)).max() < 0.01


def test_the_roller_goes_round_the_edge_of_a_widely_flared_flap():
    table = plan_fold(RIG.changed({"fold.start_deg": -25.0}), Carton(550, 450, 180)).table()
    tips = joints(*angles_of(table)[table["phase"] == "approach"].T)[4]
    along = (tips - (225 + 180j)) * np.exp(1j * math.radians(25))
    assert np.abs(along - 1j * along.imag.clip(0, 225)).min() > 8 - 1e-3


def test_a_travel_of_more_than_a_turn_gives_the_same_fold():
    rig = RIG.changed({"finger.theta4_min_deg": -360.0, "finger.theta4_max_deg": 360.0})
    start = plan_fold(rig, CARTON).step("fold").curve.start
    np.testing.assert_allclose(np.degrees(start[:2]), [120.513, 216.942], atol=1e-3)


def test_geometry_decides_and_not_a_list_of_sizes():
    assert plan_cycle(RIG, Carton(700, 130, 175), tape="seam").carton.length == 700


@pytest.mark.parametrize(
    ("size", "changes", "name", "words"),
    [
        (
            "350x190x230",
            {"finger.mount_x_mm": 700.0},
            "reach",
            "61 mm beyond its reach at flap angle 90°",
        ),
        ("2000x2000x2000", {}, "reach", "size-finger"),
        ("100x80x200", {}, "room on flap", "tape_lane_mm"),
        ("620x480x300", {}, "turning clearance", "seam only"),
        ("130x110x90", {}, "theta1 travel", "past its travel"),
        ("350x190x230", {"fold.contact_mm": 70.0}, "tape lane", "15.0 mm into the tape lane"),
        ("350x190x230", {"fold.contact_mm": 300.0}, "contact point", "flap's edge"),
        ("350x190x230", {"finger.min_spread_deg": 70.0, **AT_55}, "crank spread", "60.8°"),
        (
            "350x190x230",
            {"finger.min_singularity_deg": 50.0, **AT_55},
            "transmission angle",
            "47.8°",
        ),
        (
            "350x190x230",
            {"finger.link_width_mm": 17.0, "fold.contact_mm": 50.0},
            "roller gap",
            "into the carton",
        ),
        (
            "350x190x230",
            {"finger.mount_z_mm": 150.0, **AT_55},
            "link clearance",
            "gap to the carton",
        ),
        ("350x190x230", {"board.crease_nm_per_m": 9.0}, "torque", "pull-out"),
        ("350x190x230", {"finger.roller_radius_mm": 5.0}, "tape lane", "larger roller"),
        (
            "350x190x230",
            {"finger.park_theta4_deg": 199.0, "finger.min_singularity_deg": 40.0},
            "elbow angle",
            r"\(park, .* another park pose",
        ),
        ("550x450x300", {"fold.start_deg": -45.0}, "roller gap", "No path around.*start_deg"),
    ],
)
def test_a_fold_that_cannot_be_made_is_refused_with_its_cause(size, changes, name, words):
    with pytest.raises(PlanError, match=words) as refusal:
        plan_cycle(RIG.changed(changes), Carton.parse(size))
    assert refusal.value.margin.name == name


def test_the_mount_move_that_a_refusal_suggests_works():
    carton = Carton(130, 110, 90)
    with pytest.raises(PlanError, match="mount 10 mm inwards,"):
        plan_fold(RIG, carton)
    assert plan_fold(RIG.changed({"finger.mount_x_mm": 570.0}), carton).contact == 15
