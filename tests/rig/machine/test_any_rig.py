"""Rigs from one finger up, judged by the simulator's true state."""

import json
import math
import random

import numpy as np
import pytest

from rig import Carton, InputError, MachineError, PlanError, Rig, connect, plan_cycle, save_rig
from rig.axes import AXES
from rig.driver import open_drive
from rig.machine.bringup import check_wiring
from tests.rig.any_rig import BENCH, GEARED, OPEN_LOOP, RIGS, drawn_settings
from tests.rig.driver.bench import starting_at

SIZE = "350x190x230"
CARTON = Carton.parse(SIZE)
each_rig = pytest.mark.parametrize("rig", RIGS.values(), ids=RIGS)


@each_rig
def test_it_passes_the_check_homes_folds_and_replays(cli, rig):
    save_rig(rig, "rig.toml")
    on_rig = "--rig", "rig.toml", "--port", "sim", "--json"
    assert cli("check", *on_rig).json["passed"]
    assert cli("home", *on_rig).json["commanded_deg"].keys() == rig.parts.axes.keys()
    assert cli("run", SIZE, *on_rig).json["passed"]
    assert cli("replay", "last", *on_rig).json["passed"]
    state = cli("runs", "show", "last", "--json").json["carton_state"]
    assert state["damage"] == [] and state["closed"] == (rig is not BENCH)
    assert state["folded_deg"][: rig.parts.fingers] == pytest.approx(
        [90] * rig.parts.fingers, abs=4
    )
    cli("plan", SIZE, "--rig", "rig.toml", "--out", "plan.csv")
    assert cli("replay", "plan.csv", "--carton", SIZE, *on_rig).json["passed"]


@pytest.mark.parametrize("name", ["bench", "open-loop"])
def test_init_writes_the_presets(cli, name):
    from rig import load_rig

    assert cli("init", "rig.toml", "--preset", name).code == 0
    assert load_rig("rig.toml") == RIGS[name]


@pytest.mark.parametrize("rig", [OPEN_LOOP, GEARED], ids=["open-loop", "geared"])
@pytest.mark.parametrize("seed", range(5))
def test_homing_from_anywhere_finds_the_true_position(rig, seed):
    dice, pose = random.Random(seed), []
    while len(pose) < 4:
        angles = dice.uniform(10, 170), dice.uniform(150, 240)
        margin = rig.finger.linkage().pose(*np.radians(angles)).transmission_angle
        pose += angles if angles[1] - angles[0] > 40 and margin > math.radians(30) else ()
    with connect(starting_at([*pose, dice.uniform(-10, 100)], rig)) as machine:
        machine.home()
        true = np.degrees(machine.simulator.machine.angles)
    assert true == pytest.approx(np.degrees(rig.park), abs=0.1)  # half the play, and the sag


def test_without_encoders_nothing_is_measured_and_nothing_passes_on_their_account(cli):
    save_rig(OPEN_LOOP.changed({"simulation.crease_factor": 40.0}), "rig.toml")
    assert cli("run", SIZE, "--rig", "rig.toml", "--port", "sim", "--tape", "none").code == 0
    run = cli("runs", "show", "last", "--json").json
    assert any(run["carton_state"]["lost_steps"])
    for name in ("max_tip_error_mm", "rms_drive_error_deg", "final_flap_deg", "lost_steps"):
        assert run[name] is None and run["metrics"][name]["passed"] is None
    assert set(run["missing_protections"]) == {"following_error", "home_index"}


def test_the_reference_rig_lacks_no_protection():
    with connect(Rig()) as machine:
        assert machine.execute(plan_cycle(Rig(), CARTON, "none")).missing_protections == {}


def test_work_by_hand_is_asked_for_in_order_with_nothing_moving():
    modules = ("turntable", "aligner", "inner_fingers", "tape_head")
    rig = Rig().changed({"parts.fingers": 1, **{f"parts.{name}": "manual" for name in modules}})
    asked = []

    def operator(prompt):
        asked.append((prompt.text.split()[0], prompt.when))
        assert not machine._drive.moving

    with connect(rig, operator=operator) as machine:
        run = machine.execute(plan_cycle(rig, CARTON))
    assert asked == [
        ("Clamp", "before"),
        ("Fold", "before"),
        ("Fold", "during"),
        ("Lay", "during"),
        ("Lay", "after"),
        ("Unclamp", "after"),
    ]
    assert run.passed and run.carton_state["closed"] and len(run.carton_state["tape"]) == 2


