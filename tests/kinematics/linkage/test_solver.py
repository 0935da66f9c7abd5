from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

from kinematics.linkage import Linkage, MechanismError
from kinematics.linkage.outputs import error_transfer, output_errors, output_values
from kinematics.linkage.sources import draw_errors
from tests.kinematics.linkage import mechanisms as kinds

every_kind = pytest.mark.parametrize("kind", kinds.KINDS)


@every_kind
def test_finds_the_pose_that_the_mechanism_was_laid_out_in(kind):
    for seed in range(5):
        plan, mechanism = kind(seed)
        linkage = Linkage(mechanism)
        found = linkage.positions(linkage.stroke()[:1])
        assert {name: at[0] for name, at in found.items()} == pytest.approx(plan.at, abs=1e-9)


@every_kind
def test_links_keep_their_lengths_and_nothing_jumps_branch(kind):
    mechanism = kind(0)[1]
    linkage = Linkage(mechanism)
    found = linkage.positions(linkage.stroke())
    for link in mechanism.links:
        first, second = (found[pin] for pin in link.pins)
        assert np.abs(second - first) == pytest.approx(link.length, abs=1e-9)
    assert max(np.abs(np.diff(path)).max() for path in found.values()) < 4


@every_kind
def test_derivatives_agree_with_finite_differences(kind):
    for seed in range(5):
        linkage = Linkage(kind(seed)[1])
        motion = linkage.move(linkage.stroke(count=5)[:3])
        exact = error_transfer(linkage, motion)
        steps = 1e-5 * np.eye(exact.shape[-1])
        ahead, behind = (output_errors(linkage, motion, s)[0] for s in (steps, -steps))
        assert np.abs(exact).max() > 1
        assert exact == pytest.approx(
            (ahead - behind).transpose(0, 2, 1) / 2e-5, abs=1e-6, rel=1e-6
        )


@every_kind
def test_an_error_acts_as_the_same_change_to_the_drawing(kind):
    mechanism = kind(1)[1]
    linkage = Linkage(mechanism)
    angles = linkage.stroke(count=40)[:4]
    motion = linkage.move(angles)
    for column, link in enumerate(mechanism.links):
        links = tuple(
            replace(k, length=k.length + 0.3) if k is link else k for k in mechanism.links
        )
        longer = Linkage(replace(mechanism, links=links))
        expected = output_values(longer, longer.move(angles)) - output_values(linkage, motion)
        errors = 0.3 * np.eye(sum(len(s.directions) for s in linkage.sources))[[column]]
        assert output_errors(linkage, motion, errors)[0][:, 0] == pytest.approx(expected, abs=1e-9)


def test_only_what_has_no_dyad_is_left_to_newton():
    loops = {k.__name__: [len(s.loops) for s in Linkage(k(0)[1]).stages] for k in kinds.KINDS}
    assert loops.pop("triad") == loops.pop("triad_on_a_slider") == [2]
    assert set(map(tuple, loops.values())) == {(1,)}


def test_newton_agrees_with_a_general_root_finder_on_distances():
    plan, mechanism = kinds.triad(3)
    linkage, at = Linkage(mechanism), dict(plan.at)
    angles = linkage.stroke(count=25)

    def gaps(flat):
        at.update(zip("CDE", flat[:3] + 1j * flat[3:], strict=True))
        pairs = ["BC", "CD", "CE", "DE", "FD", "GE"]
        return [abs(at[b] - at[a]) - abs(plan.span(a, b)) for a, b in pairs]

    for angle in angles[:14, 0]:
        at["B"] = at["A"] + abs(plan.span("A", "B")) * np.exp(1j * angle)
        start = np.array([at[name] for name in "CDE"])
        gaps(fsolve(gaps, np.concatenate([start.real, start.imag]), xtol=1e-11))
    # Asked for on its own, a pose half a turn away must still be on the sketched branch.
    assert linkage.positions(angles[13:14])["E"][0] == pytest.approx(at["E"], abs=1e-7)


@pytest.mark.parametrize("kind", [kinds.four_bar, kinds.triad])
def test_a_sample_that_cannot_assemble_spoils_no_other(kind):
    linkage = Linkage(kind(0)[1])
    errors = draw_errors(linkage.sources, np.random.default_rng(0), 3)
    errors[1, 1] = 900
    found = linkage.positions(linkage.stroke(count=3), errors)["C"]
    assert np.isfinite(found).tolist() == [[True] * 3, [False] * 3, [True] * 3]


def test_the_sketch_picks_the_branch():
    plan, mechanism = kinds.four_bar(0)
    linkage = Linkage(replace(mechanism, sketch={"C": (60, -60)}))
    b, c, d = (plan.at[name] for name in "BCD")
    mirrored = b + (d - b) * ((c - b) / (d - b)).conjugate()
    assert linkage.positions(linkage.stroke()[:1])["C"][0] == pytest.approx(mirrored)


def test_newton_asks_for_the_points_that_it_starts_from():
    mechanism = kinds.triad(0)[1]
    with pytest.raises(MechanismError, match="approximate position of point D"):
        Linkage(replace(mechanism, sketch={"C": mechanism.sketch["C"]}))


def test_newton_names_the_angle_at_which_the_mechanism_locks():
    mechanism = kinds.triad(0)[1]
    links = (replace(mechanism.links[0], length=70), *mechanism.links[1:])
    with pytest.raises(MechanismError, match=r"'bc', 'cd', 'fd' and 'ge'.* with 'ab' at \d+"):
        linkage = Linkage(replace(mechanism, links=links))
        linkage.move(linkage.stroke())


def test_a_link_may_share_its_name_with_a_ground_point():
    mechanism = kinds.five_bar(0)[1]
    links = (*mechanism.links[:-1], replace(mechanism.links[-1], name="A"))
    plain, alike = Linkage(mechanism), Linkage(replace(mechanism, links=links))
    expected, found = (error_transfer(k, k.move(k.stroke(count=2))) for k in (plain, alike))
    assert found == pytest.approx(expected)
