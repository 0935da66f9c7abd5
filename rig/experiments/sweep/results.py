"""All that a study has found: its means, its curves, and the runs that are damaged."""

import math
import statistics
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from scipy.special import stdtrit

from kinematics.arrays import Floats
from kinematics.progress import counted
from rig.experiments import crease
from rig.experiments.sweep.conditions import Condition, by_condition, in_order
from rig.runs import DamagedRun, RunInfo
from rig.runs.store import Store


class Analysis(NamedTuple):
    """A crease test's results, and its curve in radians and N·m/m."""

    cycles: Sequence[crease.Cycle]
    angle: Floats
    moment: Floats


@dataclass(frozen=True)
class Findings:
    """Some runs and their results. A damaged run is named, and does not hide the others.

    Attributes:
        runs: All of them, also those that do not count.
        tests: By id, each crease test that counts in the `conditions`.
        damaged: By number, what is wrong with each run that could not be used.
    """

    runs: Sequence[RunInfo]
    conditions: Sequence[Condition]
    tests: Mapping[str, Analysis]
    damaged: Mapping[int, str]

    @classmethod
    def of(
        cls,
        runs: Sequence[RunInfo],
        store: Store,
        known: MutableMapping[str, Analysis] | None = None,
    ) -> Self:
        """`known` keeps each test's analysis, so that a running study does not repeat it."""
        known = {} if known is None else known
        damaged = store.verify(run.id for run in runs if run.id not in known)
        wanted = [run for run in runs if run.is_crease_test and run.status == "completed"]
        for run in counted("Tests analysed", wanted):
            if not (run.id in known or run.excluded or run.number in damaged):
                try:
                    record = crease.record_of(store.load(run.id), store)
                    known[run.id] = Analysis(crease.analyze(record), record.angle, record.moment)
                except DamagedRun as error:
                    damaged[run.number] = f"in its empty stroke, run {error.number}, {error.cause}"
        conditions, tests = [], dict[str, Analysis]()
        for condition in by_condition(run for run in runs if run.number not in damaged):
            own = {run.id: known[run.id] for run in condition.completed if run.is_crease_test}
            conditions.append(replace(condition, folds={k: test.cycles for k, test in own.items()}))
            tests |= own
        return cls(runs, in_order(conditions, store), tests, damaged)

    def refuse_damaged(self) -> Self:
        """For an output that has no place to say that a damaged run was left out."""
        for run in self.runs:
            if run.number in self.damaged and not run.excluded:
                raise DamagedRun(run.number, self.damaged[run.number])
        return self

    @property
    def excluded(self) -> int:
        return sum(bool(run.excluded) for run in self.runs)

    @property
    def specimens(self) -> list[RunInfo]:
        """The runs that count in the means, oldest first."""
        counting = (run for condition in self.conditions for run in condition.completed)
        return sorted(counting, key=lambda run: run.started)


def welch(first: Sequence[float], second: Sequence[float]) -> tuple[float, float | None]:
    """The second mean minus the first, and the half-width of its 95 % confidence interval.

    Welch's interval does not assume equal variances. It needs two values on each side.
    """
    difference = statistics.fmean(second) - statistics.fmean(first)
    if min(len(first), len(second)) < 2:
        return difference, None
    shares = [(statistics.variance(side) / len(side), len(side) - 1) for side in (first, second)]
    if not (variance := sum(share for share, _ in shares)):
        return difference, 0.0
    freedom = 1 / sum((share / variance) ** 2 / own for share, own in shares)
    return difference, float(stdtrit(freedom, 0.975)) * math.sqrt(variance)
