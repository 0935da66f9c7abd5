import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from kinematics.design.synthesis import AntColony, FourBar, Multistart, PathTask, synthesize
from kinematics.design.synthesis.space import Candidates, Space
from kinematics.errors import KinematicsError
from tests.kinematics.design.paths import (
    BEST_AT_30_DEG,
    BEST_TIMED,
    LITERATURE,
    PUSHER,
    PUSHER_CRANKS,
    drawn_path,
    is_crank_rocker,
    least_transmission,
    pusher,
    recomputed_sse,
    traced,
)


def assert_allowed(found):
    task, bar = found.task, found.linkage
    links = astuple(bar)[:4]
    assert is_crank_rocker(*links)
    assert task.link_range[0] <= min(links) <= max(links) <= task.link_range[1]
    assert max(abs(bar.p), abs(bar.q)) <= task.offset_limit
    assert least_transmission(*links) >= task.min_transmission
    assert bar.transmission_angle == pytest.approx(least_transmission(*links), abs=1e-7)
    if task.pivot:
        assert task.pivot[0].real <= bar.x0 <= task.pivot[1].real
        assert task.pivot[0].imag <= bar.y0 <= task.pivot[1].imag
    if task.frame:
        assert task.frame[0] <= bar.frame <= task.frame[1]
    if task.cranks is None:
        steps = np.diff(found.cranks)
        assert (steps > 0).all() or (steps < 0).all()
        assert np.ptp(found.cranks) < math.tau
    elif task.free_start:
        assert np.diff(found.cranks) == pytest.approx(np.diff(task.cranks))
    else:
        assert np.array_equal(found.cranks, task.cranks)
    assert found.sse == pytest.approx(recomputed_sse(found), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("dimensions", "sse"),
    [
        ((50, 5, 7.0344, 48.1325, 17.0105, 12.9403, 12.2125, -16.0137, 0.04459), 2.64138),
        ((50, 6.0566, 9.0214, 48.0621, 23.7196, 8.7201, 16.4186, -20.0274, 0.39157), 3.93812),
    ],
)
def test_known_linkages_rounded_to_four_decimals_have_their_known_errors(dimensions, sse):
    points = FourBar(*dimensions, branch=1).joints(PUSHER_CRANKS).m
    assert np.sum(np.abs(points - PUSHER) ** 2) == pytest.approx(sse, abs=1e-4)


def test_the_papers_optimised_linkage_misses_its_targets():
    cranks = np.array([4.84, 0.41, 0.68, 0.94, 1.26, 2.32])
    printed = 49.86, 5.14, 5.95, 49.86, 18.94, 1.24, 14.58, -12.66, 0.48
    sums = [
        np.sum(np.abs(FourBar(*printed, branch).joints(cranks).m - PUSHER) ** 2)
        for branch in (1, -1)
    ]
    assert min(sums) == pytest.approx(822.7, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("angle", "best"), [(0, BEST_TIMED), (30, BEST_AT_30_DEG)])
def test_timed_synthesis_reaches_the_best_known(seed, angle, best):
    found = synthesize(pusher(min_transmission_deg=angle), seed=seed)
    assert_allowed(found)
    assert recomputed_sse(found) <= best


@pytest.mark.parametrize("name", LITERATURE)
def test_the_standard_problems_reach_the_best_known(name):
    task, goal = LITERATURE[name]
    found = synthesize(task, seed=1)
    assert_allowed(found)
    assert recomputed_sse(found) <= goal


@pytest.mark.parametrize("count", [10, 40])
def test_a_free_start_recovers_a_path_whose_angles_count_from_its_first_point(count):
    task = drawn_path(2, count=count)
    found = synthesize(replace(task, cranks=task.cranks - task.cranks[0], free_start=True))
    assert_allowed(found)
    assert recomputed_sse(found) < 1e-6


