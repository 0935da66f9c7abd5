"""A slider as the drive, against the law of cosines."""

import math
from dataclasses import replace

import numpy as np
import pytest

from kinematics.accuracy import assess
from kinematics.linkage import (
    Drive,
    Ground,
    Link,
    Linkage,
    Mechanism,
    MechanismError,
    Output,
    Slider,
)
from tests.kinematics.linkage.mechanisms import triad_on_a_slider

CRANK, ROD = 40.0, 120.0


def piston(stroke=(90.0, 150.0), **errors):
    """An in-line slider-crank that is driven from its piston."""
    return Mechanism(
        name="piston",
        ground=(Ground("O", (0, 0)),),
        links=(Link("crank", ("O", "A"), CRANK), Link("rod", ("A", "B"), ROD)),
        sliders=(Slider("ram", "B", "O"),),
        drives=(Drive("ram", stroke, **errors),),
        sketch={"A": (0, 40)},
        outputs=(Output("turn", {"crank.angle": 1}, 0.01, angular=True),),
    )


def crank_angle(travel):
    return np.arccos((CRANK**2 + travel**2 - ROD**2) / (2 * CRANK * travel))


def test_a_piston_turns_its_crank_and_its_errors_are_lengths():
    found = assess(Linkage(piston(tolerance=0.3, backlash=0.1, step=0.2)), samples=4000)
    travel, turn = np.linspace(90, 150, 121), found.outputs["turn"]
    slope = (crank_angle(travel + 1e-5) - crank_angle(travel - 1e-5)) / 2e-5
    sigma = np.abs(slope) * math.sqrt(0.1**2 + 0.05**2 + 0.2**2 / 12)
    assert turn.nominal == pytest.approx(crank_angle(travel))
    assert turn.linear.sensitivity[:, 0] == pytest.approx(slope)
    assert turn.linear.sigma == pytest.approx(sigma)
    assert turn.sampled.sigma == pytest.approx(sigma, rel=0.04)
    assert found.warnings == ()


def test_a_cylinder_that_swings_on_its_own_pivot_lifts_a_boom():
    mechanism = Mechanism(
        name="boom",
        ground=(Ground("O", (0, 0)), Ground("P", (300, 0))),
        links=(Link("boom", ("O", "B"), 400), Link("barrel", ("P", "T"), 100)),
        sliders=(Slider("ram", "B", "P", on="barrel"),),
        drives=(Drive("ram", (200, 600), tolerance=0.3),),
        sketch={"B": (350, 190), "T": (325, 95)},
        outputs=(Output("lift", {"boom.angle": 1}, 0.01, angular=True),),
    )
    lift = assess(Linkage(mechanism), samples=2000).outputs["lift"]
    length = np.linspace(200, 600, 121)
    angle = np.arccos((300**2 + 400**2 - length**2) / (2 * 300 * 400))
    assert lift.nominal == pytest.approx(angle)
    assert lift.linear.sigma == pytest.approx(0.1 * length / (300 * 400 * np.sin(angle)))
    assert lift.sampled.sigma == pytest.approx(lift.linear.sigma, rel=0.05)


def test_a_linkage_driven_back_from_its_slider_takes_the_same_poses():
    _, forwards = triad_on_a_slider(0)
    linkage, name = Linkage(forwards), forwards.sliders[0].name
    angles = forwards.drives[0].stroke[0] + np.linspace(0, 0.2, 5)[:, None]
    travel = linkage.move(angles).state[name]
    backwards = Linkage(replace(forwards, drives=(Drive(name, (travel[0], travel[-1])),)))
    expected = linkage.positions(angles)
    for point, places in backwards.positions(travel[:, None]).items():
        assert places == pytest.approx(expected[point])


def test_a_stroke_beyond_the_links_reach_is_refused_in_millimetres():
    with pytest.raises(MechanismError, match=r"cannot close with 'ram' at 160\.\d+ mm"):
        assess(Linkage(piston((100.0, 170.0), tolerance=0.1)))


def test_a_dead_point_between_two_poses_is_found():
    # The pin passes 80 mm from the pivot, which is where the two links fold into one line.
    mechanism = replace(
        piston((-50.0, 47.0), tolerance=0.1),
        ground=(Ground("O", (0, 0)), Ground("G", (0, 80))),
        sliders=(Slider("ram", "B", "G"),),
    )
    with pytest.raises(MechanismError, match=r"dead point with 'ram' at -?0(\.\d+)? mm"):
        assess(Linkage(mechanism), np.array([[-50.0], [47.0]]))
