import math
from pathlib import Path

import numpy as np
import pytest

from rig import Carton, InputError, PlanError, Program, Rig, load_rig, plan_cycle
from rig.config.presets import preset
from rig.planning.modules import module_margins

PACKER = preset("packer")
SMALL, MIDDLE, LARGE = Carton(140, 140, 180), Carton(350, 190, 230), Carton(550, 450, 300)
BLADE, HEAD, PADS = "shapes.inner_fingers.", "shapes.tape_head.", "shapes.aligner."


@pytest.mark.parametrize("carton", [SMALL, Carton(550, 140, 300), Carton(450, 450, 180), LARGE])
def test_the_reference_shapes_pass_the_size_range_and_change_no_curve(carton):
    assert plan_cycle(PACKER, carton).to_bytes() == plan_cycle(Rig(), carton).to_bytes()


def test_margins_against_closed_forms():
    margins = {margin.name: margin.value for margin in plan_cycle(PACKER, MIDDLE).margins}
    # The tip is on a circle of radius √4000 about a pivot that is √800 from the crease.
    radius, offset = math.sqrt(60**2 + 20**2), math.sqrt(20**2 + 20**2)
    expected = {
        "aligner opening": (580 - 350) / 2,
        "aligner closing": 190 - 120,
        "pads below flaps": 230 - 2 * 3.2 - 150,
        "blade lever": radius - offset,
        "blade angle": math.degrees(math.acos(offset * math.sin(math.radians(60)) / radius)),
        "blade over table": 230 - 3.2 - 2 * 20 - 6,
        "blade in seam": 95 - math.hypot(93, 3.2) - 1,
        "tape head at rest": math.hypot(390 - 195, 23.2) - math.hypot(60, 26),
        "tape head over blades": 3.2 + 20,
        "tape cover": 780 - 440 - 175,
        "tape overlap": (48 - 4) / 2,
        "tape head gap": 40 - 8 - 24,
        "inner flap gap": math.hypot(3.2, (350 - 3 - 40) / 2 - 93),
    }
    for name, value in expected.items():
        assert margins[name] == pytest.approx(value, abs=0.05), name
    # The closed flap's roller is 8 mm thick, and lies on the carton above the pads.
    small = {margin.name: margin.value for margin in plan_cycle(PACKER, SMALL).margins}
    assert small["aligner clearance"] == pytest.approx(180 - 150, abs=0.01)
    assert small["blade clearance"] == pytest.approx(
        math.hypot(40 - 8 - 1, 68.5 - 40 - 20), abs=0.01
    )


@pytest.mark.parametrize(
    ("carton", "changes", "name", "remedy"),
    [
        (LARGE, {PADS + "open_width_mm": 470.0}, "aligner opening", "open_width_mm"),
        (SMALL, {PADS + "closed_mm": 139.0}, "aligner closing", "closed_mm"),
        (SMALL, {PADS + "pad_width_mm": 150.0}, "aligner closing", "pad_width_mm"),
        (SMALL, {PADS + "pad_height_mm": 167.0}, "pads below flaps", "pad_height_mm"),
        (SMALL, {PADS + "open_width_mm": 900.0}, "aligner clearance", "mount 20 mm up"),
        (SMALL, {BLADE + "reach_mm": 60.0}, "blade on flap", "reach_mm"),
        (LARGE, {BLADE + "reach_mm": 20.0}, "blade lever", "reach_mm"),
        (
            LARGE,
            {BLADE + "pivot_out_mm": 7.0, BLADE + "pivot_down_mm": 150.0, BLADE + "reach_mm": 95.0},
            "blade over table",
            "pivot_down_mm",
        ),
        (MIDDLE, {BLADE + "swing_deg": 30.0}, "blade at rest", "swing_deg"),
        (MIDDLE, {BLADE + "swing_deg": 130.0}, "tape head over blades", "swing_deg"),
        (MIDDLE, {BLADE + "thickness_mm": 4.0}, "blade in seam", "thickness_mm"),
        (MIDDLE, {BLADE + "seam_gap_mm": 30.0}, "tape overlap", "seam_gap_mm"),
        (LARGE, {HEAD + "rest_mm": 410.0}, "tape head at rest", "rest_mm"),
        (LARGE, {HEAD + "stroke_mm": 720.0}, "tape cover", "stroke_mm"),
        (
            SMALL,
            {"fold.tape_lane_mm": 32.0, "fold.contact_mm": 38.0},
            "tape head gap",
            "tape_lane_mm",
        ),
        (
            LARGE,
            {
                BLADE + "pivot_out_mm": 35.0,
                HEAD + "rest_mm": 470.0,
                "finger.park_theta4_deg": 185.0,
            },
            "module turning clearance",
            "seam only",
        ),
    ],
)
def test_a_shape_that_does_not_fit_is_refused_with_a_remedy(carton, changes, name, remedy):
    with pytest.raises(PlanError, match=remedy) as refused:
        plan_cycle(PACKER.changed(changes), carton)
    assert refused.value.margin.name == name


