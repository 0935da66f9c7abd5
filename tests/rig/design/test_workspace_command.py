import math
from pathlib import Path

import pytest

PAPER = ("--crank", 100, "--coupler", 300)


def test_the_json_has_the_area_the_case_and_the_boundary(cli):
    result = cli("workspace", *PAPER, "--base", 360, "--trace", "16/15", "--json").json
    assert result["area_mm2"] == pytest.approx(85_604.4, abs=0.05)
    assert result["case"] == 4
    assert sorted(arc["radius_mm"] for arc in result["boundary"]) == [200] * 4 + [400] * 4
    assert result["trace"]["covered"] == pytest.approx(0.5, abs=0.005)


def test_travel_and_a_least_angle_shrink_the_usable_area(cli):
    # With one axis, the angle at C is 30° where the cranks are 2·half apart, or as much short of
    # a whole turn.
    half = math.asin(3 * math.sin(math.radians(15)))
    radii = [300 * math.cos(math.radians(15)) + way * 100 * math.cos(half) for way in (1, -1)]
    ring = math.pi * (radii[0] ** 2 - radii[1] ** 2)
    limited = ("workspace", *PAPER, "--min-singularity", 30, "--json")
    assert cli(*limited).json["usable"]["area_mm2"] == pytest.approx(ring, rel=2e-3)
    quarter = cli(*limited, "--theta1", 150, 240).json["usable"]["area_mm2"]
    assert quarter == pytest.approx(ring / 4, rel=3e-3)


def test_without_lengths_it_maps_the_rigs_finger(cli):
    Path("mine.toml").write_text("[finger]\nl1_mm = 180\nl4_mm = 180\n")
    outcome = cli("workspace", "--rig", "mine.toml")
    assert f"{4 * math.pi * 180 * 250:,.1f} mm²" in outcome.out
    assert "θ1 10° to 170°, θ4 150° to 240°, 30° or more" in outcome.out


@pytest.mark.parametrize(
    ("base", "title"), [(0, "376,991.1 mm², case 6"), (900, "0.0 mm², case 5")]
)
def test_the_figure_is_drawn_even_of_nothing(cli, base, title):
    cli("workspace", *PAPER, "--base", base, "--trace", "4:3", "--figure", "reach.svg")
    assert title in Path("reach.svg").read_text(encoding="utf-8")


def test_the_atlas_runs_from_no_reach_to_coaxial(cli):
    cli("workspace", *PAPER, "--atlas", "atlas.svg")
    drawn = Path("atlas.svg").read_text(encoding="utf-8")
    for panel in ("800 mm, case 5", "400 mm, case 3", "300 mm, case 4", "0 mm, case 6"):
        assert f"base {panel}" in drawn


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--crank", 100), "both --crank and --coupler"),
        (("--base", 100), "both --crank and --coupler"),
        (("--crank", 0, "--coupler", 300), "--crank is 0 mm"),
        ((*PAPER, "--base", -5), "--base is -5 mm"),
        ((*PAPER, "--l3", "nan"), "--l3 is nan mm"),
        ((*PAPER, "--trace", "fast"), "such as 16/15"),
        ((*PAPER, "--trace", "1/0"), "such as 16/15"),
        ((*PAPER, "--theta1", 90, 10), "smaller angle first"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, options, words):
    outcome = cli("workspace", *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
