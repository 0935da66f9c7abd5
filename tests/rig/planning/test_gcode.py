"""G-code follows the plan, and pauses for everything that it cannot do."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from kinematics.motion import Curve
from rig import Carton, InputError, PlanError, Program, Rig, plan_cycle, plan_motion, save_rig
from rig.config.presets import preset
from rig.planning.gcode import write_gcode
from tests.rig.planning.gcode_reading import parse, worst_error_mm

CARTON = Carton(350, 190, 230)
BENCH = preset("bench")


@pytest.fixture
def written(tmp_path):
    def write(plan):
        write_gcode(plan, tmp_path / "plan.ngc")
        return parse((tmp_path / "plan.ngc").read_bytes().decode("ascii"))

    return write


def outline(actions):
    """The pauses' messages, with "move" for each run of blocks."""
    names = (action[1] if action[0] == "pause" else action[0] for action in actions)
    return ["move" if name == "block" else name for name, _ in itertools.groupby(names)]


def test_the_command_pauses_for_each_rod_and_turn_in_a_safe_order(cli, tmp_path):
    assert cli("plan", "350x190x230", "--gcode", "plan.ngc", "--json").json["tape"] == "cross"
    actions = parse((tmp_path / "plan.ngc").read_text())
    assert worst_error_mm(plan_cycle(Rig(), CARTON), actions) < 0.11
    assert actions[1] == ("origin", [20, 170, 20, 170])
    expected = (
        "X20.000 Y170.000, origin, load a 350x190x230, Extend the rod aligner, "
        "Extend the rod inner_front, Extend the rod inner_rear, move, Retract the rod inner_front, "
        "Retract the rod inner_rear, Extend the rod tape_head, Retract the rod tape_head, move, "
        "table to 90.0, Extend the rod tape_head, Retract the rod tape_head, table to 0.0, "
        "Retract the rod aligner"
    )
    for words, found in zip(expected.split(", "), outline(actions), strict=True):
        assert words in found


def test_work_by_hand_is_a_pause_and_one_finger_has_two_axes(written):
    actions = written(plan_cycle(BENCH.changed({"parts.tape_head": "manual"}), CARTON, "seam"))
    assert actions[1] == ("origin", [20, 170])
    starts = [text.split()[0] for text in outline(actions)[2:]]
    assert starts == ["Load", "Clamp", "move", "Fold", "Lay", "move", "Unclamp"]


@pytest.mark.parametrize(
    "changes",
    [
        {"fold.speed": 0.2},
        {"cranks.microsteps": 1},
        {"cranks.max_acceleration_deg_s2": 9000.0, "cranks.max_jerk_deg_s3": 500_000.0},
    ],
)
def test_slow_coarse_and_fast_drives_stay_on_the_plan(changes, written):
    plan = plan_cycle(BENCH.changed(changes | {"cranks.holding_torque_nm": 8.0}), CARTON)
    actions = written(plan)
    assert worst_error_mm(plan, actions) < 0.11
    if "fold.speed" in changes:  # grbl drops a block that has no step, and so gains time.
        blocks = [action for action in actions if action[0] == "block"]
        steps = np.rint(np.radians([block[1] for block in blocks]) / plan.rig.step_angles[0])
        dropped = np.array([block[2] for block in blocks[1:]])[~np.diff(steps, axis=0).any(axis=1)]
        assert dropped.sum() < 0.02 * plan.duration


def test_a_program_keeps_its_waits_and_each_finger_its_own_path(written):
    program = Program(Rig(), CARTON).fold(math.radians(40), side="left").wait(1.5).mark("half")
    plan = program.prompt("Look.").release(side="left").plan()
    actions = written(plan)
    wait = actions.index(("pause", "Look.")) - 1
    assert actions.pop(wait)[1:] == (actions[wait - 1][1], 1.5)
    assert worst_error_mm(plan, actions) < 0.11


def test_a_rest_inside_a_curve_keeps_its_time(written):
    plan = plan_motion(BENCH, Curve.rest(np.radians([30, 175, 30, 175]), 2.0))
    assert worst_error_mm(plan, written(plan)) < 0.11


def test_text_stays_text(written):
    text = "Gerät) G0 X0 (~!?%; M3 纸箱 " + "LOGOPEN,x" * 20
    plan = Program(BENCH.changed({"name": text + "\r\nM3\x18"})).prompt(text).plan()
    *_, prompt = outline(written(plan))
    assert prompt.startswith("Gerat_ G0 X0")


def test_an_unchecked_or_resumed_plan_is_refused(written, tmp_path):
    plan = plan_cycle(BENCH, CARTON)
    with pytest.raises(PlanError):
        written(replace(plan, rig=BENCH.changed({"cranks.max_speed_deg_s": 10.0})))
    with pytest.raises(InputError, match="does not start at park"):
        written(replace(plan, resumes=plan.start))
    assert not (tmp_path / "plan.ngc").exists()


def test_the_header_says_what_grbl_cannot_do(tmp_path):
    def warnings(rig):
        write_gcode(plan_cycle(rig, CARTON), tmp_path / "plan.ngc")
        return [line for line in (tmp_path / "plan.ngc").read_text().split("\n") if "WARN" in line]

    assert warnings(BENCH) == []
    assert "two fingers need four axes" in warnings(Rig())[0]
    assert "steps/s" in warnings(BENCH.changed({"cranks.microsteps": 64}))[0]


def test_a_plan_says_that_its_controller_board_is_too_slow(cli):
    save_rig(BENCH.changed({"cranks.encoder_counts": 40_000}), "fine.toml")
    assert "will refuse this plan" in cli("plan", "350x190x230", "--rig", "fine.toml").out
    assert "will refuse" not in cli("plan", "350x190x230").out
