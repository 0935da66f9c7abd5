from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from kinematics.accuracy import allocate
from kinematics.accuracy.grades import GRADES, grade_tolerance, grade_within
from kinematics.linkage import Drive, Ground, Link, Linkage, Mechanism, MechanismError, Output
from tests.kinematics.linkage import mechanisms as kinds


def chain(limit=0.1, backlash=0.0, **more):
    """Three links end to end at fixed angles, so the tip's x has the gains cos(angle)."""
    links = (
        Link("a", ("A", "B"), 100, 0.5),
        Link("b", ("B", "C"), 40, 0.5, angle=0.0),
        Link("c", ("C", "D"), 300, 0.5, angle=1.2),
    )
    drives = (Drive("a", (0.5, 1), backlash=backlash),)
    outputs = (Output("x", {"D.x": 1}, limit),)
    return Linkage(
        Mechanism("chain", (Ground("A", (0, 0)),), links, drives, outputs, at=0.5, **more)
    )


def test_the_optimiser_finds_lagranges_closed_form():
    result = allocate(chain(costs={"b": 5}), target=0.9973, samples=1000)
    gains, prices = np.cos([0.5, 0, 1.2]), np.array([0.035, 5 * 0.025, 0.052])
    shape = (prices / gains**2) ** (1 / 3)
    expected = shape * 0.1 / np.linalg.norm(gains * shape)
    found = list(result.schemes["least_cost"].tolerances.values())
    assert found == pytest.approx(expected, rel=0.01)


def test_loosens_only_when_allowed():
    easy = chain(limit=3)
    assert set(allocate(easy, samples=200).schemes["least_cost"].tolerances.values()) == {0.5}
    loosened = allocate(easy, coarsest_grade=15, samples=200).schemes["least_cost"]
    assert loosened.tolerances == {"a": 0.7, "b": 0.5, "c": 1.05}


@pytest.mark.parametrize("seed", range(4))
def test_the_optimiser_is_never_dearer_than_the_steps_at_their_reliability(seed):
    mechanism = kinds.four_bar(seed)[1]
    drives = (Drive("ab", mechanism.drives[0].stroke),)
    linkage = Linkage(replace(mechanism, clearances=(), drives=drives))
    result = allocate(linkage, linkage.stroke(count=9), target=0.99, mounts=True, samples=1000)
    stepwise, matched = result.schemes["stepwise"], result.schemes["matched"]
    assert matched.cost < stepwise.cost
    for name, output in matched.assessment.outputs.items():
        assert output.sigma <= stepwise.assessment.outputs[name].sigma * (1 + 1e-6)


def test_tightens_further_when_monte_carlo_finds_the_stroke_short():
    mechanism = kinds.four_bar(0)[1]
    drives = (Drive("ab", mechanism.drives[0].stroke),)
    outputs = (Output("y", {"M.y": 1}, 0.04),)
    linkage = Linkage(replace(mechanism, clearances=(), drives=drives, outputs=outputs))
    result = allocate(linkage, linkage.stroke(count=13), target=0.8, mounts=True, samples=4000)
    found = result.schemes["least_cost"].assessment.outputs["y"]
    assert found.linear.reliability.min() > 0.83
    assert found.reliability == pytest.approx(0.8, abs=0.025)


def test_names_what_no_tolerance_can_mend():
    result = allocate(chain(backlash=0.01), samples=500)
    assert not result.reached
    assert result.saving is None
    assert "100% from backlash errors (mainly a.backlash" in result.obstacles[0]


def test_a_target_that_only_first_order_rules_out_is_reached():
    # Backlash puts the tip 0.24 mm to one side or the other, and never beyond the limit of 0.4.
    # A normal error of that spread would be beyond it one time in ten.
    result = allocate(chain(limit=0.4, backlash=0.01), target=0.99, samples=4000)
    assert result.reached
    for name in ("stepwise", "least_cost"):
        found = result.schemes[name].assessment.outputs["x"]
        assert found.linear.reliability[0] < 0.91
        assert found.sampled.throughout.share > 0.985


def test_the_remedy_for_backlash_is_not_a_remark_on_the_method():
    result = allocate(chain(limit=0.2, backlash=0.01), samples=500)
    assert "it reaches 0.00%" in result.obstacles[0]
    assert result.obstacles[-1].startswith("Reduce those errors")


@pytest.mark.parametrize("request_", [{"target": 99}, {"target": 0.0}, {"finest_grade": 2}])
def test_refuses_a_senseless_request(request_):
    with pytest.raises(MechanismError, match="Give"):
        allocate(chain(), **request_)


@pytest.mark.parametrize(
    ("size", "grade", "band"),
    [(360, 7, 0.057), (1304, 6, 0.078), (1700, 5, 0.065), (10, 14, 0.36), (100, 14, 0.87)],
)
def test_published_grades(size, grade, band):
    assert 2 * grade_tolerance(size, grade) == pytest.approx(band)
    assert grade_within(size, band / 2) == grade
    assert grade_within(size, band / 2.01) == grade - 1


def test_the_table_follows_the_standards_formula():
    edges = [3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500]
    edges += [630, 800, 1000, 1250, 1600, 2000, 2500, 3150]
    for low, high in pairwise(edges):
        mean = np.sqrt(low * high)
        unit = 0.45 * mean ** (1 / 3) + 0.001 * mean if high <= 500 else 0.004 * mean + 2.1
        bands = [2000 * grade_tolerance(high, grade) for grade in GRADES]
        assert bands[2:9] == pytest.approx(unit * np.array([7, 10, 16, 25, 40, 64, 100]), rel=0.1)
        assert bands == sorted(set(bands))
