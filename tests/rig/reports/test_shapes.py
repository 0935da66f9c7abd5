"""The one model of the machine: against independent sources, and as each output draws it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import ImageDraw

from rig import Carton, Program, Rig, Store, connect, plan_cycle
from rig.gui.view_data import picture, run_dataset, snapshot
from rig.gui.view_data.side import side_views
from rig.planning.solids import aligner_space, blade_space, inner_flap_space
from rig.reports import mcap_file
from rig.reports.figures.section import draw_machine
from rig.reports.motion import Motion
from rig.reports.shapes import CartonState, MachinePose, inner_flap_angle, shapes
from rig.reports.video_frames import Painter
from rig.runs import Event
from tests.rig.any_rig import BENCH, OPEN_LOOP
from tests.rig.reports.test_scene import Recording, mm
from tests.rig.runs.store.made_up import plan_for, record

CARTON = Carton(350, 190, 230)


def simulated(plan, folder):
    """A run, and the simulator's true state at the end of each step."""
    truth = {}
    with connect(plan.rig, "sim", store=Store(folder)) as machine:

        def note(event):
            physical = machine.simulator.machine
            if event.kind == "finished" and physical.carton:
                truth[event.name] = event.t_s, list(physical.tips), physical.carton.state

        machine.event_listeners.append(note)
        return SimpleNamespace(run=machine.execute(plan), truth=truth)


@pytest.fixture(scope="module")
def cycle(tmp_path_factory):
    return simulated(plan_cycle(Rig(), CARTON, "cross"), tmp_path_factory.mktemp("cycle"))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    program = Program(BENCH, CARTON, stand=40, inner_flaps=False).fold(math.radians(70)).wait(0.2)
    return simulated(program.release().plan(), tmp_path_factory.mktemp("bench"))


def parts(rig, pose):
    found = {}
    for shape in shapes(rig, pose):
        found[shape.part] = np.vstack([found.get(shape.part, np.empty((0, 3))), shape.points])
    return found


def at_rest(rig, turn=0.0, **rods):
    carton = CartonState(CARTON, np.zeros(2), (0.0, 0.0))
    return MachinePose(np.append(rig.park[:4], turn), rods, carton)


def test_the_frame_is_right_handed_with_the_front_at_negative_y():
    rods = {"aligner": 1, "inner_front": 0, "inner_rear": 1, "tape_head": 0}
    square = parts(Rig(), at_rest(Rig(), **rods))
    assert square["inner_front"][:, 1].min() == pytest.approx(-175 - 20 - 60)
    assert square["inner_rear"][:, 1].min() == pytest.approx(175 - 40)
    assert square["inner_front_flap"][:, 1] == pytest.approx(-175)
    assert square["right_flap"][:, 0] == pytest.approx(95)
    assert square["tape_head"].mean(axis=0)[:2] == pytest.approx([0, 440])
    turned = parts(Rig(), at_rest(Rig(), math.pi / 6, **rods))
    cos, sin = math.sqrt(3) / 2, 0.5
    for part, points in square.items():
        x, y, z = points.T
        if part.startswith(("inner", "carton", "aligner")) or part.endswith("flap"):
            x, y = x * cos - y * sin, x * sin + y * cos
        assert turned[part] == pytest.approx(np.column_stack([x, y, z])), part


def test_the_modules_fill_the_spaces_that_the_planner_keeps_clear():
    rig, reached = Rig(), {}
    for stroke in np.linspace(0, 1, 61):
        inner = (inner_flap_angle(rig, CARTON, stroke),) * 2
        carton = CartonState(CARTON, np.zeros(2), inner)
        pose = MachinePose(rig.park, {"aligner": stroke, "inner_front": stroke}, carton)
        for part, points in parts(rig, pose).items():
            reached[part] = np.maximum(reached.get(part, 0), np.abs(points).max(axis=0))
    for part, space in (
        ("aligner", aligner_space(rig)),
        ("inner_front", blade_space(rig, CARTON)),
        ("inner_front_flap", inner_flap_space(rig, CARTON)),
    ):
        x, _, z = reached[part]
        assert x == pytest.approx(space.corner.real) and -0.5 < z - space.corner.imag < 1e-9, part


@pytest.mark.parametrize("name", ["cycle", "bench"])
def test_the_rollers_are_at_the_simulators_true_tips(name, request):
    case = request.getfixturevalue(name)
    for step in ("approach", "fold"):
        t, tips, _ = case.truth[step]
        drawn = parts(case.run.rig, Motion.of(case.run).pose(t))
        for side, sign, tip in zip(case.run.rig.parts.sides, (1, -1), tips, strict=False):
            centre = drawn[f"{side}_roller"].mean(axis=0)
            assert centre == pytest.approx([sign * tip.real, 0, tip.imag], abs=1.0)


def test_the_flaps_and_the_tape_are_as_in_the_simulator(cycle, bench):
    def angle(corners):
        crease, edge = corners[:2]
        inwards = math.hypot(*(edge - crease)[:2]) * np.sign((crease - edge)[:2] @ crease[:2])
        return math.atan2(inwards, edge[2] - crease[2])

    # The simulator's carton is up to 2 mm off its nominal size, which moves a flap by about 2°.
    for case, flaps in (
        (bench, ["right"]),
        (cycle, ["right", "left", "inner_front", "inner_rear"]),
    ):
        t, _, true = case.truth["fold"]
        drawn = parts(case.run.rig, Motion.of(case.run).pose(t))
        for flap, expected in zip(flaps, (*true.outer, *true.inner), strict=False):
            assert angle(drawn[f"{flap}_flap"]) == pytest.approx(expected, abs=math.radians(3))
    for step in ("fold", "tape_seam", "tape_cross"):
        t, _, true = cycle.truth[step]
        drawn = shapes(Rig(), Motion.of(cycle.run).pose(t))
        assert sum(shape.kind == "tape" for shape in drawn) == true.tape.bit_count()


