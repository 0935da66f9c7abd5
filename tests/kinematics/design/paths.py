"""Paths for the synthesis tests and benchmarks, from a four-bar formula of their own."""

from dataclasses import astuple

import numpy as np

from kinematics.design.synthesis import PathTask

PUSHER = np.array([0, 1.9 + 5.9j, 6.9 + 9.5j, 13.1 + 9.5j, 18.1 + 5.9j, 20])
PUSHER_CRANKS = np.radians([30, 60, 90, 120, 150, 180])
BEST_TIMED = 2.6414
BEST_AT_30_DEG = 3.9382

# Three standard problems, as in the public code of Nguyen-Van et al., Symmetry 14(2) 381, 2022.
_LOOP = [
    (0.5, 1.1), (0.4, 1.1), (0.3, 1.1), (0.2, 1), (0.1, 0.9), (0.05, 0.75), (0.02, 0.6), (0, 0.5),
    (0, 0.4), (0.03, 0.3), (0.1, 0.25), (0.15, 0.2), (0.2, 0.3), (0.3, 0.4), (0.4, 0.5),
    (0.5, 0.7), (0.6, 0.9), (0.6, 1),
]  # fmt: skip
_ARC = [(3, 3), (2.759, 3.363), (2.372, 3.663), (1.89, 3.862), (1.355, 3.943)]
_ELLIPSE = [
    (20, 10), (17.66, 15.142), (11.736, 17.878), (5, 16.928), (0.60307, 12.736), (0.60307, 7.2638),
    (5, 3.0718), (11.736, 2.1215), (17.66, 4.8577), (20, 10),
]  # fmt: skip


def _points(pairs):
    return np.array([complex(*pair) for pair in pairs])


# Each with the sum of squares to reach.
LITERATURE = {
    "18 points, first angle free": (
        PathTask(
            _points(_LOOP),
            np.radians(20 * np.arange(18)),
            links=(0, 50),
            pivot=(-50 - 50j, 50 + 50j),
            free_start=True,
        ),
        0.00904,
    ),
    "5 points, frame fixed": (
        PathTask(
            _points(_ARC), np.radians([30, 45, 60, 75, 90]), (0, 50), pivot=(0j, 0j), frame=(0, 0)
        ),
        7.5e-7,
    ),
    "10-point ellipse, free angles": (
        PathTask(_points(_ELLIPSE), links=(5, 80), pivot=(-80 - 80j, 80 + 80j)),
        4.021e-4,
    ),
}


def pusher(timed=True, min_transmission_deg=0):
    return PathTask(
        PUSHER,
        PUSHER_CRANKS if timed else None,
        links=(5, 50),
        pivot=(-50 - 50j, 50 + 50j),
        min_transmission=np.radians(min_transmission_deg),
    )


def traced(d1, d2, d3, d4, p, q, x0, y0, frame, branch, cranks):
    """The tracing point by the law of cosines, sharing no code with the product."""
    b = d2 * np.exp(1j * np.asarray(cranks))
    span = np.abs(d1 - b)
    coupler = np.angle(d1 - b) + branch * np.arccos((d3**2 + span**2 - d4**2) / (2 * d3 * span))
    return x0 + 1j * y0 + np.exp(1j * frame) * (b + (p + 1j * q) * np.exp(1j * coupler))


def recomputed_sse(found):
    points = traced(*astuple(found.linkage), found.cranks)
    return float(np.sum(np.abs(points - found.task.targets) ** 2))


def least_transmission(d1, d2, d3, d4):
    spans = np.abs(d1 - d2 * np.exp(1j * np.radians(np.arange(360))))
    return np.arccos(np.abs(d3**2 + d4**2 - spans**2).max() / (2 * d3 * d4))


def is_crank_rocker(d1, d2, d3, d4):
    shortest, second, third, longest = sorted([d1, d2, d3, d4])
    return d2 == shortest and shortest + longest < second + third


def drawn_path(seed, timed=True, count=None):
    """A task that a random crank-rocker meets exactly, at 8 to 12 uneven crank angles."""
    rng = np.random.default_rng([7, seed])
    while not is_crank_rocker(*(links := rng.uniform(5, 50, 4))):
        pass
    count = count or rng.integers(8, 13)
    gaps = rng.uniform(0.5, 1.5, count)
    cranks = rng.uniform(0, 2 * np.pi) + np.cumsum(gaps) / gaps.sum() * rng.uniform(1, 2) * np.pi
    place = *rng.uniform(-50, 50, 4), rng.uniform(-np.pi, np.pi), rng.choice([-1, 1])
    return PathTask(traced(*links, *place, cranks), cranks if timed else None, links=(5, 50))
