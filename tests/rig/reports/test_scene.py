"""What an MCAP file shows in PlotJuggler and in Foxglove's 3D panel."""

import json
import math
from collections import defaultdict
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader

from rig import Carton, Program, Rig, Store, plan_cycle
from rig.reports import export_run
from rig.runs.store import Event
from tests.rig.any_rig import BENCH, OPEN_LOOP
from tests.rig.curves.test_paths import roller
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for, record

CARTON = Carton(350, 190, 230)
PUBLISHED = Path(__file__).with_name("foxglove")


class Recording:
    def __init__(self, run, folder):
        export_run(run, folder / "run.mcap")
        self.run, self.messages, self.times = run, defaultdict(list), defaultdict(list)
        self.clock, self.schemas = defaultdict(list), {}
        with (folder / "run.mcap").open("rb") as stream:
            reader = make_reader(stream)
            for schema, channel, message in reader.iter_messages():
                self.messages[channel.topic].append(json.loads(message.data))
                self.clock[channel.topic].append(message.log_time)
                self.times[channel.topic].append(message.log_time / 1e9 - run.started.timestamp())
                self.schemas[channel.topic] = schema
            self.facts = next(reader.iter_metadata()).metadata

    def series(self, topic, key):
        return np.array([message[key] for message in self.messages[topic]])

    def scene(self, t):
        at = np.searchsorted(self.times["/scene"], t).clip(max=len(self.times["/scene"]) - 1)
        return {entity["id"]: entity for entity in self.messages["/scene"][at]["entities"]}

    def after(self, name):
        return self.scene(next(time.end for time in self.run.step_times if time.name == name))


def mm(*points):
    return 1000 * np.array([[point[axis] for axis in "xyz"] for point in points])


def corners(entity):
    return mm(*(point for line in entity["lines"] for point in line["points"]))


@pytest.fixture(scope="module")
def cycle(tmp_path_factory):
    folder, plan = tmp_path_factory.mktemp("scene"), plan_for(tape="cross")
    samples = perfect_samples(plan)
    samples["counts"][:, 2] += 10
    t, bits = samples["t_s"], plan.rig.parts.rods
    samples["retracted"] = sum(bits.values())
    for step, start in zip(plan.steps, plan.starts, strict=True):
        if step.rod:  # Each stroke turns the output over, leaves one switch and reaches the other.
            left, reached = ("retracted", "extended")[:: 1 if step.extend else -1]
            for mask, since in (
                ("outputs", start),
                (left, start),
                (reached, start + step.duration),
            ):
                samples[mask][t >= since] ^= bits[step.rod]
    return Recording(record(Store(folder / "store"), plan, samples), folder)


def assert_agrees(ours, published):
    """Foxglove reads a file by the file's own schema, and fails on a field that has no type."""
    assert ours["type"] == published.get("type", "integer")
    if ours["type"] == "array":
        assert_agrees(ours["items"], published["items"])
    if ours["type"] == "object":
        for name, field in ours["properties"].items():
            assert_agrees(field, published["properties"][name])


@pytest.mark.parametrize(("topic", "name"), [("/scene", "SceneUpdate"), ("/tf", "FrameTransform")])
def test_messages_validate_against_foxgloves_published_schema(cycle, topic, name):
    published = json.loads((PUBLISHED / f"{name}.json").read_text("utf-8"))
    assert cycle.schemas[topic].name == published["title"]
    assert_agrees(json.loads(cycle.schemas[topic].data), published)
    validator = jsonschema.Draft202012Validator(published)
    for message in cycle.messages[topic][::20]:
        validator.validate(message)
    assert not validator.is_valid(dict(list(message.items())[1:]))


def test_every_scene_has_a_transform_to_its_frame_at_its_own_time(cycle):
    assert cycle.clock["/tf"] == cycle.clock["/scene"]
    for now, tf, scene in zip(
        cycle.clock["/tf"], cycle.messages["/tf"], cycle.messages["/scene"], strict=True
    ):
        assert tf["timestamp"]["sec"] * 10**9 + tf["timestamp"]["nsec"] == now
        for entity in scene["entities"]:
            assert entity["frame_id"] == tf["child_frame_id"]
            assert entity["timestamp"] == tf["timestamp"]
    assert "simulated" in cycle.scene(1)["caption"]["texts"][0]["text"]


def test_the_fingers_are_where_the_encoders_put_them(cycle):
    samples = cycle.run.samples
    for t in cycle.times["/scene"][::5]:
        angles = samples["counts"][np.abs(samples["t_s"] - t).argmin()] * Rig().count_angles
        for side, sign, own in (("right", 1, angles[:2]), ("left", -1, angles[2:4])):
            tip, scene = roller(*own), cycle.scene(t)
            (ball,) = scene[f"{side}_roller"]["spheres"]
            expected = [sign * tip.real, 0, tip.imag]
            assert mm(ball["pose"]["position"])[0] == pytest.approx(expected, abs=0.002)
            fourth, first = (mm(*line["points"]) for line in scene[f"{side}_finger"]["lines"])
            lengths = np.linalg.norm(np.diff([*first, fourth[-1], *fourth[-2::-1]], axis=0), axis=1)
            assert lengths == pytest.approx([200, 250, 150, 150, 250, 200], abs=0.005)


