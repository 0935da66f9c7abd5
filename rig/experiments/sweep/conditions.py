"""Runs grouped by what was varied, with the mean, spread and confidence interval of each result."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from scipy.special import stdtrit

from kinematics.carton import Carton
from rig.experiments import crease
from rig.runs import RunInfo
from rig.runs.run import size_keys
from rig.runs.store import Store

Factors: TypeAlias = Mapping[str, Any]
"""What a sweep sets besides carton, speed and contact: `board`, METHOD_KEYS, or rig settings."""

Key: TypeAlias = tuple[Carton | None, float, float | None, frozenset[tuple[str, Any]]]


class Spread(NamedTuple):
    """Of one metric over repeats. `sd` is the sample standard deviation; None for a single run."""

    mean: float
    sd: float | None
    least: float
    greatest: float


@dataclass(frozen=True)
class Condition:
    """The runs of one carton, speed, contact and set of `factors`. Only completed ones count.

    `folds` has the results of each crease test, by the run's id.
    """

    carton: Carton | None
    speed: float
    contact: float | None
    runs: tuple[RunInfo, ...]
    factors: Factors = field(default_factory=dict, kw_only=True, hash=False)
    folds: Mapping[str, Sequence[crease.Cycle]] = field(
        default_factory=dict, kw_only=True, hash=False, repr=False
    )

    @property
    def completed(self) -> list[RunInfo]:
        return [run for run in self.runs if run.status == "completed"]

    @property
    def values(self) -> dict[str, list[float]]:
        """Each result's value in every run that has one. A second fold's begin with `fold2_`."""
        values: dict[str, list[float]] = {}
        for run in self.completed:
            own = {name: metric.value for name, metric in run.metrics.items()}
            for number, fold in enumerate(self.folds.get(run.id, ()), 1):
                prefix = f"fold{number}_" * (number > 1)
                own |= {prefix + name: getattr(fold, name) for name in fold.uncertainty}
            for name, value in own.items():
                if value is not None:
                    values.setdefault(name, []).append(value)
        return values

    @property
    def spreads(self) -> dict[str, Spread]:
        """By the name of each result that has values."""
        return {name: _spread(repeats) for name, repeats in self.values.items()}

    @property
    def intervals(self) -> dict[str, float | None]:
        """The half-width of each mean's 95 % confidence interval; None for a single run."""
        return {name: _interval(repeats) for name, repeats in self.values.items()}

    def summary(self) -> dict[str, object]:
        """The condition as `rig sweep --json` prints it."""
        return {
            **size_keys(self.carton),
            "speed": self.speed,
            "contact_mm": self.contact,
            **self.factors,
            "simulated": any(run.origin.simulated for run in self.runs),
            "runs": len(self.runs),
            "completed": len(self.completed),
            "passed": sum(run.passed for run in self.runs),
            **{
                f"{figure}_{name}": value
                for name, spread in self.spreads.items()
                for figure, value in spread._asdict().items()
            },
            **{f"ci95_{name}": half for name, half in self.intervals.items()},
            **{f"n_{name}": len(repeats) for name, repeats in self.values.items()},
        }


def by_condition(runs: Iterable[RunInfo], store: Store | None = None) -> list[Condition]:
    """Runs that are not excluded, grouped by condition, in the order in which each first came.

    With their `store`, crease tests are also analysed.
    """
    groups: dict[Key, list[RunInfo]] = {}
    for run in runs:
        if not run.excluded:
            groups.setdefault(key_of(run), []).append(run)
    conditions = []
    for (carton, speed, contact, _), group in groups.items():
        factors = group[0].origin.condition or {}
        folds = {
            run.id: crease.results(store.load(run.id), store)
            for run in group
            if store and run.is_crease_test and run.status == "completed"
        }
        conditions.append(
            Condition(carton, speed, contact, tuple(group), factors=factors, folds=folds)
        )
    return conditions


def key_of(run: RunInfo) -> Key:
    """What the runs of one condition have in common."""
    return run.carton, run.speed, run.contact, frozenset((run.origin.condition or {}).items())


def in_order(conditions: Sequence[Condition]) -> list[Condition]:
    """Sorted as for a table, whatever order they ran in."""
    cartons = [condition.carton for condition in conditions]
    names = dict.fromkeys(name for condition in conditions for name in condition.factors)

    def place(condition: Condition) -> list[object]:
        levels = [*map(condition.factors.get, names), condition.speed, condition.contact]
        ranks = [(1, 0, v) if isinstance(v, str) else (0, v or 0, "") for v in levels]
        return [cartons.index(condition.carton), *ranks]

    return sorted(conditions, key=place)


def _spread(values: Sequence[float]) -> Spread:
    sd = statistics.stdev(values) if len(values) > 1 else None
    return Spread(statistics.fmean(values), sd, min(values), max(values))


def _interval(values: Sequence[float]) -> float | None:
    """By Student's t, which takes the repeats to be independent and normally distributed."""
    if (count := len(values)) < 2:
        return None
    return float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
