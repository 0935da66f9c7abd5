"""Tolerance allocation: reach a reliability, check it by Monte Carlo, or say what prevents it."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinematics.accuracy.assessment import Assessment, assess, poses_that_matter
from kinematics.accuracy.dimensions import Dimension, dimensions_of, with_tolerances
from kinematics.accuracy.first_order import allowed_variance, first_order
from kinematics.accuracy.grades import FINEST_GRADE, GRADES
from kinematics.accuracy.tightening import Problem, Step, least_cost, stepwise
from kinematics.arrays import Bools, Floats
from kinematics.linkage.checks import MechanismError
from kinematics.linkage.solver import Linkage
from kinematics.linkage.sources import Kind
from kinematics.remedies import Command, Message, Option

DEFAULT_TARGET = 0.99
DEFAULT_FINEST_GRADE = 4
_MAX_CORRECTIONS = 6
_MOUNTS = Message(Option("mounts"), " (in Python, mounts=True).")

_Method = Callable[[Problem, Floats], tuple[Floats, tuple[Step, ...]]]


@dataclass(frozen=True)
class Scheme:
    """A set of ± tolerances, with its cost and its accuracy.

    It is `confirmed` unless Monte Carlo puts an output below its target with 95 % confidence.
    """

    tolerances: Mapping[str, float]
    cost: float
    assessment: Assessment
    confirmed: bool
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Allocation:
    """Schemes of tolerances by name, starting with "initial".

    If the targets can be reached, the others are "stepwise", "least_cost" and "matched". Whole
    grades overshoot a target, so "matched" is the cheapest scheme with the reliability that
    "stepwise" reached. If the targets cannot be reached, the other scheme is "tightest", and
    `obstacles` gives the reasons.
    """

    dimensions: tuple[Dimension, ...]
    targets: Mapping[str, float]
    schemes: Mapping[str, Scheme]
    obstacles: tuple[str, ...] = ()

    @property
    def reached(self) -> bool:
        """Whether tolerances were found that meet every target."""
        return not self.obstacles

    @property
    def saving(self) -> float | None:
        """The share of the stepwise cost that the optimiser saves at the same reliability."""
        if not self.reached:
            return None
        return 1 - self.schemes["matched"].cost / self.schemes["stepwise"].cost


def allocate(
    linkage: Linkage,
    angles: Floats | None = None,
    *,
    target: float | None = None,
    mounts: bool = False,
    finest_grade: int = DEFAULT_FINEST_GRADE,
    coarsest_grade: int | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> Allocation:
    """Find tolerances with which each output reaches its target, or `target` if that is given.

    Lengths are tightened as far as `finest_grade`, and mounts too if `mounts` is set. The
    optimiser may also loosen them as far as `coarsest_grade`. Drives and clearances stay as given.
    """
    _check_request(target, finest_grade, coarsest_grade)
    angles = poses_that_matter(linkage) if angles is None else angles
    everything = dimensions_of(linkage)
    dimensions = tuple(d for d in everything if mounts or d.kind is Kind.LENGTH)
    if not dimensions:
        raise MechanismError(
            "No length has a tolerance to allocate. Give each the loosest one that you would "
            "accept, or tighten the mounts, with " + _MOUNTS
        )
    linear = list(first_order(linkage, linkage.move(angles)).values())
    targets = {o.output.name: target or o.output.target or DEFAULT_TARGET for o in linear}
    budget = np.array([allowed_variance(o.output, targets[o.output.name]) for o in linear])
    problem = Problem.of(linear, dimensions, finest_grade, coarsest_grade)
    trial = _Trial(linkage, angles, problem, targets, samples, seed)
    schemes = {"initial": trial.scheme(problem.initial)}
    tightest = trial.scheme(problem.tightest)
    # Bounded errors such as backlash have thin tails, so first order can rule out a target that the
    # exact geometry meets. Such an output starts with the variance of the initial tolerances as its
    # budget, and Monte Carlo then reduces that as needed.
    ruled_out = problem.variances(problem.tightest) > budget
    budget = np.where(
        ruled_out & _clearly_met(tightest.assessment, targets),
        problem.variances(problem.initial),
        budget,
    )
    if not (problem.meets(problem.tightest, budget) and tightest.confirmed):
        with_mounts = Problem.of(linear, everything, finest_grade)
        mounts_suffice = not mounts and with_mounts.meets(with_mounts.tightest, budget)
        mounts_suffice &= not problem.meets(problem.tightest, budget)
        obstacles = _obstacles(tightest.assessment, targets, mounts, finest_grade, mounts_suffice)
        return Allocation(dimensions, targets, schemes | {"tightest": tightest}, obstacles)
    schemes["stepwise"] = trial.confirm(stepwise, budget)
    schemes["least_cost"] = trial.confirm(_rounded_least_cost, budget)
    reached = problem.variances(np.array(list(schemes["stepwise"].tolerances.values())))
    schemes["matched"] = trial.scheme(least_cost(problem, reached))
    return Allocation(dimensions, targets, schemes)


def _check_request(target: float | None, finest_grade: int, coarsest_grade: int | None) -> None:
    if target is not None and not 0.5 < target < 1:
        raise MechanismError(
            f"The target is {target:g}. Give a reliability between 0.5 and 1, such as 0.99."
        )
    for grade in (finest_grade, coarsest_grade):
        if grade is not None and grade not in GRADES:
            raise MechanismError(f"There is no grade IT{grade}. Give {GRADES[0]} to {GRADES[-1]}.")


def _rounded_least_cost(problem: Problem, budget: Floats) -> tuple[Floats, tuple[Step, ...]]:
    """Round down to three digits, so that what is checked is what goes on the drawing."""
    exact = least_cost(problem, budget)
    scale = 10.0 ** (2 - np.floor(np.log10(exact)))
    return np.maximum(np.floor(exact * scale + 1e-4) / scale, problem.tightest), ()


@dataclass(frozen=True)
class _Trial:
    """Tries tolerances on the exact geometry, always with the same random numbers."""

    linkage: Linkage
    angles: Floats
    problem: Problem
    targets: Mapping[str, float]
    samples: int | None
    seed: int

    def scheme(self, tolerances: Floats) -> Scheme:
        named = self.problem.named(tolerances)
        built = Linkage(with_tolerances(self.linkage.mechanism, named))
        assessment = assess(built, self.angles, samples=self.samples, seed=self.seed)
        cost = sum(dimension.cost(named[dimension.name]) for dimension in self.problem.dimensions)
        return Scheme(named, cost, assessment, not _short(assessment, self.targets))

    def confirm(self, method: _Method, budget: Floats) -> Scheme:
        """Run a method, and repeat it with a smaller budget if Monte Carlo finds a missed target.

        That happens near singular poses, and where failures at different poses add up.
        """
        problem, budget = self.problem, budget.copy()
        floor = problem.variances(problem.tightest)
        for _ in range(_MAX_CORRECTIONS):
            tolerances, steps = method(problem, budget)
            scheme = replace(self.scheme(tolerances), steps=steps)
            if scheme.confirmed:
                return scheme
            short, used = _short(scheme.assessment, self.targets), problem.variances(tolerances)
            for index, (name, found) in enumerate(scheme.assessment.outputs.items()):
                if name in short:
                    output, share = found.linear.output, max(short[name], 0.51)
                    ratio = allowed_variance(output, self.targets[name]) / allowed_variance(
                        output, share
                    )
                    budget[index] = max(used[index] * min(ratio, 0.98), floor[index])
        tolerances, steps = method(problem, np.zeros_like(budget))
        return replace(self.scheme(tolerances), steps=steps)


def _short(assessment: Assessment, targets: Mapping[str, float]) -> dict[str, float]:
    """Return the sampled reliability of each output that is clearly below its target."""
    found = {name: output.sampled.throughout for name, output in assessment.outputs.items()}
    return {name: p.share for name, p in found.items() if p.interval[1] < targets[name]}


def _clearly_met(assessment: Assessment, targets: Mapping[str, float]) -> Bools:
    """Return for each output whether its sampled reliability is clearly above its target."""
    outputs = assessment.outputs.items()
    return np.array([o.sampled.throughout.interval[0] >= targets[name] for name, o in outputs])


def _obstacles(
    best: Assessment, targets: Mapping[str, float], mounts: bool, grade: int, mounts_suffice: bool
) -> tuple[str, ...]:
    short, lines = _short(best, targets), []
    for (name, output), met in zip(best.outputs.items(), _clearly_met(best, targets), strict=True):
        linear = output.linear
        reliability = min(float(linear.reliability.min()), short.get(name, 1.0))
        if output.doubt and name in short:
            reliability = short[name]
        if met or reliability >= targets[name]:
            continue
        shares = linear.salience[linear.worst]
        kinds = Counter[Kind]()
        for source, share in zip(linear.sources, shares, strict=True):
            kinds[source.kind] += round(1e6 * share)
        causes = [f"{n / 1e6:.0%} from {kind} errors" for kind, n in kinds.most_common() if n > 5e3]
        largest = [linear.sources[i].name for i in np.argsort(-shares, kind="stable")[:4]]
        lines.append(
            f"'{name}' cannot reach {100 * targets[name]:g}%: with every "
            f"{'length and mount' if mounts else 'length'} at IT{grade} or finer it reaches "
            f"{reliability:.2%}. Its variance is then {', '.join(causes) or 'zero'} "
            f"(mainly {', '.join(largest)})."
        )
    return (*lines, _remedy(best, grade, mounts_suffice))


def _remedy(best: Assessment, grade: int, mounts_suffice: bool) -> str:
    if mounts_suffice:
        return "Tightening lengths alone is not enough. Tighten the mounts too, with " + _MOUNTS
    if jammed := best.sampling.unassembled.share:
        return Message(
            f"Even then {100 * jammed:.3g}% of mechanisms cannot assemble. Keep the stroke further "
            "from the pose that ",
            Command("accuracy"),
            " warns about.",
        )
    finer = "allow a finer grade, " if grade > FINEST_GRADE else ""
    return f"Reduce those errors, {finer}widen the limit or lower the target."
