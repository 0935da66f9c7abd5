"""Two ways to choose tolerances that keep each output's first-order variance within a budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from kinematics.accuracy.dimensions import Dimension
from kinematics.accuracy.first_order import FirstOrder
from kinematics.accuracy.grades import GRADES, grade_tolerance
from kinematics.arrays import Floats
from kinematics.linkage.sources import SIGMAS_PER_TOLERANCE

_ROUNDING = 1e-9
_LEAST_VARIANCE = 1e-200


@dataclass(frozen=True)
class Step:
    """One move of the stepwise method: a dimension goes to the next finer grade."""

    dimension: str
    grade: int
    tolerance: float


@dataclass(frozen=True)
class Problem:
    """Each output's variance at each pose is `fixed + gains @ tolerances²`.

    `gains` is (outputs, poses, dimensions) and `fixed` is (outputs, poses). Tolerances may be
    chosen from `tightest` to `loosest`, each (dimensions,).
    """

    dimensions: tuple[Dimension, ...]
    gains: Floats
    fixed: Floats
    tightest: Floats
    loosest: Floats

    @classmethod
    def of(
        cls,
        outputs: Sequence[FirstOrder],
        dimensions: Sequence[Dimension],
        finest_grade: int,
        coarsest_grade: int | None = None,
    ) -> "Problem":
        """Let `dimensions` vary. They may be loosened only if there is a `coarsest_grade`."""
        names = [source.name for source in outputs[0].sources]
        belongs = np.array([[name in d.members for d in dimensions] for name in names], float)
        gains = [(o.sensitivity / SIGMAS_PER_TOLERANCE) ** 2 @ belongs for o in outputs]
        fixed = [o.variances @ (1 - belongs.sum(axis=1)) for o in outputs]
        tightest = [min(d.tolerance, grade_tolerance(d.size, finest_grade)) for d in dimensions]
        loosest = [
            max(d.tolerance, grade_tolerance(d.size, coarsest_grade) if coarsest_grade else 0)
            for d in dimensions
        ]
        return cls(tuple(dimensions), *map(np.array, (gains, fixed, tightest, loosest)))

    @property
    def initial(self) -> Floats:
        """The tolerances that the mechanism came with."""
        return np.array([dimension.tolerance for dimension in self.dimensions])

    def variances(self, tolerances: Floats) -> Floats:
        """Return each output's variance at its worst pose."""
        return np.asarray((self.fixed + self.gains @ tolerances**2).max(axis=1))

    def meets(self, tolerances: Floats, budget: Floats) -> bool:
        """Whether every output is within its budget of variance."""
        return bool((self.variances(tolerances) <= budget * (1 + _ROUNDING)).all())

    def named(self, tolerances: Floats) -> Mapping[str, float]:
        """Pair tolerances with the names of their dimensions."""
        return {d.name: float(t) for d, t in zip(self.dimensions, tolerances, strict=True)}


def ranking(problem: Problem, tolerances: Floats, budget: Floats) -> Floats:
    """Return the papers' coefficient for each dimension. The lowest is tightened first.

    It is the mean of two ratios to the most sensitive dimension: of sensitivity, and of the
    present tolerance, which stands for how hard it is to tighten. Sensitivities are those of the
    output that is furthest over its budget, at its worst pose.
    """
    variances = problem.fixed + problem.gains @ tolerances**2
    excess = variances / np.maximum(budget, _LEAST_VARIANCE)[:, None]
    gains = problem.gains[np.unravel_index(np.argmax(excess), excess.shape)]
    members = np.array([len(dimension.members) for dimension in problem.dimensions])
    # Errors of a group's members are independent, but the papers change them together.
    sensitivity = np.sqrt(gains * members)
    base = int(np.argmax(sensitivity))
    relative = sensitivity[base] / np.maximum(sensitivity, _LEAST_VARIANCE)
    return np.asarray((relative + tolerances[base] / tolerances) / 2)


def stepwise(problem: Problem, budget: Floats) -> tuple[Floats, tuple[Step, ...]]:
    """Tighten one grade at a time in order of `ranking`, each dimension once before any twice.

    A dimension that has no effect on any output still over its budget is left alone.
    """
    tolerances, steps = problem.initial, list[Step]()
    while True:
        before = len(steps)
        for index in np.argsort(ranking(problem, tolerances, budget), kind="stable"):
            over = problem.variances(tolerances) > budget * (1 + _ROUNDING)
            gains = problem.gains[over]
            if not over.any() or gains[..., index].max() <= _ROUNDING * gains.max():
                continue
            step = _finer(problem.dimensions[index], tolerances[index])
            if step and step.tolerance >= problem.tightest[index]:
                tolerances[index] = step.tolerance
                steps.append(step)
        if len(steps) == before:
            return tolerances, tuple(steps)


def least_cost(problem: Problem, budget: Floats) -> Floats:
    """Return the cheapest tolerances within the budget, or the tightest if none are.

    In the logarithms of the tolerances this is a convex problem, so the minimum is global.
    """
    if problem.meets(problem.loosest, budget):
        return problem.loosest
    if not problem.meets(problem.tightest, budget):
        return problem.tightest
    prices = np.array([dimension.cost(1.0) for dimension in problem.dimensions])
    start = _loosest_within(problem, problem.loosest, budget)
    prices /= prices @ (1 / start)
    room = np.maximum(budget[:, None] - problem.fixed, _LEAST_VARIANCE)
    rows = (problem.gains / room[..., None]).reshape(-1, len(prices))
    rows = rows[rows @ problem.loosest**2 > 1]

    def cost(logs: Floats) -> float:
        return float(prices @ np.exp(-logs))

    def cost_slopes(logs: Floats) -> Floats:
        return np.asarray(-prices * np.exp(-logs))

    def slack(logs: Floats) -> Floats:
        return np.asarray(-np.log(rows @ np.exp(2 * logs)))

    def slack_slopes(logs: Floats) -> Floats:
        terms = rows * np.exp(2 * logs)
        return np.asarray(-2 * terms / terms.sum(axis=1, keepdims=True))

    found = minimize(
        cost,
        np.log(start),
        jac=cost_slopes,
        method="SLSQP",
        bounds=Bounds(np.log(problem.tightest), np.log(problem.loosest)),
        constraints=NonlinearConstraint(slack, 0, np.inf, jac=slack_slopes),
        options={"maxiter": 500, "ftol": 1e-13},
    )
    # The solver meets its constraints only to a tolerance of its own.
    return _loosest_within(problem, np.minimum(np.exp(found.x), problem.loosest), budget)


def _loosest_within(problem: Problem, wanted: Floats, budget: Floats) -> Floats:
    """The tolerances nearest to `wanted`, on the way from the tightest, that meet the budget."""
    extra = np.maximum(wanted**2 - problem.tightest**2, 0)
    room = budget[:, None] - problem.fixed - problem.gains @ problem.tightest**2
    share = np.clip((room / np.maximum(problem.gains @ extra, _LEAST_VARIANCE)).min(), 0, 1)
    return np.asarray(np.sqrt(problem.tightest**2 + share * extra))


def _finer(dimension: Dimension, tolerance: float) -> Step | None:
    for grade in reversed(GRADES):
        finer = grade_tolerance(dimension.size, grade)
        if finer < tolerance * (1 - _ROUNDING):
            return Step(dimension.name, grade, finer)
    return None
