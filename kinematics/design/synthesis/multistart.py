"""The default search: screen many shapes, descend from the best together, and polish the winners.

Once the ratios of the links and the crank angles are chosen, the tracing point is linear in the
pivot, the crank vector and the coupler vector. So a random shape can be given its best size,
place and tracing point in closed form, which makes for far better starts than random ones.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from kinematics.arrays import Floats, Ints, Points
from kinematics.design.synthesis.space import DIMENSIONS, Candidates, Space
from kinematics.design.synthesis.transmission import with_best_transmission
from kinematics.errors import KinematicsError
from kinematics.planar import dot, unit
from kinematics.plurals import counted_as
from kinematics.progress import counted, report

_SEARCH_POINTS = 16  # A longer path is searched on this many of its points, and polished on all.
_FREE_SEARCHES = 4  # Free crank angles make many more minima, so the search is repeated.
_PENALTY = 3.0  # Weight of a broken constraint, against an error of the same length.
_LEAST_DAMPING_SHARE = 1e-14
_EXACT = 1e-20  # A sum of squares, in units of the path's size, that is zero but for rounding.


@dataclass(frozen=True)
class Multistart:
    """Screens `shapes` random linkages, and runs three rounds of `steps` descent steps.

    The first round has the best `starts` linkages, and each later one the better half.
    """

    shapes: int = 4000
    starts: int = 96
    steps: int = 40

    def __post_init__(self) -> None:
        if not 1 <= self.starts <= self.shapes or self.steps < 1:
            raise KinematicsError(
                f"Cannot take {counted_as(self.steps, 'step')} from {self.starts} of "
                f"{counted_as(self.shapes, 'shape')}. Give at least one of each, and no more "
                "starts than shapes."
            )

    def search(self, space: Space, rng: np.random.Generator) -> Candidates:
        """Finalists, which meet the constraints to within the solver's tolerance."""
        return with_best_transmission(space, self._closest(space, rng))

    def _closest(self, space: Space, rng: np.random.Generator) -> Candidates:
        kept = np.unique(np.linspace(0, len(space.targets) - 1, _SEARCH_POINTS).round().astype(int))
        coarse = space if len(kept) == len(space.targets) else Space(space.task, kept)
        finalists = []
        for _ in range(_FREE_SEARCHES if space.free else 1):
            batch, costs = _screen(coarse, self.shapes, rng)
            for share in (1, 2, 4):
                best = np.argsort(costs)[: math.ceil(self.starts / share)]
                batch, costs = _descend(coarse, batch[best], self.steps)
            if costs.min() < _EXACT and coarse is space:
                return batch[costs < _EXACT]
            finalists.append(batch[_distinct(costs)[: math.ceil(self.starts / 32)]])
            if costs.min() < _EXACT:
                break
        batch = Candidates.joined(finalists)
        if coarse is not space:
            space.evaluations += coarse.evaluations
            batch, costs = _descend(space, _filled_in(space, batch, kept), self.steps)
            batch = batch[[np.argmin(costs)]]
        batch = space.repaired(batch)
        rows = [_polish(space, batch[[i]], 4 * self.steps) for i in range(len(batch.rows))]
        return batch.moved(np.array(rows))


def _filled_in(space: Space, batch: Candidates, kept: Ints) -> Candidates:
    """Extend candidates from the `kept` points to all points, by interpolating crank angles."""
    if not space.free:
        return batch
    every = np.arange(len(space.targets))
    angles = [np.interp(every, kept, row[DIMENSIONS:]) for row in batch.rows]
    return batch.moved(np.hstack([batch.rows[:, :DIMENSIONS], angles]))


def _distinct(costs: Floats) -> list[int]:
    """Indices from the best to the worst, without those that seem to share a minimum."""
    order = np.argsort(costs)
    new = np.append(True, costs[order[1:]] > 1.001 * costs[order[:-1]])
    return list(order[new])


def _screen(space: Space, count: int, rng: np.random.Generator) -> tuple[Candidates, Floats]:
    """Random shapes, each sized and placed as well as the bounds allow, and their costs."""
    rows = np.zeros((count, space.unknowns))
    rows[:, :4] = links = space.random_links(count, rng)
    batch = Candidates(rows, *rng.choice([-1.0, 1.0], (2, count)))
    if space.free:
        rows[:, DIMENSIONS:] = _random_timing(space.targets, batch.turn, rng)
    elif space.task.free_start:
        rows[:, DIMENSIONS] = rng.uniform(0, math.tau, count)
    crank, coupler = space.directions(batch)
    u, v, path = (z - z.mean(axis=-1, keepdims=True) for z in (crank, coupler, space.targets))

    drive = _share(path - _share(path, v) * v, u - _share(u, v) * v)[:, 0]
    rows[:, :4] *= np.clip(
        np.abs(drive) / links[:, 1],
        space.low[0] / links.min(axis=1),
        space.high[0] / links.max(axis=1),
    )[:, None]
    rows[:, 8] = space.nearest_frames(np.angle(drive))
    d2, frame = rows[:, 1:2], unit(rows[:, 8:9])
    arm = _clipped(_share(path / frame - d2 * u, v), space, 4)
    misses = space.targets - frame * (d2 * crank + arm * coupler)
    pivot = _clipped(misses.mean(axis=1, keepdims=True), space, 6)
    rows[:, 4:8] = np.hstack([arm.real, arm.imag, pivot.real, pivot.imag])
    return batch, dot(misses - pivot, misses - pivot).sum(axis=1)