def test_a_pivot_far_from_the_crease_only_scrapes_the_flap():
    rig = PACKER.changed({BLADE + "pivot_down_mm": 100.0, BLADE + "pivot_out_mm": 7.0})
    (angle,) = (m for m in module_margins(rig, LARGE, [], inner_flaps=True) if m.unit == "°")
    assert angle.value == pytest.approx(math.degrees(math.atan2(47, 100)), abs=0.5)
    assert angle.slack < 0


def test_the_pads_must_reach_the_walls_of_a_raised_carton():
    assert plan_cycle(PACKER, MIDDLE, stand=95).inner_height == pytest.approx(321.8)
    with pytest.raises(PlanError, match=r"pads press on is 5\.0 mm"):
        plan_cycle(PACKER, Carton(350, 290, 180), stand=145)


def test_a_wide_blade_is_no_obstacle_to_a_part_fold():
    wide = PACKER.changed({BLADE + "thickness_mm": 40.0})
    plan = Program(wide, MIDDLE).fold(math.radians(30)).plan()
    (seam,) = (margin for margin in plan.margins if margin.name == "blade in seam")
    assert seam.value == pytest.approx(95 - 93 / 2 - 3.2 * math.sqrt(3) / 2 - 20)


def test_a_roller_stays_out_of_the_inner_flaps_swing_unless_the_carton_is_long():
    point = 60 + 326j
    with pytest.raises(PlanError, match="swing of an inner flap"):
        Program(PACKER, Carton(300, 300, 180)).go_to(point, "right").plan()
    Program(PACKER, Carton(400, 300, 180)).go_to(point, "right").plan()


def test_a_deep_finger_keeps_clear_of_the_blades_that_a_slim_one_passes_between():
    def near_the_seam(depth):
        rig = PACKER.changed({"finger.depth_mm": depth})
        return Program(rig, Carton(140, 140, 260)).fold().go_to(12 + 280j, "right").plan()

    near_the_seam(20.0)
    with pytest.raises(PlanError, match=r"swing of an inner-flap finger is 3\.0 mm"):
        near_the_seam(100.0)


def test_only_driven_modules_are_checked():
    wrong = {PADS + "closed_mm": 300.0, BLADE + "thickness_mm": 50.0, HEAD + "stroke_mm": 1.0}
    by_hand = {f"parts.{module}": "manual" for module, _ in PACKER.shapes}
    names = [m.name for m in plan_cycle(PACKER.changed(wrong | by_hand), MIDDLE).margins]
    assert names == [m.name for m in plan_cycle(Rig().changed(wrong | by_hand), MIDDLE).margins]


def test_a_released_file_plans_a_carton_that_the_reference_shapes_refuse(cli):
    released = load_rig(Path(__file__).parents[2] / "frozen" / "0.1" / "rig.toml")
    assert np.isfinite(plan_cycle(released, Carton(700, 200, 200), "seam").duration)
    assert "No shape is checked for: aligner, inner_fingers" in cli("plan", "350x190x230").out
    cli("init", "new.toml")
    assert cli("plan", "700x200x200", "--tape", "seam", "--rig", "new.toml").code == 2


def test_shapes_that_cannot_work_are_refused_as_they_are_read():
    with pytest.raises(InputError, match="closed_mm must be less"):
        PACKER.changed({PADS + "closed_mm": 480.0})
    with pytest.raises(InputError, match="pivot_out_mm more than width_mm"):
        PACKER.changed({BLADE + "width_mm": 20.0})
