"""Programs that scripts build, judged by closed forms and by the simulator's carton."""

import math
import runpy
import threading
from math import radians
from pathlib import Path

import numpy as np
import pytest

from rig import Carton, InputError, Plan, PlanError, Program, Rig, Store, connect, plan_motion
from rig.runs.traces import tips
from tests.rig.any_rig import BENCH
from tests.rig.machine.test_execute import when

RIG, CARTON = Rig(), Carton(350, 190, 230)
SCRIPT = Path(__file__).parents[3] / "examples" / "fold_and_hold.py"


def fold_and_hold(rig=RIG):
    program = Program(rig, CARTON)
    for _ in program.repeat(2):
        program.fold(radians(60), radians(90), "right").wait(1).release(radians(90), "right")
    return program.plan()


def roller(plan, name, side=0):
    """A move's times, and the roller's centre at each."""
    curve = plan.step(name).curve
    times = curve.times(0.002)
    return times, tips(plan.rig, curve(times))[:, side]


def test_the_example_is_short_and_is_judged_against_60_degrees(cli, capsys):
    assert len(SCRIPT.read_text(encoding="utf-8").splitlines()) <= 15
    run = runpy.run_path(str(SCRIPT))["run"]
    assert "completed" in capsys.readouterr().out
    assert run.passed and run.metrics["final_flap_deg"] == pytest.approx((60, 58, 62), abs=0.6)
    waits = [step.duration for step in run.step_times if step.name.startswith("wait")]
    assert waits == pytest.approx([5] * 5, abs=0.011)
    right, left = run.carton_state["folded_deg"]
    assert right == pytest.approx(60, abs=4) and left <= 0 and run.carton_state["damage"] == []
    assert cli("replay", "last", "--port", "sim", "--json").json["passed"]
    assert Store().load("last").samples.tobytes() == run.samples.tobytes()


@pytest.mark.parametrize("rate", [2, 30, 200])
def test_a_fold_keeps_to_the_arc_and_to_its_rate(rate):
    plan = Program(BENCH, CARTON).fold(radians(80), radians(rate)).plan()
    times, path = roller(plan, "fold")
    offset = path - complex(95, 230)
    assert np.abs(offset) == pytest.approx(math.hypot(plan.contact, 8), abs=0.01)
    flap = np.degrees(np.angle(offset) - math.atan2(plan.contact, 8))
    assert flap[[0, -1]] == pytest.approx([-15, 80], abs=0.01)
    steady = (flap > 10) & (flap < 55)
    assert np.polyfit(times[steady], flap[steady], 1)[0] == pytest.approx(rate, rel=0.003)


def test_a_path_is_followed_in_x_and_z_at_its_speed():
    circle = 220 + 330j + 30 * np.exp(1j * np.linspace(0, 2 * np.pi, 37))
    plan = Program(RIG).follow(circle, speed=50, side="left").go_to((250, 400), "left").plan()
    times, path = roller(plan, "path", 1)
    assert np.abs(path - (220 + 330j)) == pytest.approx(30, abs=0.02)
    assert np.median(np.abs(np.diff(path)) / np.diff(times)) == pytest.approx(50, rel=0.003)
    assert roller(plan, "go_to_2", 1)[1][-1] == pytest.approx(250 + 400j, abs=1e-6)
    assert all(axis.startswith("left") for step in plan.steps for axis in step.moving_axes)
    with connect(RIG) as machine:
        assert machine.execute(plan).passed


def test_a_later_fold_that_needs_another_contact_point_names_it():
    with pytest.raises(PlanError, match=r"set fold\.contact_mm = ") as refused:
        Program(BENCH, CARTON).fold(radians(60)).fold(radians(110))
    contact = float(str(refused.value).split(" = ")[-1].rstrip("."))
    rig = BENCH.changed({"fold.contact_mm": contact})
    assert Program(rig, CARTON).fold(radians(60)).fold(radians(110)).plan().contact == contact


def test_geometry_decides_how_far_past_90_degrees_a_flap_goes():
    with connect(BENCH) as machine:
        run = machine.execute(Program(BENCH, CARTON).fold(radians(115)).release().plan())
    assert run.passed and run.metrics["final_flap_deg"].value == pytest.approx(
        115, abs=0.86
    )  # 1 mm
    assert run.carton_state["folded_deg"][0] > 111 and run.carton_state["damage"] == []
    with pytest.raises(PlanError, match=r"link's gap to the carton|runs .* into the carton"):
        Program(BENCH, CARTON).fold(radians(135))
    with pytest.raises(PlanError, match="inner flaps"):
        Program(RIG, CARTON).fold(radians(95)).plan()
    assert Program(RIG, CARTON, inner_flaps=False).fold(radians(95)).plan().inner_height is None


def test_two_flaps_may_be_folded_one_after_the_other_and_taped():
    program = Program(RIG, CARTON).fold(radians(45), side="left").fold(side="right").fold().tape()
    with connect(RIG) as machine:
        run = machine.execute(program.plan())
    assert run.passed and run.carton_state["closed"]


@pytest.mark.parametrize("step", ["fold", "wait", "unfold_2"])
def test_a_program_can_be_held_and_stopped_like_any_run(step):
    plan = fold_and_hold()
    with connect(RIG) as machine:
        when(machine, "started", step, machine.hold, 0.3)
        when(machine, "hold", "", machine.resume, 2.0)
        run = machine.execute(plan)
        assert run.passed and run.metrics["cycle_s"].value > plan.duration + 1
        when(machine, "started", step, machine.stop, 0.3)
        run = machine.execute(plan)
        assert run.status == "aborted" and run.step_times[-1].name == step