def test_a_real_machine_with_nobody_to_ask_is_refused_before_it_moves(real_machine):
    with connect(BENCH.changed({"load_cells.cell_1.counts_per_n": 21_000.0})) as machine:
        with pytest.raises(InputError, match="operator=input"):
            machine.execute(plan_cycle(BENCH, CARTON))
        assert machine.simulator.machine.moved_ms == 0


def test_axes_homed_by_hand_are_where_the_operator_put_them():
    rig = BENCH.changed({"cranks.homing": "manual", "simulation.start.right_theta1_deg": 70.0})
    asked = []
    with connect(rig, operator=asked.append) as machine:
        machine.home()
        true = machine.simulator.machine.angles
        assert np.degrees(machine.angles[:2] - true[:2]) == pytest.approx(0, abs=0.1)
    assert "right_theta1 at 20°, right_theta4 at 170°" in asked[0].text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cranks.encoder": "none", "cranks.homing": "index"}, "no encoder with an index"),
        (
            {"axes.turntable.encoder_index": False, "turntable.homing": "index"},
            "turntable is set to",
        ),
        ({"cranks.encoder": "motor", "cranks.gear_ratio": 100.0}, "every 3.6°"),
        ({"parts.aligner": "manual", "controller.aligner.safe_extended": True}, "not driven"),
        ({"parts.fingers": 3}, "parts.fingers"),
    ],
)
def test_what_cannot_work_is_refused_as_the_file_is_read(changes, words):
    with pytest.raises(InputError, match=words):
        Rig().changed(changes)


@pytest.mark.parametrize(
    ("changes", "tape", "words"),
    [
        ({"parts.tape_head": "absent"}, "seam", "no tape head"),
        ({"parts.turntable": "absent"}, "cross", "no turntable"),
    ],
)
def test_tape_that_the_rig_cannot_lay_is_refused(changes, tape, words):
    with pytest.raises(PlanError, match=words):
        plan_cycle(Rig().changed(changes), CARTON, tape)


def test_a_plan_for_other_parts_is_refused():
    with pytest.raises(PlanError, match="does not drive"):
        plan_cycle(Rig(), CARTON).on_rig(BENCH)
    with pytest.raises(PlanError, match="needs aligner extended"):
        plan_cycle(BENCH, CARTON).on_rig(Rig())
    with pytest.raises(PlanError, match="clamped by hand"):
        plan_cycle(BENCH.changed({"parts.aligner": "absent"}), CARTON).on_rig(BENCH)


@pytest.mark.parametrize(
    ("rig", "fault", "part", "verdict"),
    [
        (OPEN_LOOP, "motor:reversed:left_theta1", "left_theta1", "motor_reversed"),
        (OPEN_LOOP, "motor:dead:turntable", "turntable", "no_motion"),
        (OPEN_LOOP, "swap:sensors", "right_theta1", "cables_swapped"),
        (BENCH, "encoder:reversed:right_theta4:now", "right_theta4", "encoder_reversed"),
        (GEARED, "index:left_theta4", "left_theta4", "index_missing"),
    ],
)
def test_the_check_finds_miswiring_with_the_sensors_that_there_are(rig, fault, part, verdict):
    with open_drive(rig, "sim", faults=[fault]) as drive:
        first = check_wiring(drive).mistakes[0]
    assert (first.part, first.verdict) == (part, verdict)


@pytest.mark.parametrize("switches", ["retracted", "extended"])
def test_one_switch_still_shows_a_jam(switches):
    rig = Rig().changed({"controller.tape_head.switches": switches})
    with connect(rig, faults=["jam:tape_head"]) as machine:
        run = machine.execute(plan_cycle(rig, CARTON, "seam"))
    assert run.fault == "rod_timeout" and "end_switch" in run.missing_protections


