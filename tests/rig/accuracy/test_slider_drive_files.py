from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kinematics.linkage import Drive
from rig.accuracy import load_mechanism, save_mechanism

EXAMPLE = Path(__file__).parents[3] / "examples" / "push-rod.toml"


def swing_deg(travel):
    span = travel - (120 + 60j)
    corner = np.arccos((50**2 + abs(span) ** 2 - 80**2) / (2 * 50 * abs(span)))
    return np.degrees(np.angle(span) + corner)


def test_poses_and_errors_of_a_push_rod_are_in_millimetres(cli):
    result = cli("accuracy", EXAMPLE, "--at", 40, "--samples", 1000, "--json").json
    swing = result["outputs"]["swing"]
    assert (result["drives_mm"], result["drives_deg"], swing["at_mm"]) == ({"rod": [40]}, {}, 40)
    assert result["sources"]["rod.travel"] == {"kind": "drive", "tolerance": 0.2, "unit": "mm"}
    assert swing["poses"]["nominal"] == pytest.approx([swing_deg(40)])
    slope = (swing_deg(40.001) - swing_deg(39.999)) / 0.002
    assert swing["sensitivity"]["rod.travel"] == pytest.approx(slope)


def test_the_report_and_the_figure_name_the_unit(cli):
    outcome = cli("accuracy", EXAMPLE, "--stroke", 20, 60, "--samples", 200, "--figure", "rod.svg")
    assert "with rod from 20 mm to 60 mm" in outcome.out
    assert "rod (mm)" in Path("rod.svg").read_text(encoding="utf-8")


def test_a_file_gets_the_oldest_version_that_holds_it(tmp_path):
    pushed = replace(load_mechanism(EXAMPLE), at=40.0, sketch_at=12.0)
    turned = replace(load_mechanism("slider-crank"), name="turned")
    for mechanism, version in ((pushed, 2), (turned, 1)):
        save_mechanism(mechanism, tmp_path / "saved.toml")
        assert f"format_version = {version}\n" in (tmp_path / "saved.toml").read_text()
        assert load_mechanism(tmp_path / "saved.toml") == mechanism


def test_a_crank_and_a_push_rod_drive_one_mechanism_each_in_its_unit(cli):
    rod = load_mechanism(EXAMPLE)
    arm = replace(rod.links[0], name="arm", pins=("O", "T"))
    save_mechanism(
        replace(rod, links=(*rod.links, arm), drives=(Drive("arm", (0, np.pi)), *rod.drives)),
        "both.toml",
    )
    for at, travel in ((("--at", 90), 40), (("--at", 90, "--at", 25), 25)):
        result = cli("accuracy", "both.toml", *at, "--samples", 100, "--json").json
        assert (result["drives_deg"], result["drives_mm"]) == ({"arm": [90]}, {"rod": [travel]})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format_version = 2", "format_version = 1", "Write format_version = 2"),
        ("format_version = 2", "", "Write format_version = 2"),
        ("stroke_mm", "stroke_deg", "pushes a slider. Give stroke_mm, not stroke_deg"),
        ("rod = { stroke", "link = { stroke", "turns a link. Give stroke_deg, not stroke_mm"),
        ("rod = { stroke", "rood = { stroke", "Did you mean 'rod'?"),
        ("format_version = 2", "format_version = 2\nat_deg = 40", "Give at_mm, not at_deg"),
    ],
)
def test_a_wrong_version_or_unit_is_refused(cli, old, new, words):
    Path("rod.toml").write_text(EXAMPLE.read_text().replace(old, new))
    outcome = cli("accuracy", "rod.toml")
    assert outcome.code == 2
    assert words in outcome.err
