import numpy as np
import pytest

from kinematics.planar import LEFT, RIGHT, corner_distance, dyad, segment_distance, unit


def test_unit_agrees_with_sine_and_cosine_also_at_half_turns():
    angles = np.append(np.random.default_rng(0).uniform(-50, 50, 1000), np.pi * np.arange(-4, 5))
    assert np.abs(unit(angles) - (np.cos(angles) + 1j * np.sin(angles))).max() < 1e-15


def test_dyad_gives_the_3_4_5_triangle_on_either_side():
    assert dyad(0j, 3.0, 5 + 0j, 4.0, LEFT) == pytest.approx(1.8 + 2.4j)
    assert dyad(0j, 3.0, 5 + 0j, 4.0, RIGHT) == pytest.approx(1.8 - 2.4j)


@pytest.mark.parametrize("second", [7.001 + 0j, 0.999 + 0j, 0j])
def test_dyad_is_nan_where_the_links_cannot_meet(second):
    assert np.isnan(dyad(0j, 3.0, second, 4.0, LEFT))


def test_segment_distance_agrees_with_brute_force():
    share = np.linspace(0, 1, 400)
    for a, b, c, d in np.random.default_rng(1).uniform(-1, 1, (60, 4, 2)) @ [1, 1j]:
        sampled = np.abs((a + share * (b - a))[:, None] - (c + share * (d - c))).min()
        assert sampled - 0.005 <= segment_distance(a, b, c, d) <= sampled + 1e-12


def test_corner_distance_against_many_points_of_each_segment():
    start, end, corner = np.random.default_rng(0).normal(size=(3, 300, 2)) @ np.array([1, 1j])
    end[:10], end[10:20] = start[:10], start[10:20] + 1 + 1j
    points = start + np.linspace(0, 1, 2001)[:, None] * (end - start) - corner
    outside = np.hypot(np.maximum(points.real, 0), np.maximum(points.imag, 0))
    depth = np.maximum(np.minimum(-points.real, -points.imag), 0)
    expected = (outside - depth).min(axis=0)
    np.testing.assert_allclose(corner_distance(start, end, corner), expected, atol=2e-3)