def test_unequal_gears_never_trip_the_controllers_spread_limit_in_a_legal_pose():
    from rig.driver.settings import configuration

    gap = configuration(GEARED).min_gap[0]
    theta1, theta4 = np.meshgrid(*np.linspace(*GEARED.finger.travel, 361).T)
    legal = theta4 - theta1 >= math.radians(GEARED.finger.min_spread_deg) - 1e-9
    gaps = np.rint(theta4 / GEARED.step_angles[1]) - np.rint(theta1 / GEARED.step_angles[0])
    assert 0 <= gaps[legal].min() - gap <= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_drawn_rig_is_refused_or_works_in_every_command(cli, seed):
    try:
        rig = Rig().changed(drawn_settings(seed))
    except InputError as refusal:
        assert any(axis in str(refusal) for axis in AXES) and "Set its homing" in str(refusal)
        return
    save_rig(rig, "rig.toml")
    on_rig = "--rig", "rig.toml", "--port", "sim"
    assert cli("check", *on_rig).code == 0
    assert cli("run", SIZE, *on_rig).code == cli("replay", "last", *on_rig).code == 0
    run = json.loads(cli("runs", "show", "1", "--json").out)
    assert run["passed"] and run["carton_state"]["damage"] == []
    assert run["carton_state"]["closed"] == (rig.parts.tape_head != "absent")
    commands = ["list", "show 1", "compare 1 2", "export 1 --out run.csv"]
    drawing = [
        "export 1 --out run.mcap",
        "report 1 --out run.html",
        "compare 1 2 --figure both.png",
    ]
    for words in commands + drawing * (seed % 4 == 0):
        assert cli("runs", *words.split()).code == 0, words


def test_an_axis_that_is_not_homed_jogs_a_little_and_only_when_asked():
    with connect(BENCH) as machine:
        before = machine.simulator.machine.angles[0]
        with pytest.raises(MachineError, match="home"):
            machine.jog("right_theta1", 0.01)
        with pytest.raises(InputError, match="5° at most"):
            machine.jog("right_theta1", math.radians(5.1), unhomed=True)
        with pytest.raises(InputError, match="no axis 'turntable'"):
            machine.jog("turntable", 0.01, unhomed=True)
        machine.jog("right_theta1", math.radians(-5), unhomed=True)
        turned = math.degrees(machine.simulator.machine.angles[0] - before)
        assert turned == pytest.approx(-5, abs=0.15) and not machine.homed


def test_a_roller_goes_to_a_point_and_jogs_in_a_straight_line():
    with connect(Rig()) as machine:
        machine.home()
        truth, path = machine.simulator.machine, []
        machine.go_to(200 + 300j, "left")
        machine.listeners.append(lambda _: path.append(truth.tips[1]))
        machine.jog_roller(-60j, "left")
        assert np.real(path) == pytest.approx(200, abs=0.7)
        assert truth.tips[1] == pytest.approx(200 + 240j, abs=0.7)
        assert truth.angles[:2] == pytest.approx(Rig().park[:2], abs=0.003)
        for point, words in ((2000j, "cannot reach"), (complex("nan"), "Give x and z")):
            with pytest.raises(InputError, match=words):
                machine.go_to(point)


def test_a_single_rod_keeps_to_its_interlocks():
    with connect(Rig()) as machine:
        with pytest.raises(InputError, match="not homed"):
            machine.stroke("tape_head", extend=True)
        machine.home()
        machine.stroke("inner_front", extend=True)
        assert [rod.position for rod in machine.simulator.machine.rods] == [0, 1, 0, 0]
        with pytest.raises(InputError, match="while inner_front is extended"):
            machine.stroke("tape_head", extend=True)
        machine.stroke("inner_front", extend=False)
        machine.go_to(200 + 300j)
        with pytest.raises(InputError, match="away from park"):
            machine.stroke("tape_head", extend=True)


def test_the_manual_commands(cli):
    home = "--home", "--port", "sim", "--json"
    assert cli("goto", "--x", 200, "--z", 300, *home).json["rollers_mm"]["right"] == pytest.approx(
        [200, 300], abs=0.2
    )
    parked = cli("home", *home[1:]).json["rollers_mm"]["left"]
    jogged = cli("jog", "left_z", "--by", -10, *home).json["rollers_mm"]["left"]
    assert np.subtract(jogged, parked) == pytest.approx([0, -10], abs=0.2)
    assert not cli("jog", "turntable", "--by", 2, "--unhomed", *home[1:]).json["homed"]
    assert cli("rod", "aligner", *home).code == 0
    for words in ("rod gripper", "jog right_x --by 900", "jog middle_x --by 1", "goto --x 0 --z 0"):
        assert cli(*words.split(), *home).code == 2, words
