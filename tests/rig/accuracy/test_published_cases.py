"""The built-in mechanisms against their papers, or against recomputed figures where those err."""

from dataclasses import replace

import numpy as np
import pytest

from kinematics.accuracy import allocate, assess, with_tolerances
from kinematics.accuracy.dimensions import dimensions_of
from kinematics.accuracy.first_order import first_order
from kinematics.accuracy.tightening import Problem, ranking
from kinematics.linkage import ClearanceModel, Contact, Linkage
from rig.accuracy import load_mechanism

# Failure probabilities every 15° from 0° to 180°.
TABLE_1 = {
    "floating": """.036047123 .035465332 .03428721 .033857693 .035346143 .038649373 .042093277
        .043729174 .043000115 .040799823 .038390277 .036662436 .036047123""",
    "continuous": """.057407798 .056545613 .054778845 .054086286 .056205402 .060937962 .065817993
        .068137528 .067170941 .064131612 .060747513 .058289441 .057407798""",
    "none": """.029973712 .029485482 .028501796 .028156481 .029432051 .032249063 .035193877
        .036589402 .035947469 .034045348 .031975662 .030498442 .029973712""",
}


def linear(mechanism, degrees):
    linkage = Linkage(mechanism)
    return first_order(linkage, linkage.move(linkage.poses(np.radians(degrees))))


def sensitivities(output):
    return dict(zip((s.name for s in output.sources), output.sensitivity[0], strict=True))


@pytest.mark.parametrize("contact", TABLE_1)
def test_slider_crank_table_1(contact):
    mechanism = load_mechanism("slider-crank")
    outputs = (replace(mechanism.outputs[0], limit_sigma=3, one_sided=True),)
    mechanism = replace(mechanism, contact=Contact(contact), outputs=outputs)
    failure = 1 - linear(mechanism, np.arange(0, 181, 15))["position"].reliability
    assert failure == pytest.approx(np.array(TABLE_1[contact].split(), float), abs=1e-7)


@pytest.mark.parametrize(
    ("degrees", "contact", "sigma", "fixed", "in_plane"),
    [
        (0, "none", 3.7268, 0.015737, 0.0158),
        (0, "floating", 4.0051, 0.024633, 0.0247),
        (0, "continuous", 4.8553, 0.063790, 0.0634),
        (90, "none", 3.9675, 0.023302, 0.0233),
        (90, "floating", 4.2616, 0.034698, 0.0369),
        (90, "continuous", 5.1608, 0.081175, 0.0927),
    ],
)
def test_slider_crank_with_a_fixed_limit(degrees, contact, sigma, fixed, in_plane):
    mechanism = replace(load_mechanism("slider-crank"), contact=Contact(contact))
    found = linear(mechanism, degrees)["position"]
    assert found.sigma[0] == pytest.approx(sigma, abs=5e-5)
    assert 1 - found.reliability[0] == pytest.approx(fixed, abs=1e-6)
    linkage = Linkage(replace(mechanism, clearance_model=ClearanceModel.OFFSET))
    result = assess(linkage, linkage.poses(np.radians(degrees)), samples=400_000)
    assert 1 - result.sampling.all_within.share == pytest.approx(in_plane, rel=0.025)
    assert not result.warnings


def test_bag_folder_draws_straight_lines():
    linkage = Linkage(load_mechanism("bag-folder"))
    points = linkage.positions(linkage.stroke())
    assert np.abs([points["P"].real, points["P'"].real, points["G"].imag]).max() < 1e-9


def test_bag_folder_at_150():
    linkage = Linkage(load_mechanism("bag-folder"))
    result = assess(linkage, linkage.poses(np.radians(150)))
    x, y = result.outputs.values()
    assert (y.nominal[0], x.sigma, y.sigma) == pytest.approx((-72.1445, 0.2617, 0.1704), abs=6e-5)
    assert x.linear.sensitivity[0] == pytest.approx(
        [2.5900, -3.2391, 4.7826, -3.3913, 2.5900, -0.8679, 0.7221, -1.4441], abs=6e-5
    )
    assert y.linear.sensitivity[0] == pytest.approx(
        [-1.4032, 2.3266, -2.5058, 1.2529, -2.4859, 1.5261, -0.6931, -1.3861], abs=6e-5
    )
    assert not result.warnings


def test_bag_folder_at_177_warns_and_counts_jams_as_failures():
    linkage = Linkage(load_mechanism("bag-folder"))
    result = assess(linkage, linkage.poses(np.radians(177)))
    x, y = result.outputs.values()
    assert (x.sigma, y.sigma) == pytest.approx((0.3632, 3.4701), abs=5e-5)
    assert [o.linear.reliability[0] for o in (x, y)] == pytest.approx([0.9941, 0.2268], abs=5e-5)
    assert (x.reliability, y.reliability) == pytest.approx((0.601, 0.205), abs=0.005)
    assert result.sampling.unassembled.share == pytest.approx(0.39, abs=0.005)
    assert "cannot assemble" in result.warnings[0]
    assert "177°" in result.warnings[0]
    assert sum("not reliable" in warning for warning in result.warnings) == 2
    assert {linkage.sources[o.linear.salience.argmax()].name for o in (x, y)} == {"l3"}


