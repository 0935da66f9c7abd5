import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from scipy.sparse import csr_array

from kinematics.motion import Limits, straight_move
from kinematics.motion.bounded import bounded_least_squares
from kinematics.motion.offsets import Chain, closest_offset, extremes

LIMITS = Limits(*np.array([[6.0, 6.0], [30.0, 30.0], [600.0, 600.0]]))


def chain_of_moves(random):
    places = random.uniform(-1, 1, (4, 2))
    curves = [straight_move(a, b, LIMITS) for a, b in itertools.pairwise(places)]
    durations = tuple(curve.duration for curve in curves)
    return curves, Chain(durations, tuple(random.integers(3, 60, 3).tolist()))


@pytest.mark.parametrize("seed", range(4))
def test_the_banded_solver_agrees_with_a_dense_one(seed):
    random = np.random.default_rng(seed)
    target, design = random.normal(0, 1, 14), np.diag(random.uniform(0.5, 2, 14))
    rows = np.vstack([np.diff(np.eye(14), order, axis=0) for order in range(4)])
    use = np.vstack([rows, -rows]) * random.uniform(0.5, 3, (2 * len(rows), 1))
    ours = bounded_least_squares(csr_array(design), target, csr_array(use), 1e-10)
    theirs = minimize(
        lambda x: np.sum((design @ x - target) ** 2),
        np.zeros(14),
        method="SLSQP",
        constraints=LinearConstraint(use, ub=1),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert (use @ ours).max() > 0.999
    np.testing.assert_allclose(ours, theirs.x, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_extremes_enclose_a_curve_in_every_piece(seed):
    curves, chain = chain_of_moves(np.random.default_rng(seed))
    knots = chain.knots(0)
    low, high = extremes(curves[0], knots)
    times = knots[:-1, None] + np.linspace(1e-6, 1 - 1e-6, 200) * chain.spacing(0)
    for order in range(4):
        values = curves[0](times, order)
        assert (values.min(axis=1) >= low[order] - 1e-9).all()
        assert (values.max(axis=1) <= high[order] + 1e-9).all()


@pytest.mark.parametrize("seed", range(8))
def test_time_optimal_moves_plus_any_offset_stay_smooth_joined_and_within_their_limits(seed):
    random = np.random.default_rng(seed)
    curves, chain = chain_of_moves(random)
    room = []
    for number, curve in enumerate(curves):
        low, high = extremes(curve, chain.knots(number))[:, 1:]
        rates = 1.001 * LIMITS.table[:, None] + np.array([low, -high])
        room.append(np.concatenate([np.full_like(rates[:, :1], 0.01), rates.clip(1e-6)], axis=1))
    wanted = random.choice([-0.02, 0.02], (chain.size, 2)) + 0.005
    values = closest_offset(chain, wanted, np.ones(chain.size), room)
    assert np.sum((values - wanted) ** 2) < np.sum(wanted**2)
    sums = [chain.added(number, curve, values) for number, curve in enumerate(curves)]
    for curve, total in zip(curves, sums, strict=True):
        times = curve.times(0.001)
        assert np.abs(total(times) - curve(times)).max() <= 0.01
        assert (total.peaks() <= 1.0011 * LIMITS.table).all()
        assert total.jumps().max() < 1e-6
    np.testing.assert_allclose([s.end for s in sums[:-1]], [s.start for s in sums[1:]], atol=1e-12)
