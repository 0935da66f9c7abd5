"""How often synthesis succeeds in 20 seeds, and the default against other methods at equal work.

Every error is recomputed from the returned dimensions, by a formula apart from the product's.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.measure import Result, require
from kinematics.arrays import Floats
from kinematics.design.synthesis import AntColony, Multistart, Synthesis, synthesize
from kinematics.design.synthesis.space import Candidates, Space
from tests.kinematics.design.paths import (
    BEST_AT_30_DEG,
    BEST_TIMED,
    LITERATURE,
    drawn_path,
    is_crank_rocker,
    pusher,
    recomputed_sse,
)

SEEDS = range(20)
_NEEDED = 19 / 20
_POPULATION = 40


@dataclass(frozen=True)
class _Evolution(Multistart):
    """SciPy's differential evolution in the same space, with the branch as one more unknown."""

    generations: int = 1

    def search(self, space: Space, rng: np.random.Generator) -> Candidates:
        def batch(columns: Floats) -> Candidates:
            branch = np.where(columns[-1] < 0, -1.0, 1.0)
            return Candidates(columns[:-1].T, branch, branch)

        def costs(columns: Floats) -> Floats:
            broken = np.maximum(-space.slacks(batch(columns)), 0).sum(axis=1)
            return np.where(broken > 0, 1e3 * (1 + broken), space.costs(batch(columns)))

        low, high = [*space.low[:-1], -np.pi, -1], [*space.high[:-1], np.pi, 1]
        found = differential_evolution(
            costs,
            list(zip(low, high, strict=True)),
            maxiter=self.generations,
            popsize=_POPULATION // len(low),
            tol=0,
            seed=rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
        return batch(found.x[:, None])


def _sums(results: list[Synthesis]) -> Floats:
    for bar in (found.linkage for found in results):
        require(is_crank_rocker(bar.d1, bar.d2, bar.d3, bar.d4), "a result is not a crank-rocker")
    return np.array([recomputed_sse(found) for found in results])


def _described(results: list[Synthesis], goal: float) -> str:
    sums = _sums(results)
    return (
        f"{np.sum(sums <= goal)} of {len(sums)} reach {goal:g}; best {sums.min():.6g}, median "
        f"{np.median(sums):.6g}, worst {sums.max():.6g}; "
        f"{np.mean([found.evaluations for found in results]):,.0f} evaluations"
    )


def _successes() -> list[Result]:
    problems = {
        "the timed pusher path": (lambda seed: pusher(), BEST_TIMED),
        "the same with 30° transmission": (lambda seed: pusher(True, 30), BEST_AT_30_DEG),
        "paths of random crank-rockers": (drawn_path, 1e-6),
    }
    results = []
    for name, (task, goal) in problems.items():
        found = [synthesize(task(seed), seed=seed) for seed in SEEDS]
        share = float(np.mean(_sums(found) <= goal))
        results.append(Result(f"synthesis, {name}", share, _NEEDED, True, _described(found, goal)))
    return results


def _literature() -> list[Result]:
    results = []
    for name, (task, goal) in LITERATURE.items():
        start = time.process_time()
        found = [synthesize(task, seed=seed) for seed in SEEDS]
        each_s = (time.process_time() - start) / len(SEEDS)
        share = float(np.mean(_sums(found) <= goal))
        detail = f"{_described(found, goal)}; {each_s:.2f} s each"
        results.append(Result(f"synthesis, {name}", share, _NEEDED, True, detail))
    return results


def _at_equal_work(name: str, default: Multistart, least_rounds: int) -> list[Result]:
    """On each seed, the rivals get at least the evaluations that the default used."""
    task = pusher()
    ours = [synthesize(task, default, seed) for seed in SEEDS]
    rivals = {
        "the ant colony": lambda spent: AntColony(rounds=max(spent // 20, least_rounds)),
        "differential evolution": lambda spent: _Evolution(
            generations=max(spent, 20 * least_rounds) // _POPULATION
        ),
    }
    results = []
    for rival, method in rivals.items():
        theirs = [synthesize(task, method(ours[seed].evaluations), seed) for seed in SEEDS]
        results.append(
            Result(
                f"synthesis, median error against {rival}, {name}",
                float(np.median(_sums(ours)) / np.median(_sums(theirs))),
                1,
                False,
                f"default: {_described(ours, BEST_TIMED)}. Rival: {_described(theirs, BEST_TIMED)}",
            )
        )
    return results


def run() -> list[Result]:
    return [
        *_successes(),
        *_literature(),
        *_at_equal_work("at the paper's effort", Multistart(shapes=200, starts=1, steps=10), 50),
        *_at_equal_work("at the default's effort", Multistart(), 0),
    ]
