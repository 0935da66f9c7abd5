from pathlib import Path

import pytest

from kinematics.linkage import ClearanceModel, Linkage
from rig.accuracy import built_in_mechanisms, load_mechanism, save_mechanism
from tests.kinematics.linkage.mechanisms import KINDS

EXAMPLE = Path(__file__).parents[3] / "examples" / "four-bar.toml"
TEXT = EXAMPLE.read_text(encoding="utf-8")
ROCKER = 'rocker = { pins = ["D", "C"], length = 70, tolerance = 0.1 }'


@pytest.mark.parametrize("name", [*built_in_mechanisms(), EXAMPLE])
def test_saving_loses_nothing(name, tmp_path):
    save_mechanism(load_mechanism(name), tmp_path / "copy.toml")
    assert load_mechanism(tmp_path / "copy.toml") == load_mechanism(name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_mechanism_made_in_python_moves_the_same_from_its_file(kind, tmp_path):
    made = Linkage(kind(0)[1])
    save_mechanism(made.mechanism, tmp_path / "made.toml")
    read = Linkage(load_mechanism(tmp_path / "made.toml"))
    assert [s.variance for s in read.sources] == pytest.approx([s.variance for s in made.sources])
    expected = made.positions(made.stroke()[:3])
    for name, path in read.positions(read.stroke()[:3]).items():
        assert path == pytest.approx(expected[name], abs=1e-9)


def test_a_users_own_pins_are_offset_in_the_plane():
    assert load_mechanism(EXAMPLE).clearance_model is ClearanceModel.OFFSET


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_what_notepad_saves(encoding, tmp_path):
    (tmp_path / "four-bar.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load_mechanism(tmp_path / "four-bar.toml") == load_mechanism(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('["D", "C"]', '["d", "C"]', ["under-constrained", "'rocker' names a point 'd'"]),
        (ROCKER, 'rocker = { pins = ["X", "Y"], length = 7 }', ["under-constrained", "'rocker'"]),
        (
            ROCKER,
            ROCKER + '\nbrace = { pins = ["A", "C"], length = 110 }',
            ["over-constrained", "'brace'", "C"],
        ),
        (
            "[drives]",
            "[drives]\nrocker = { stroke_deg = [90, 100] }",
            ["over-constrained", "'crank', 'coupler' and 'rocker'"],
        ),
        ('["A", "B"]', '["C", "B"]', ["over-constrained", "'crank' and 'coupler'"]),
        ("length = 90", "length = 9000", ["'coupler' and 'rocker' (at point C)", "70 mm apart"]),
        ("length = 90", "length = 50", ["cannot close with 'crank' at 126°", "20 to 120 mm"]),
        ("length = 90", "length = 60", ["(at point C)", "180°", "dead point"]),
        ("C = [88, 69]", "", ["two ways", "C = [87.9, 68.9]", "C = [87.9, -68.9]"]),
        ("C = [88, 69]", "Q = [88, 69]", ["sketch names an unknown point 'Q'"]),
        ('"M.y"', '"m.y"', ["Output 'height' names an unknown point 'm'. Did you mean 'M'?"]),
        ('"M.y"', '"M.z"', ["Output 'height'", "POINT.y"]),
        ('on = "coupler"', 'on = "cupler"', ["Point 'M'", "Did you mean 'coupler'?"]),
        ('pin = "B"', 'pin = "D"', ["Clearance 'play'", "B, C, M"]),
        ("crank = { stroke", "crnk = { stroke", ["drive names an unknown link 'crnk'"]),
        ('["D", "C"]', '["C", "C"]', ["'rocker' named 'C'"]),
        ('["D", "C"]', '["D", "C", "E"]', ["links.rocker", "two values"]),
        ("length = 70", "lenght = 70", ["links.rocker", "Did you mean length?"]),
        ("length = 70", "length = nan", ["links.rocker", "length"]),
        ("length = 70", "length = 0", ["'rocker' is 0 mm long"]),
        ("tolerance = 0.05 }", "tolerance = -1 }", ["ground.D", "tolerance"]),
        ("limit_deg", "limit", ["outputs.swing", "limit_deg"]),
        ("A = { at = [0, 0] }", "A = [0, 0]", ["ground.A", "A = { at ="]),
        ("[sketch]", "[skech]", ["Did you mean sketch?"]),
        ("[sketch]", '[groups]\ng = ["crank", "D.x"]\n[sketch]', ["Group 'g'", "one tolerance"]),
        ("[sketch]", "[costs]\nrocket = 2\n[sketch]", ["costs", "Did you mean 'rocker'?"]),
        ("format_version = 1", "format_version = 3", ["version 3", "Update the program"]),
    ],
)
def test_a_mistake_gets_a_message_that_names_the_place(cli, old, new, told):
    assert old in TEXT
    Path("bad.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    outcome = cli("accuracy", "bad.toml", "--samples", 100)
    assert (outcome.code, outcome.out) == (2, "")
    for words in told:
        assert words in outcome.err