def _share(path: Points, basis: Points) -> Points:
    """The complex multiple (k, 1) of each row of `basis` that is nearest to `path`."""
    size = dot(basis, basis).sum(axis=1, keepdims=True)
    return np.asarray((path * basis.conj()).sum(axis=1, keepdims=True) / (size + 1e-30))


def _clipped(points: Points, space: Space, column: int) -> Points:
    x = np.clip(points.real, space.low[column], space.high[column])
    return np.asarray(x + 1j * np.clip(points.imag, space.low[column + 1], space.high[column + 1]))


def _random_timing(targets: Points, turn: Floats, rng: np.random.Generator) -> Floats:
    """Crank angles (k, n) over a random part of a turn, spaced between evenly and by distance."""
    count = len(turn)
    gaps = (np.abs(np.diff(targets)) + 1e-3) ** rng.random((count, 1))
    gaps *= rng.lognormal(0.0, 0.2, gaps.shape)
    sweep = math.tau * np.sqrt(rng.uniform(0.02, 1.0, (count, 1)))
    gaps *= turn[:, None] * sweep / gaps.sum(axis=1, keepdims=True)
    return np.cumsum(np.hstack([rng.uniform(0, math.tau, (count, 1)), gaps]), axis=1)


def _descend(space: Space, batch: Candidates, steps: int) -> tuple[Candidates, Floats]:
    """Levenberg–Marquardt on all candidates at once, with broken constraints as further errors."""
    rows = batch.rows.copy()
    costs, gradient, curvature = _quadratic_model(space, batch)
    damping = np.full(len(rows), 1e-2)
    identity = np.eye(space.unknowns)
    for _ in counted("Optimisation steps", range(steps)):
        # An unknown whose gradient points out of its bounds is held fixed for this step.
        moves = ~np.where(gradient > 0, rows <= space.low, rows >= space.high)
        matrix = curvature * (moves[:, :, None] & moves[:, None, :])
        # Near a dead point the curvature is so great that the damping alone is lost in rounding.
        matrix += (damping[:, None, None] + _LEAST_DAMPING_SHARE * matrix) * identity
        step = np.linalg.solve(matrix, (gradient * moves)[..., None])[..., 0]
        trial = np.clip(rows - step, space.low, space.high)
        model = _quadratic_model(space, batch.moved(trial))
        better = model[0] < costs
        for held, new in zip((rows, costs, gradient, curvature), (trial, *model), strict=True):
            held[better] = new[better]
        damping = np.clip(damping * np.where(better, 0.25, 5.0), 1e-13, 1e6)
    return batch.moved(rows), costs


def _quadratic_model(space: Space, batch: Candidates) -> tuple[Floats, Floats, Floats]:
    """Penalised costs (k,), and half their gradients (k, u) and Gauss–Newton Hessians (k, u, u)."""
    errors, slopes = space.linearised(batch)
    slacks = space.slacks(batch)
    weights = _PENALTY * (slacks < 0)
    residuals = np.hstack([errors.real, errors.imag, weights * slacks])
    jacobian = np.hstack([slopes.real, slopes.imag, weights[..., None] * space.slack_slopes(batch)])
    closes = np.isfinite(jacobian).all(axis=(1, 2))
    residuals[~closes], jacobian[~closes] = 0.0, 0.0
    transposed = jacobian.transpose(0, 2, 1)
    costs = np.where(closes, (residuals * residuals).sum(axis=1), np.inf)
    return costs, (transposed @ residuals[..., None])[..., 0], transposed @ jacobian


def _polish(space: Space, one: Candidates, steps: int) -> Floats:
    """The nearest minimum that meets the constraints, or the start if that is no better."""
    start = float(space.costs(one)[0]) + _EXACT
    tried = itertools.count()

    def cost(row: Floats) -> tuple[float, Floats]:
        report("Final refinement steps", next(tried))
        errors, slopes = space.linearised(one.moved(row[None]))
        if not np.isfinite(slopes).all():
            return 1e6, np.zeros_like(row)
        gradient = 2 * dot(errors[0, :, None], slopes[0]).sum(axis=0)
        return float(dot(errors, errors).sum()) / start, gradient / start

    def slacks(row: Floats) -> Floats:
        return np.asarray(space.slacks(one.moved(row[None]))[0])

    def slack_slopes(row: Floats) -> Floats:
        return np.asarray(space.slack_slopes(one.moved(row[None]))[0])

    found = minimize(
        cost,
        one.rows[0],
        jac=True,
        method="SLSQP",
        bounds=list(zip(space.low, space.high, strict=True)),
        constraints=NonlinearConstraint(slacks, 0.0, np.inf, jac=slack_slopes),
        options={"maxiter": steps, "ftol": 1e-11},
    )
    polished = space.repaired(one.moved(found.x[None]))
    return np.asarray((polished if space.costs(polished)[0] < start else one).rows[0])