@pytest.mark.parametrize("radii", [10.0, np.array([10.1, 9.9, 10.1, 9.9, 10.1, 9.9])])
def test_of_equal_fits_the_one_with_the_best_transmission_angle_is_given(radii):
    # The crank's pin draws the circle, whatever the other links. The best angle has a closed form.
    cranks = np.radians(np.arange(0, 360, 60))
    found = synthesize(PathTask(radii * np.exp(1j * cranks), cranks, (5, 50), offset=0))
    assert found.sse == pytest.approx(np.sum((radii - 10) ** 2), abs=1e-12)
    assert found.linkage.transmission_angle == pytest.approx(
        math.acos(2 * 50 * 10 / (50**2 + 10**2))
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_drawn_path_is_recovered(seed):
    found = synthesize(drawn_path(seed), seed=seed)
    assert_allowed(found)
    assert recomputed_sse(found) < 1e-6


@pytest.mark.parametrize("targets", [PUSHER, PUSHER[::-1], np.append(PUSHER, PUSHER[0])])
def test_free_crank_angles_stay_ordered(targets):
    found = synthesize(PathTask(targets, links=(5, 50)))
    assert_allowed(found)
    assert found.sse < 1e-6


@pytest.mark.parametrize("timed", [True, False])
def test_a_long_path_is_fitted_at_every_point(timed):
    found = synthesize(drawn_path(1, timed, count=50))
    assert_allowed(found)
    assert len(found.errors) == 50
    assert found.sse < 1e-6


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_result_does_not_depend_on_scale_or_place(scale):
    task = PathTask((PUSHER + 900 - 400j) * scale, PUSHER_CRANKS, (5 * scale, 50 * scale))
    assert synthesize(task).sse / scale**2 == pytest.approx(2.64138, abs=1e-5)


@pytest.mark.parametrize("method", [Multistart(500, 8, 15), AntColony()])
@pytest.mark.parametrize(
    "bounds",
    [
        {"pivot": (30 + 0j, 31 + 0j), "offset": 12.0},
        {"offset": 0.0},
        {"frame": (1.0, 1.0)},
        {"frame": (3.0, 3.3), "free_start": True},
        {"links": (10, 10.5)},
        {"min_transmission": math.radians(78.5)},
        {"cranks": None, "min_transmission": math.radians(60)},
    ],
)
def test_tight_bounds_hold_exactly(method, bounds):
    assert_allowed(synthesize(replace(pusher(), **bounds), method))


@pytest.mark.parametrize(
    ("targets", "cranks_deg"),
    [
        ([-2 + 1j, -11 + 9j, -1 + 11j], [100, 198, 201]),
        (
            [-6 - 14j, 5 - 19j, 7 - 9j, 1 - 31j, -10 - 33j, -15 - 54j, -19 - 52j, -25 - 60j],
            [129, 156, 196, 217, 230, 301, 319, 336],
        ),
    ],
)
def test_a_jerky_path_that_draws_the_search_to_a_dead_point(targets, cranks_deg):
    assert_allowed(synthesize(PathTask(targets, np.radians(cranks_deg))))


def test_mean_and_rms_errors_are_per_axis():
    found = synthesize(pusher())
    errors = traced(*astuple(found.linkage), found.cranks) - PUSHER
    assert found.mean_error == pytest.approx([np.mean(abs(errors.real)), np.mean(abs(errors.imag))])
    assert found.rms_error[0] == pytest.approx(np.linalg.norm(errors.real) / math.sqrt(6))
    assert found.rms_error[1] == pytest.approx(np.linalg.norm(errors.imag) / math.sqrt(6))


@pytest.mark.parametrize("timing", [{"cranks": None}, {"free_start": True}])
def test_derivatives_agree_with_differences(timing):
    rng = np.random.default_rng(0)
    space = Space(replace(pusher(min_transmission_deg=20), **timing))
    batch = Candidates(rng.normal(size=(12, space.unknowns)), *rng.choice([-1.0, 1.0], (2, 12)))
    batch.rows[:, :4] = space.random_links(12, rng)
    for values, slopes in (
        (space.errors, space.linearised(batch)[1]),
        (space.slacks, space.slack_slopes(batch)),
    ):
        for column, step in enumerate(1e-6 * np.eye(space.unknowns)):
            change = values(batch.moved(batch.rows + step)) - values(batch.moved(batch.rows - step))
            assert slopes[..., column] == pytest.approx(change / 2e-6, abs=1e-6)


def test_the_colony_has_the_papers_settings_and_improves_with_rounds():
    assert AntColony() == AntColony(ants=20, rounds=50, evaporation=0.9)
    found = [synthesize(pusher(), AntColony(rounds=n)) for n in (1, 50, 1000)]
    assert [one.evaluations for one in found] == [40, 1020, 20020]
    assert found[0].sse > found[1].sse > found[2].sse
    assert synthesize(pusher(), AntColony(evaporation=0.1)).sse != found[1].sse


def test_the_default_beats_the_colony_at_equal_evaluations():
    ours = synthesize(pusher(), Multistart(200, 1, 10))
    ants = synthesize(pusher(), AntColony(rounds=ours.evaluations // 20))
    assert ants.evaluations >= ours.evaluations
    assert ours.sse < ants.sse / 5


@pytest.mark.parametrize("method", [Multistart(300, 4, 5), AntColony()])
def test_a_seed_repeats(method):
    first, second = (synthesize(pusher(timed=False), method, seed=3) for _ in range(2))
    assert first.linkage == second.linkage


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"targets": [0, 1j], "cranks": None}, "at least 3 different ones, and this has 2"),
        ({"targets": [1j] * 6}, "this has 1"),
        ({"targets": [0, 1, math.nan, 3, 4, 5]}, "finite"),
        ({"targets": np.arange(401), "cranks": None}, "at most 400"),
        ({"cranks": [0, 1]}, "each of the 6 points"),
        ({"cranks": [0, math.tau] * 3}, "Too few crank angles"),
        ({"links": (50, 5)}, "links from 50 to 5"),
        ({"links": (-1, 5)}, "minimum length of 0 or more"),
        ({"links": (0, 0)}, "links from 0 to 0"),
        ({"frame": (1, 0)}, "from 57.2958° to 0°"),
        ({"frame": (0, math.nan)}, "from 0° to nan°"),
        ({"cranks": None, "free_start": True}, "Add a column crank_deg"),
        ({"links": (5, math.inf)}, "links from 5 to inf"),
        ({"links": (1e-300, 1e300)}, "out of scale with a path of 20 mm"),
        ({"links": (1, 4), "offset": 0}, "within 4 mm of the crank's pivot.*20 mm across"),
        ({"pivot": (130 + 0j, 140 + 0j)}, "within 120.7 mm.*point 1 is 130 mm from"),
        ({"offset": -1}, "offset is limited to -1"),
        ({"pivot": (5 + 0j, 1j)}, "x 5 to 0"),
        ({"min_transmission": math.pi / 2}, "below 90°"),
        ({"min_transmission": math.radians(80)}, "the best keeps 78.58°.*11.43 times"),
    ],
)
def test_an_impossible_task_names_its_cause(change, words):
    with pytest.raises(KinematicsError, match=words):
        replace(pusher(), **change)
