import math
from pathlib import Path

import numpy as np
import pytest

from kinematics.linkage import Linkage
from rig.accuracy import load_mechanism
from tests.kinematics.design.paths import LITERATURE, PUSHER, traced

EXAMPLE = Path(__file__).parents[3] / "examples" / "pusher-path.csv"
BOUNDS = ("--links", 5, 50)


def points_of(result):
    dimensions = [result[key] for key in ("d1", "d2", "d3", "d4", "p", "q", "x0", "y0")]
    frame, cranks = math.radians(result["frame_deg"]), np.radians(result["crank_deg"])
    return traced(*dimensions, frame, result["branch"], cranks)


def write_points(path, targets):
    Path(path).write_text("x,y\n" + "".join(f"{z.real},{z.imag}\n" for z in targets))


@pytest.mark.parametrize(("angle", "best"), [(0, 2.6414), (30, 3.9382)])
def test_the_json_is_enough_to_rebuild_the_linkage(cli, angle, best):
    result = cli("synthesize", EXAMPLE, *BOUNDS, "--min-transmission", angle, "--json").json
    assert result["crank_deg"] == [30, 60, 90, 120, 150, 180]
    assert result["sse"] == pytest.approx(np.sum(np.abs(points_of(result) - PUSHER) ** 2))
    assert result["sse"] <= best
    assert result["transmission_deg"] >= angle


def test_the_report_gives_errors_and_warns_of_a_poor_transmission_angle(cli):
    outcome = cli("synthesize", EXAMPLE, *BOUNDS, "--figure", "bar.svg")
    assert "Mean error    x 0.5287, y 0.3580 mm" in outcome.out
    assert "RMS error     x 0.5359, y 0.3912 mm" in outcome.out
    assert "falls to 13.4°" in outcome.err
    assert "Sum of squares 2.6414" in Path("bar.svg").read_text(encoding="utf-8")


def test_the_example_does_not_jam_unless_the_closest_fit_is_asked_for(cli):
    sound = cli("synthesize", EXAMPLE, "--json")
    closest = cli("synthesize", EXAMPLE, "--min-transmission", 0, "--json").json
    assert closest["transmission_deg"] < 1 < 30 < sound.json["transmission_deg"]
    assert f"sum of squares of {closest['sse']:.6g}" in sound.err
    assert "--min-transmission 0" in sound.err


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("18 points, first angle free", ("--free-start", "--pivot", -50, 50, -50, 50)),
        ("5 points, frame fixed", ("--pivot", 0, 0, 0, 0, "--frame", 0, 0)),
    ],
)
def test_the_standard_problems_can_be_set_from_the_command_line(cli, name, options):
    task, goal = LITERATURE[name]
    given = np.degrees(task.cranks)
    rows = (f"{z.real},{z.imag},{angle}\n" for z, angle in zip(task.targets, given, strict=True))
    Path("path.csv").write_text("x,y,crank_deg\n" + "".join(rows))
    result = cli("synthesize", "path.csv", "--links", 0, 50, *options, "--json").json
    assert np.sum(np.abs(points_of(result) - task.targets) ** 2) <= goal
    assert result["crank_deg"] == pytest.approx(given + (result["start_deg"] or 0))


@pytest.mark.parametrize("seed", range(4))
def test_the_mechanism_file_traces_the_same_points(cli, seed):
    write_points("free.csv", PUSHER)
    method = ("--method", "ant-colony", "--seed", seed)
    result = cli("synthesize", "free.csv", *BOUNDS, *method, "--out", "bar.toml", "--json").json
    mechanism = load_mechanism("bar.toml")
    angles = np.radians(np.add(result["crank_deg"], result["frame_deg"]))
    assert mechanism.drives[0].stroke == pytest.approx(angles[[0, -1]])
    assert Linkage(mechanism).positions(angles[:, None])["M"] == pytest.approx(points_of(result))
    assert result["evaluations"] == 1020


def test_rig_accuracy_reads_the_mechanism_file(cli):
    cli("synthesize", EXAMPLE, *BOUNDS, "--min-transmission", 30, "--out", "bar.toml")
    outputs = cli("accuracy", "bar.toml", "--at", 90, "--json").json["outputs"]
    assert 0.01 < outputs["x"]["sigma"] < 1
    assert "d2" in outputs["y"]["sensitivity"]


def test_a_file_is_replaced_only_with_force(cli):
    Path("bar.toml").write_text("mine")
    outcome = cli("synthesize", EXAMPLE, "--out", "bar.toml")
    assert (outcome.code, Path("bar.toml").read_text()) == (2, "mine")
    assert "--force" in outcome.err


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("x,y\n0,0\n1,1\n", (), "Too few points"),
        ("x,y\n0,0\n1,one\n2,0\n", (), "row 3"),
        ("x,height\n0,0\n1,1\n2,0\n", (), "y"),
        ("x,y,crank_deg\n0,0,0\n1,1,\n2,0,90\n", (), "is empty"),
        (None, (), "points.csv"),
        ("0,0\n1,1\n2,0\n", ("--links", 50, 5), "No crank-rocker has links from 50 to 5"),
        ("0,0\n1,1\n2,0\n", ("--links", 5, 6, "--min-transmission", 45), "the best keeps 10.39°"),
        ("0,0\n1,1\n2,0\n", ("--pivot", 0, 1, 3, 2), "y 3 to 2"),
        ("0,0\n1,1\n2,0\n", ("--ants", 5), "--method ant-colony"),
        ("0,0\n1,1\n2,0\n", ("--method", "ant-colony", "--evaporation", 2), "evaporation 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, table, options, words):
    if table:
        Path("points.csv").write_text(table)
    outcome = cli("synthesize", "points.csv", *options, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