def test_a_stop_withdraws_a_prompt():
    plan = Program(RIG).go_to(200 + 300j).prompt("Take a photo.").plan()
    over = threading.Event()

    def operator(prompt):
        assert machine.prompt is prompt and "Take a photo." in str(prompt)
        machine.stop()
        over.wait(60)

    with connect(RIG, operator=operator) as machine:
        run = machine.execute(plan)
        over.set()
        assert (run.status, machine.prompt) == ("aborted", None)


def test_every_kind_of_step_survives_the_store():
    plan = Program(BENCH, CARTON).mark("开始").fold(radians(30)).wait(0.5).prompt("Look.").plan()
    stored = Plan.from_bytes(plan.to_bytes(), BENCH).checked()
    assert (stored.scripted, stored.inner_flaps) == (True, False)
    for one, other in zip(plan.steps, stored.steps, strict=True):
        assert vars(one) | {"curve": None} == vars(other) | {"curve": None}


def test_a_long_program_is_checked():
    program = Program(RIG)
    for _ in program.repeat(1000):
        program.stroke("aligner", extend=True).wait(0.1).stroke("aligner", extend=False)
    assert program.plan().duration == pytest.approx(900)
    with pytest.raises(InputError, match="5,000 steps"):
        for _ in program.repeat(2000):
            pass


def test_a_flap_that_a_curve_leaves_open_fails_the_run():
    fold = Program(RIG, CARTON).fold(side="right").plan().step("fold").curve
    with connect(RIG) as machine:
        run = machine.execute(plan_motion(RIG, fold.mapped(np.eye(5)[:, :4]), CARTON))
    assert (run.status, run.failures) == ("completed", ["flaps_not_folded"])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda p: p.fold(60), "3438°.*radians"),
        (lambda p: p.fold(math.nan), "cannot be folded"),
        (lambda p: p.fold(1, rate=0), "positive"),
        (lambda p: p.fold(1, rate=100), "beyond the drives' limits"),
        (lambda p: p.fold(1, "right"), "rate 'right'"),
        (lambda p: p.go_to(200, 300), "Give a point as"),
        (lambda _: Program(RIG, "350x190x230"), "Give a Rig and a Carton"),
        (lambda p: p.fold(side="middle"), "no 'middle' finger"),
        (lambda p: p.release(), "Fold first"),
        (lambda p: p.wait(-1), "Cannot wait"),
        (lambda p: p.go_to(5000), "cannot reach"),
        (lambda p: p.go_to("there"), "Give each point"),
        (lambda p: p.go_to(96 + 200j), "refused|cannot"),
        (lambda p: p.follow([200 + 300j] * 2), "two or more"),
        (lambda p: p.mark("a\x1b[2J"), "printable"),
        (lambda p: list(p.repeat(0.5)), "whole number"),
        (lambda p: p.fold(1).tape(), "tape an open flap"),
        (lambda p: p.fold(side="right").tape(), "tape an open flap"),
        (lambda p: p.fold().stroke("tape_head", extend=True), "needs inner_front retracted"),
        (lambda p: p.fold().tape().stroke("inner_rear", extend=True), "lower a blade"),
        (lambda p: p.stroke("gripper", extend=True), "no driven rod"),
        (lambda p: p, "no steps"),
    ],
)
def test_a_bad_program_is_refused_with_its_cause(build, words):
    with pytest.raises(InputError, match=words):
        program = Program(RIG, CARTON)
        build(program)
        program.plan()


def test_the_rate_that_a_refusal_offers_is_accepted():
    with pytest.raises(PlanError) as refused:
        Program(RIG, CARTON).fold(rate=100)
    offered = float(str(refused.value).split("Try ")[1].split()[0])
    Program(RIG, CARTON).fold(rate=offered).plan()


@pytest.mark.parametrize(("short", "other"), [("left", "right"), ("right", "left")])
@pytest.mark.parametrize("way", ["go_to", "follow"])
def test_only_a_finger_that_is_to_move_is_blamed_for_its_reach(short, other, way):
    point, finger = 300 + 430j, RIG.finger.linkage()
    # Further from the point than the crank and its coupler are long.
    far = point.real + finger.l1 + finger.lp + 1
    rig = RIG.changed({f"finger.{short}.mount_x_mm": far})

    def move(side, to=point):
        return getattr(Program(rig), way)(to if way == "go_to" else [to, to + 5], side=side)

    for side in (short, "both"):
        with pytest.raises(PlanError, match=f"The {short} roller cannot reach"):
            move(side)
    with pytest.raises(PlanError, match=f"The {other} roller cannot reach"):
        move(other, 5000)
    moved = {name for step in move(other).plan().steps for name in step.moving_axes}
    assert moved == {f"{other}_theta1", f"{other}_theta4"}


def test_a_fold_that_only_the_left_finger_cannot_reach_says_so():
    with pytest.raises(PlanError, match=r"out of reach.*\(left finger\)"):
        Program(RIG.changed({"finger.left.mount_x_mm": 900.0}), CARTON).fold()
    with pytest.raises(PlanError, match="out of reach") as both:
        Program(RIG.changed({"finger.mount_x_mm": 900.0}), CARTON).fold()
    assert "left" not in str(both.value)
