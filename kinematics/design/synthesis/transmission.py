"""Of the linkages that fit a path equally well, finding the one that transmits force best.

A whole family of linkages fits a path with few targets. The search moves within that family: it
keeps the error at every target constant, and raises the least transmission angle.
"""

import itertools
import math

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from kinematics.arrays import Floats, Points
from kinematics.design.synthesis.space import Candidates, Space, equal_to
from kinematics.progress import report

_CLIMBS = 3
_STEPS = 100
_RANK = 1e-10  # A singular value below this fraction of the greatest is zero but for rounding.


def with_best_transmission(space: Space, batch: Candidates) -> Candidates:
    """The candidates, plus improved copies of the best. A copy may fit the path less well."""
    batch = space.repaired(batch)
    costs = space.costs(batch)
    tied = batch[costs <= equal_to(costs.min())]
    best = np.argsort(-space.transmission_angles(tied.rows))[:_CLIMBS]
    return Candidates.joined([batch, *(_climbed(space, tied[[index]]) for index in best)])


def _real(values: Points) -> Floats:
    """The x parts and then the y parts, with 0 where the loop cannot close."""
    return np.asarray(np.nan_to_num(np.concatenate([values.real, values.imag])))


def _climbed(space: Space, one: Candidates) -> Candidates:
    """Raise one candidate's transmission angle without changing its errors.

    The unknowns are the candidate's row, followed by a bound on the cosine of that angle.
    """
    tried = itertools.count()

    def at(values: Floats) -> Candidates:
        return one.moved(values[None, :-1])

    def errors(values: Floats) -> Floats:
        return _real(space.errors(at(values))[0])

    def slopes(values: Floats) -> Floats:
        return _real(space.linearised(at(values))[1][0])

    cosine = math.cos(space.transmission_angles(one.rows)[0])
    start = np.append(one.rows[0], cosine)
    kept = errors(start)
    moves = space.low < space.high
    directions, sizes, _ = np.linalg.svd(slopes(start)[:, moves], full_matrices=False)
    held = directions[:, sizes > _RANK * sizes[0]].T  # SLSQP needs independent conditions.
    if len(held) == moves.sum():
        return one

    def bound(values: Floats) -> tuple[float, Floats]:
        return float(values[-1]), np.append(np.zeros(space.unknowns), 1.0)

    def drift(values: Floats) -> Floats:
        report("Steps towards a better transmission angle", next(tried))
        return np.asarray(held @ (errors(values) - kept))

    def drift_slopes(values: Floats) -> Floats:
        return np.pad(held @ slopes(values), ((0, 0), (0, 1)))

    def slacks(values: Floats) -> Floats:
        return np.asarray(space.demanding(values[-1]).slacks(at(values))[0])

    def slack_slopes(values: Floats) -> Floats:
        demanding = space.demanding(values[-1])
        own = demanding.slack_slopes(at(values))[0]
        by_cosine = np.zeros(len(own))
        by_cosine[:2] = values[2] * values[3] / np.ravel(demanding.spans(values[None]))
        return np.column_stack([own, by_cosine])

    found = minimize(
        bound,
        start,
        jac=True,
        method="SLSQP",
        bounds=[*zip(space.low, space.high, strict=True), (0.0, cosine)],
        constraints=[
            NonlinearConstraint(drift, 0.0, 0.0, jac=drift_slopes),
            NonlinearConstraint(slacks, 0.0, np.inf, jac=slack_slopes),
        ],
        options={"maxiter": _STEPS, "ftol": 1e-12},
    )
    return at(found.x) if np.isfinite(found.x).all() else one