def test_bag_folder_over_its_stroke():
    x, y = assess(Linkage(load_mechanism("bag-folder"))).outputs.values()
    assert (x.reliability, y.reliability) == pytest.approx((0.532, 0.205), abs=0.01)


def test_press_at_bottom_dead_centre():
    linkage = Linkage(load_mechanism("press"))
    points = linkage.positions(linkage.poses(np.radians([122.743, 122.5, 123])))
    assert points["G1"][0] == pytest.approx(856.390 + 2141.100j, abs=1e-3)
    assert points["H2"][0] == pytest.approx(-1600 + 3557.802j, abs=1e-3)
    assert points["H1"].imag.argmax() == 0


def test_press_sensitivities_with_both_sides_changed_together():
    found = sensitivities(linear(load_mechanism("press"), 122.743)["position"])
    links = {"a": 0.14953, "kR": 0.14953, "lm": 0.90561, "lg": 0.77152, "lh": 1.12938}
    together = {name: found[f"{name}1"] + found[f"{name}2"] for name in links} | {"k": found["k"]}
    assert together == pytest.approx(links | {"k": 0.12577}, abs=1e-5)
    ratios = [together["lh"] / together[name] for name in ("a", "lm", "lg", "k")]
    assert ratios == pytest.approx([7.5596, 1.2469, 1.4639, 8.9920], rel=0.002)
    mounts = {
        "A": (-0.08087, 0.12577),
        "E": (0.08087, -0.12577),
        "M": (-0.23632, 0.87423),
        "H": (-0.52489, -1),
    }
    for name, expected in mounts.items():
        outwards = found[f"{name}1.x"] - found[f"{name}2.x"]
        down = found[f"{name}1.y"] + found[f"{name}2.y"]
        assert (outwards, down) == pytest.approx(expected, abs=1e-5)


def test_press_ranking_of_table_4():
    mechanism = load_mechanism("press")
    links = dimensions_of(Linkage(mechanism))[:6]
    problem = Problem.of([linear(mechanism, 122.743)["position"]], links, finest_grade=5)
    found = problem.named(ranking(problem, problem.initial, np.ones(1)))
    published = {"lh": 1, "lm": 1.040, "lg": 1.426, "kR": 4.281, "a": 4.876, "k": 5.389}
    assert found == pytest.approx(published, abs=0.007)


def test_press_before_and_after_table_5():
    mechanism = load_mechanism("press")
    bands = {"lh": 0.054, "lm": 0.065, "lg": 0.040, "kR": 0.078, "a": 0.036, "k": 0.044}
    tightened = with_tolerances(mechanism, {name: band / 2 for name, band in bands.items()})
    before, after = (linear(m, 122.743)["position"] for m in (mechanism, tightened))
    assert (before.sigma[0], after.sigma[0]) == pytest.approx((0.03024, 0.02056), abs=5e-6)
    assert (before.reliability[0], after.reliability[0]) == pytest.approx(
        (0.4916, 0.6693), abs=5e-5
    )


def test_press_takes_the_nine_steps_of_table_5():
    result = allocate(Linkage(load_mechanism("press")), target=0.667, samples=2000)
    steps = result.schemes["stepwise"].steps
    assert " ".join(step.dimension for step in steps) == "lh lm lg kR a k lh lm lg"
    published = [0.078, 0.092, 0.056, 0.078, 0.036, 0.044, 0.054, 0.065, 0.040]
    assert [2 * step.tolerance for step in steps] == pytest.approx(published, abs=0.0011)


def test_press_cannot_reach_88_percent_by_its_links_alone():
    result = allocate(Linkage(load_mechanism("press")), finest_grade=3, samples=2000)
    assert not result.reached
    assert "'position' cannot reach 88%" in result.obstacles[0]
    assert "from mount errors" in result.obstacles[0]
    assert "Tighten the mounts too" in result.obstacles[-1]


@pytest.mark.parametrize(
    ("name", "options", "least_saving"),
    [
        ("press", {"mounts": True}, 0.15),
        ("bag-folder", {}, 0),
        ("bag-folder", {"target": 0.99}, 0.2),
    ],
)
def test_the_optimiser_matches_the_steps_at_no_greater_cost(name, options, least_saving):
    linkage = Linkage(load_mechanism(name))
    angles = linkage.stroke(np.radians([128.97, 165]), 25) if name == "bag-folder" else None
    result = allocate(linkage, angles, samples=5000, **options)
    assert result.saving > least_saving
    assert [scheme.confirmed for scheme in result.schemes.values()] == [False, True, True, True]
    for output, target in result.targets.items():
        stepwise, matched = (
            result.schemes[scheme].assessment.outputs[output].linear.reliability.min()
            for scheme in ("stepwise", "matched")
        )
        assert matched >= stepwise - 1e-9 >= target