def test_the_carton_closes_turns_and_is_taped(cycle):
    start, folded, turned = cycle.scene(0), cycle.after("fold"), cycle.after("turn")
    open_edge = [95 + 95 * math.sin(math.radians(15)), 175, 230 + 95 * math.cos(math.radians(15))]
    assert corners(start["right_flap"]).max(axis=0) == pytest.approx(open_edge, abs=0.01)
    assert corners(start["inner_front_flap"])[:, 2].max() > 300
    for flap, top in (("right_flap", 230), ("inner_rear_flap", 230 - Rig().board.thickness)):
        assert corners(folded[flap])[:, 2] == pytest.approx(top, abs=0.3)
        assert corners(turned[flap])[:, 2] == pytest.approx(top, abs=0.3)
    assert corners(folded["carton"]).max(axis=0) == pytest.approx([95, 175, 230], abs=0.2)
    assert corners(turned["carton"]).max(axis=0) == pytest.approx([175, 95, 230], abs=0.3)
    heads = [
        corners(scene["tape_head"])[:, 1].mean() for scene in (start, cycle.after("tape_seam"))
    ]
    assert heads == pytest.approx([440, 440 - 780], abs=45)


def test_steps_and_events_are_numbers(cycle):
    plan, t = cycle.run.plan, np.array(cycle.times["/steps"])
    numbers = json.loads(cycle.facts["step_numbers"])
    for step, start in zip(plan.steps, plan.starts, strict=True):
        running = t[cycle.series("/steps", step.name) == 1]
        assert running[[0, -1]] == pytest.approx([start, start + step.duration], abs=0.0051)
    folding = cycle.series("/cycle", "step") == "fold"
    assert np.array_equal(cycle.series("/cycle", "step_number") == numbers["fold"], folding)
    for event in cycle.messages["/events"]:
        assert event["step_number"] == numbers[event["name"]]
        assert event["kind_number"] == {"started": 1, "finished": 2}[event["kind"]]


def test_a_hold_and_a_fault_at_the_last_instant_show(tmp_path):
    plan = plan_for()
    events = [event for event in perfect_events(plan) if event.t_s < 1]
    events += [Event(0.2, "hold"), Event(0.3, "resume"), Event(1.0, "fault", "stall", "Stalled.")]
    run = record(Store(), plan, perfect_samples(plan)[:200], events, status="faulted")
    recording = Recording(run, tmp_path)
    assert np.flatnonzero(recording.series("/state", "held")).tolist() == [*range(40, 60)]
    assert np.flatnonzero(recording.series("/state", "faulted")).tolist() == [199]
    assert not recording.series("/state", "stopped").any()
    assert recording.messages["/events"][-1]["kind_number"] == 6


def test_a_bench_flap_follows_its_roller_out_and_back_on_a_raised_carton(tmp_path):
    program = Program(BENCH, CARTON, stand=40).mark("a/b")
    for angle in (110, 60):
        program.fold(math.radians(angle)).wait(0.2).release()
    recording = Recording(record(Store(), program.plan()), tmp_path)
    assert not {"left_finger", "tape_head", "aligner", "inner_rear_flap"} & set(recording.scene(0))
    assert corners(recording.scene(0)["carton"])[:, 2].min() == 40
    for step, angle in (("fold", 110), ("fold_2", 60)):
        x, _, z = corners(recording.after(step)["right_flap"])[1] - [95, 0, 270]
        assert math.degrees(math.atan2(-x, z)) == pytest.approx(angle, abs=0.3)
    assert np.sum(np.diff(recording.series("/steps", "fold")) == 1) == 2
    assert recording.series("/steps", "mark").sum() == 1


def test_without_encoders_the_scene_is_as_commanded_and_says_so(tmp_path):
    plan = plan_cycle(OPEN_LOOP, CARTON, "none")
    samples = perfect_samples(plan_for())
    samples["steps"][:, 0] += 30
    scene = Recording(record(Store(), plan, samples), tmp_path).scene(0)
    tip = roller(*(samples["steps"][0] * OPEN_LOOP.step_angles)[:2])
    at = mm(scene["right_roller"]["spheres"][0]["pose"]["position"])[0]
    assert at == pytest.approx([tip.real, 0, tip.imag], abs=0.002)
    assert "as commanded" in scene["caption"]["texts"][0]["text"]
