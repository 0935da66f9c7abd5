import itertools
from dataclasses import replace

import numpy as np
import pytest

from kinematics.carton import Carton
from rig.config import Rig
from rig.design import carton_range, size_finger
from rig.design.judging import judged
from rig.design.parking import Duty, layouts
from rig.design.placing import transmission_ceiling, unconfined
from rig.design.search import LEAST_ROOM, _cover, _roomiest_cover
from rig.design.survey import Survey
from rig.driver import check_homing
from rig.errors import InputError
from rig.planning import PlanError, fold_margins, plan_cycle
from tests.rig.any_rig import BENCH


def test_free_links_fold_what_the_reference_rig_cannot():
    cartons = [Carton(900, 700, 600), Carton(600, 400, 500)]
    with pytest.raises(PlanError):
        plan_cycle(Rig(), cartons[0])
    (setting,) = size_finger(Rig(), cartons).settings
    check_homing(setting.rig)
    for carton in cartons:
        margins = {margin.name: margin.value for margin in fold_margins(setting.rig, carton)}
        assert min(margins["transmission angle"], margins["elbow angle"]) > 43
        assert margins["link clearance"] > 19
        assert setting.plans[carton].duration == plan_cycle(setting.rig, carton).duration


def test_a_range_is_served_between_its_samples():
    cartons = carton_range(Carton(140, 140, 280), Carton(550, 450, 400))
    (setting,) = size_finger(Rig(), cartons, keep_links=True).settings
    # Cartons 100 mm taller than the reference range need its mount about as much higher.
    assert setting.rig.finger.linkage().mount == pytest.approx(580 + 380j, abs=25)
    rng = np.random.default_rng(0)
    for width, height in rng.uniform((140, 280), (450, 400), (10, 2)):
        carton = Carton(rng.uniform(width, 550), width, height)
        assert min(margin.slack for margin in plan_cycle(setting.rig, carton).margins) >= 0


def test_moving_only_the_mount_keeps_the_calibration_and_all_else():
    rig = Rig().changed(
        {
            "finger.left.l1_mm": 200.4,
            "finger.left.mount_z_mm": 281.5,
            "axes.left_theta1.index_deg": 16.31,
            "cranks.microsteps": 8,
        }
    )
    (setting,) = size_finger(rig, [Carton(400, 300, 700)], keep_links=True).settings
    finger = setting.rig.finger
    assert finger.mount_z_mm > 600
    assert finger.left.mount_z_mm == finger.mount_z_mm + 1.5
    back = {"mount_x_mm": 580, "mount_z_mm": 280, "left.mount_z_mm": 281.5}
    assert (
        setting.rig.changed({f"finger.{k}": v for k, v in back.items()} | {"name": rig.name}) == rig
    )


def test_a_carton_beyond_the_links_gets_the_planners_reason():
    sizing = size_finger(Rig(), [Carton(900, 700, 300)], crank=60, coupler=90, tip=150)
    assert sizing.settings == ()
    reason = sizing.refused[Carton(900, 700, 300)]
    assert "out of reach: the roller's path is" in reason and "mm beyond its reach" in reason


def test_a_fixed_contact_point_in_the_tape_lane_is_named():
    sizing = size_finger(Rig().changed({"fold.contact_mm": 50}), [Carton(300, 150, 200)])
    assert "15.0 mm into the tape lane" in sizing.refused[Carton(300, 150, 200)]


def test_where_the_survey_finds_room_the_planner_agrees():
    rig, rng = Rig(), np.random.default_rng(1)
    agreed = 0
    for _ in range(8):
        crank = rng.uniform(120, 220)
        l2, l3, l4, lp = crank * rng.uniform((1.2, 1.2, 0.9, 1.8), (1.5, 1.5, 1.1, 2.6))
        linkage = replace(rig.finger.linkage(), l1=crank, l2=l2, l3=l3, l4=l4, lp=lp)
        carton = Carton(*rng.uniform((300, 150, 100), (500, 300, 350)))
        mounts = rng.uniform(250, 800, 300) + 1j * rng.uniform(0, 700, 300)
        room = Survey(rig, any_contact=True).room(linkage, [carton], mounts)[:, 0]
        for index in [i for i in np.argsort(room) if room[i] >= LEAST_ROOM][:5]:
            trial = unconfined(rig, replace(linkage, mount=mounts[index]))
            assert min(margin.slack for margin in fold_margins(trial, carton)) >= 0
            agreed += 1
    assert agreed == 40