def test_a_table_that_is_turned_by_hand_follows_the_operators_tasks():
    plan = plan_for(tape="cross", parts__turntable="manual")
    run = record(Store(), plan)
    taping = next(time.start + 0.1 for time in run.step_times if time.name == "tape_cross")
    for t, half in ((0.0, [95, 175]), (taping, [175, 95]), (run.traces.t[-1], [95, 175])):
        assert parts(plan.rig, Motion.of(run).pose(t))["carton"].max(axis=0)[:2] == pytest.approx(
            half
        )


def scene_pieces(scene):
    """The points of each piece in an MCAP scene, by entity. A roller has only its centre."""
    pieces = {name: [mm(*line["points"]) for line in e["lines"]] for name, e in scene.items()}
    balls = {n: [mm(e["spheres"][0]["pose"]["position"])] for n, e in scene.items() if "roll" in n}
    return pieces | balls


def assert_shows(lines, pieces, view, tolerance):
    """Each piece is drawn as some line with the same bounds, and each roller round its centre."""
    drawn = np.array([[p.real.min(), p.imag.min(), p.real.max(), p.imag.max()] for p in lines])
    assert any(pieces.values())
    for name, own in pieces.items():
        for x, y, z in (points.T for points in own):
            across, up = {"front": (x, z), "right": (y, z), "top": (y, -x)}[view]
            if name.endswith("roller"):
                off = (drawn[:, :2] + drawn[:, 2:]) / 2 - [across[0], up[0]]
            else:
                off = drawn - [across.min(), up.min(), across.max(), up.max()]
            # A blade that is seen at an angle is drawn without its thickness of 2 mm.
            slack = 2.0 if name in ("inner_front", "inner_rear") else 0.0
            assert np.abs(off).max(axis=1).min() < tolerance + slack, (name, view)


def video_lines(run, t, monkeypatch):
    """All that a frame draws in each of its two views, in mm."""
    painter, drawn = Painter(run, np.array([t])), []
    with monkeypatch.context() as patch:
        for method in ("line", "polygon"):
            patch.setattr(ImageDraw.ImageDraw, method, lambda _, at, *more: drawn.append(at))
        painter.frame(0)
    pixels = [np.array(line) @ (0.5, 0.5j) for line in drawn]
    return [[((p - v.origin) / v.scale).conj() for p in pixels] for v in painter._views]


def stopped(run, step, fraction):
    """The run as if it had been stopped part of the way through a step."""
    time = next(time for time in run.step_times if time.name == step)
    samples = run.samples[run.traces.t <= time.start + fraction * time.duration]
    t = float(samples["t_s"][-1])
    events = [*(event for event in run.events if event.t_s <= t), Event(t, "stop")]
    return record(Store(), run.plan, samples, events, status="stopped")


@pytest.mark.parametrize(
    ("name", "step", "fraction"),
    [
        ("cycle", "inner_front_down", 0.8),
        ("cycle", "fold", 0.6),
        ("cycle", "turn", 0.55),
        ("cycle", "tape_cross", 0.5),
        ("bench", "fold", 0.7),
        ("open loop", "fold", 0.6),
    ],
)
def test_all_four_outputs_agree(name, step, fraction, request, tmp_path, monkeypatch):
    if name == "open loop":
        whole = simulated(plan_cycle(OPEN_LOOP, CARTON, "none"), tmp_path).run
    else:
        whole = request.getfixturevalue(name).run
    run = stopped(whole, step, fraction)
    monkeypatch.setattr(mcap_file, "_SCENE_STEP_S", 100.0)
    monkeypatch.setattr(mcap_file, "_messages", lambda *_: iter(()))
    pieces, dataset = scene_pieces(Recording(run, tmp_path).scene(math.inf)), run_dataset(run)
    pose = snapshot(dataset, dataset.end).pose

    def only(*words):
        return {name: own for name, own in pieces.items() if name.endswith(words)}

    no_links = {name: own for name, own in pieces.items() if "finger" not in name}
    front = [shape.outline("front") for shape in picture(dataset, pose, dataset.end).shapes]
    # The window searches fewer samples for a flap's furthest angle, and can miss an overshoot.
    assert_shows(front, only("flap"), "front", 0.5)
    assert_shows(front, only("carton", "finger", "roller"), "front", 0.02)
    for sketch, view in zip(side_views(run.rig, pose), ("right", "top"), strict=True):
        assert len(sketch.shapes) == sum(map(len, no_links.values()))
        assert_shows([shape.points for shape in sketch.shapes], no_links, view, 0.5)
    front, right = video_lines(run, dataset.end, monkeypatch)
    assert_shows(front, pieces, "front", 0.02)
    assert_shows(right, no_links, "right", 0.02)
    draw_machine(axes := Figure().add_subplot(), run)
    lines = [line.get_xydata() @ (1, 1j) for line in axes.lines]
    known = [line for line in lines if np.isfinite(line).all()]
    assert_shows(known, only("carton", "right_flap", "left_flap", "finger"), "front", 0.02)
