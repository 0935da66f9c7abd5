import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from kinematics.accuracy import assess, with_tolerances
from kinematics.accuracy.first_order import allowed_variance, first_order, reliability
from kinematics.accuracy.monte_carlo import Proportion, monte_carlo
from kinematics.linkage import Contact, Drive, Ground, Link, Linkage, Mechanism, Output
from kinematics.linkage.sources import Kind, Source
from tests.kinematics.linkage import mechanisms as kinds


def arm(output, tolerance=0.0, **drive):
    """One crank of 100 mm along +x, whose errors can be worked out by hand."""
    return Linkage(
        Mechanism(
            "arm",
            (Ground("A", (0, 0)),),
            (Link("arm", ("A", "B"), 100, tolerance),),
            (Drive("arm", (0, math.pi), **drive),),
            (output,),
            at=0.0,
        )
    )


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_monte_carlo_and_first_order_agree_on_small_errors(kind):
    linkage = Linkage(kind(0)[1])
    result = assess(linkage, linkage.stroke(count=2), samples=8000)
    assert result.sampling.unassembled.count == 0
    for output in result.outputs.values():
        assert output.sampled.sigma == pytest.approx(output.linear.sigma, rel=0.04)
        assert output.linear.salience.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("contact", [Contact.FLOATING, Contact.CONTINUOUS])
@pytest.mark.parametrize("kind", list(Kind))
def test_every_source_draws_errors_with_its_stated_variance(kind, contact):
    play = {"radial_sigma": 0.5, "directions": (1, 1j)} if kind is Kind.CLEARANCE else {}
    source = Source("s", kind, 2.0, "part", contact=contact, **play)
    errors = source.draw(np.random.default_rng(0), 50_000)
    assert np.mean(errors**2, axis=0) == pytest.approx(source.variance, rel=0.025)
    wider = replace(source, tolerance=2.000001)
    assert source.variance_slope == pytest.approx(
        (wider.variance - source.variance) * 1e6, rel=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"one_sided": True}, {"limit_sigma": 0.08}])
def test_both_methods_give_the_normal_probability(options):
    output = Output("x", {"B.x": 1}, 0.15, **options)
    tail = stats.norm.sf(0.15 / math.hypot(0.1, output.limit_sigma))
    expected = 1 - tail * (1 if output.one_sided else 2)
    found = assess(arm(output, 0.3)).outputs["x"]
    assert found.linear.reliability[0] == pytest.approx(expected)
    # A two-sided random limit can fall below zero, which the closed form counts twice.
    assert found.sampled.throughout.share == pytest.approx(expected, abs=0.015)
    assert reliability(output, math.sqrt(allowed_variance(output, 0.7))) == pytest.approx(0.7)


def test_reliability_sensitivity_is_the_slope_by_each_tolerance():
    mechanism = kinds.four_bar(0)[1]

    def linear(tolerances):
        linkage = Linkage(with_tolerances(mechanism, tolerances))
        return first_order(linkage, linkage.move(linkage.stroke()[:1]))["M.y"]

    base = linear({})
    slopes = dict(zip((s.name for s in base.sources), base.reliability_sensitivity[0], strict=True))
    for name in ("ab", "dc", "M.across", "A.y"):
        ahead, behind = (linear({name: 0.05 + d}).reliability[0] for d in (1e-6, -1e-6))
        assert slopes[name] == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)
        assert slopes[name] < 0


def test_warns_when_errors_are_far_from_normal():
    result = assess(arm(Output("y", {"B.y": 1}, 0.9), backlash=0.02), samples=2000)
    assert result.outputs["y"].reliability == 0  # Always 1 mm off; first order says 63 %.
    assert "not reliable for 'y'" in result.warnings[0]


def test_warns_when_the_error_is_all_of_second_order():
    result = assess(arm(Output("x", {"B.x": 1}, 0.5), tolerance=0.001, step=0.15), samples=2000)
    assert result.outputs["x"].sigma < 0.001
    assert "spread" in result.warnings[0]


def test_a_stroke_is_less_reliable_than_its_worst_pose():
    linkage = Linkage(kinds.four_bar(0)[1])
    found = assess(linkage, samples=2000).outputs["M.y"]
    assert found.reliability < found.sampled.reliability.min() - 0.01
    assert not found.by_first_order


def test_a_seed_builds_the_same_mechanisms_at_any_poses():
    linkage = Linkage(kinds.four_bar(0)[1])

    def sigma(poses, seed):
        motion = linkage.move(linkage.stroke()[:poses])
        return monte_carlo(linkage, motion, 3000, seed).outputs["M.x"].sigma[0]

    assert sigma(1, 4) == pytest.approx(sigma(50, 4), rel=1e-9)
    assert sigma(1, 4) != pytest.approx(sigma(1, 5), rel=1e-9)


def test_samples_are_not_kept():
    linkage = arm(Output("x", {"B.x": 1}, 0.15), 0.3)
    tracemalloc.start()
    monte_carlo(linkage, linkage.move(linkage.poses(0.0)), 500_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 500_000 / 4


@pytest.mark.parametrize("count", [0, 3, 120, 200])
def test_the_interval_is_wilsons(count):
    expected = stats.binomtest(count, 200).proportion_ci(method="wilson")
    assert Proportion(count, 200).interval == pytest.approx(tuple(expected), abs=1e-7)