@pytest.mark.parametrize("seed", range(5))
def test_the_cover_is_the_smallest_and_then_the_roomiest(seed):
    room = np.random.default_rng(seed).uniform(-14, 10, (14, 7))
    room = room[:, (room >= LEAST_ROOM).any(axis=0)]
    for count in itertools.count(1):
        sets = map(list, itertools.combinations(range(len(room)), count))
        best = max(room[rows].max(axis=0).min() for rows in sets)
        if best >= LEAST_ROOM:
            break
    chosen = _roomiest_cover(room)
    assert len(chosen) == len(_cover(room >= LEAST_ROOM)) == count
    assert room[chosen].max(axis=0).min() == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize(
    "lengths", [(100, 300, 300, 100), (90, 280, 250, 110), (200, 250, 250, 200)]
)
def test_the_ceiling_is_the_best_angle_of_any_pose(lengths):
    linkage = replace(
        Rig().finger.linkage(), **dict(zip(("l1", "l2", "l3", "l4"), lengths, strict=True))
    )
    angles = linkage.pose(0.0, np.radians(np.arange(1, 360, 0.01))).transmission_angle
    assert transmission_ceiling(linkage) == pytest.approx(np.nanmax(angles), abs=1e-3)


def test_the_quick_survey_of_many_cartons_agrees_with_the_full_one_of_each():
    rig, cartons = Rig(), carton_range(Carton(140, 140, 180), Carton(550, 450, 300))
    mounts = (np.arange(300, 900, 100) + 1j * np.arange(0, 700, 100)[:, None]).ravel()
    linkage, full = rig.finger.linkage(), Survey(rig, any_contact=True)
    each = np.hstack([full.room(linkage, [carton], mounts) for carton in cartons])
    quick = replace(full, passing_only=True).room(linkage, cartons, mounts)
    assert 0.1 < np.mean(each > 0) < 0.9
    assert np.maximum(quick, 0) == pytest.approx(np.maximum(each, 0))


def test_the_leading_layout_is_as_good_as_the_best_of_planning_every_one():
    def least_angle(plans):
        names = ("transmission angle", "elbow angle")
        return min(m.value for plan in plans for m in plan.margins if m.name in names)

    cartons = [Carton(350, 190, 230), Carton(550, 450, 300), Carton(140, 140, 180)]
    duty = Duty.of(unconfined(Rig(), Rig().finger.linkage()), cartons)
    rigs = [rig for (rig,) in itertools.islice(layouts([duty]), 4)]
    best = max(least_angle(plan_cycle(rig, carton) for carton in cartons) for rig in rigs)
    (setting,) = judged([duty]).settings
    assert list(setting.plans) == cartons
    assert least_angle(setting.plans.values()) >= min(best, duty.least_angle - 3)


def test_a_long_list_that_needs_two_mounts_is_folded_whole():
    cartons = [Carton(350, 190 + 5 * n, height) for n in range(7) for height in (200, 900)]
    sizing = size_finger(Rig(), cartons, keep_links=True)
    assert [len({c.height for c in setting.plans}) for setting in sizing.settings] == [1, 1]
    assert {carton for setting in sizing.settings for carton in setting.plans} == set(cartons)


def test_links_wider_than_the_roller_are_refused():
    with pytest.raises(InputError, match="20 mm wide and the roller 16 mm"):
        size_finger(Rig().changed({"finger.link_width_mm": 20}), [Carton(350, 190, 230)])


def test_a_rig_with_no_tape_head_keeps_no_lane_for_one():
    carton = Carton(350, 190, 230)
    (setting,) = size_finger(BENCH, [carton], keep_links=True).settings
    assert carton.width / 2 - setting.plans[carton].contact < BENCH.fold.tape_lane_mm
