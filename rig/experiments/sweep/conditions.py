"""Runs grouped by what was varied, with the mean, spread and confidence interval of each result."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from string import ascii_uppercase
from typing import Any, NamedTuple, TypeAlias

from scipy.special import stdtrit

from kinematics.carton import Carton
from kinematics.progress import counted
from rig.experiments import crease
from rig.runs import DamagedRun, RunInfo
from rig.runs.comparable import Basis, Group, comparable_groups, differing, not_specimens
from rig.runs.run import size_keys
from rig.runs.store import Store
from rig.runs.store.studies import find_study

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

    `folds` has the results of each crease test, by the run's id. All the runs are comparable. If
    the conditions beside it differ in more than was meant to vary, `differs` has its own value of
    each such thing, and `setup` is a letter that stands for those values.
    """

    carton: Carton | None
    speed: float
    contact: float | None
    runs: tuple[RunInfo, ...]
    factors: Factors = field(default_factory=dict, kw_only=True, hash=False)
    folds: Mapping[str, Sequence[crease.Cycle]] = field(
        default_factory=dict, kw_only=True, hash=False, repr=False
    )
    differs: Basis = field(default_factory=dict, kw_only=True, hash=False)
    setup: str | None = field(default=None, kw_only=True)

    @property
    def completed(self) -> list[RunInfo]:
        return [run for run in self.runs if run.status == "completed"]

    @property
    def no_result(self) -> int:
        """How many of the crease tests have no result at all for their first fold."""
        return sum(not _has_result(folds) for folds in self.folds.values())

    @property
    def in_doubt(self) -> int:
        """How many of the other crease tests are in doubt. Their results are in the means."""
        tests = filter(_has_result, self.folds.values())
        return sum(any(fold.doubts for fold in folds) for folds in tests)

    def values_of(self, run: RunInfo) -> dict[str, float]:
        """The results that a run has. Those of a second fold begin with `fold2_`."""
        own = {name: metric.value for name, metric in run.metrics.items()}
        for number, fold in enumerate(self.folds.get(run.id, ()), 1):
            prefix = f"fold{number}_" if number > 1 else ""
            own |= {prefix + name: getattr(fold, name) for name in fold.uncertainty}
        return {name: value for name, value in own.items() if value is not None}

    @cached_property
    def values(self) -> dict[str, list[float]]:
        """Each result's value in every run that has one."""
        values: dict[str, list[float]] = {}
        for run in self.completed:
            for name, value in self.values_of(run).items():
                values.setdefault(name, []).append(value)
        return values

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        """By the name of each result that has values."""
        return {name: _spread(repeats) for name, repeats in self.values.items()}

    @cached_property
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
            "setup": self.setup,
            "differs": self.differs,
            "simulated": any(run.origin.simulated for run in self.runs),
            "runs": len(self.runs),
            "completed": len(self.completed),
            "passed": sum(run.passed for run in self.runs),
            "in_doubt": self.in_doubt,
            "no_result": self.no_result,
            **{
                f"{figure}_{name}": value
                for name, spread in self.spreads.items()
                for figure, value in spread._asdict().items()
            },
            **{f"ci95_{name}": half for name, half in self.intervals.items()},
            **{f"n_{name}": len(repeats) for name, repeats in self.values.items()},
        }


def by_condition(runs: Iterable[RunInfo], store: Store | None = None) -> list[Condition]:
    """Specimens grouped by condition, in the order in which each condition first came.

    Excluded runs and runs that are not specimens are left out. Runs that are not comparable are
    kept apart. With their `store`, crease tests are also analysed, and a damaged run is refused.
    """
    runs = list(runs)
    left_out = not_specimens(runs)
    specimens = [run for run in runs if not (run.excluded or run.id in left_out)]
    folds = _analysed(specimens, store) if store else {}
    groups = comparable_groups(specimens)
    keys = _unplanned(groups)
    setups: list[Basis] = []
    conditions = []
    for group in groups:
        differs = {key: group.differs[key] for key in keys}
        if differs not in setups:
            setups.append(differs)
        same: dict[Key, list[RunInfo]] = {}
        for run in group.runs:
            same.setdefault(key_of(run), []).append(run)
        conditions += [
            Condition(
                *(carton, speed, contact, tuple(own)),
                factors=own[0].origin.condition or {},
                folds={run.id: folds[run.id] for run in own if run.id in folds},
                differs=differs,
                setup=_letter(setups.index(differs)) if keys else None,
            )
            for (carton, speed, contact, _), own in same.items()
        ]
    places = {run.id: place for place, run in enumerate(specimens)}
    return sorted(conditions, key=lambda condition: places[condition.runs[0].id])


def _analysed(runs: Sequence[RunInfo], store: Store) -> dict[str, Sequence[crease.Cycle]]:
    completed = [run for run in runs if run.status == "completed"]
    for number, cause in store.verify(r.id for r in completed if not r.is_crease_test).items():
        raise DamagedRun(number, cause)
    tests = counted("Tests analysed", [run for run in completed if run.is_crease_test])
    return {run.id: crease.results(store.load(run.id), store) for run in tests}


def _has_result(folds: Sequence[crease.Cycle]) -> bool:
    return any(getattr(fold, name) is not None for fold in folds[:1] for name in fold.uncertainty)


def _unplanned(groups: Sequence[Group]) -> list[str]:
    """What differs between the groups, except what only follows from their factors."""
    alike: dict[frozenset[tuple[str, Any]], list[Basis]] = {}
    for group in groups:
        alike.setdefault(key_of(group.runs[0])[3], []).append(group.differs)
    factors = {name for levels in alike for name, _ in levels}
    despite_factors = {key for same in alike.values() for key in differing(same)}
    keys = groups[0].differs if groups else {}
    # The factor `board` also chooses the settings `board.*`.
    return [k for k in keys if k in despite_factors or not factors & {k, k.partition(".")[0]}]


def _letter(index: int) -> str:
    rounds, place = divmod(index, len(ascii_uppercase))
    return ascii_uppercase[place] * (rounds + 1)


def key_of(run: RunInfo) -> Key:
    """What the runs of one condition have in common."""
    return run.carton, run.speed, run.contact, frozenset((run.origin.condition or {}).items())


def in_order(conditions: Sequence[Condition], store: Store | None = None) -> list[Condition]:
    """Sorted as for a table, whatever order they ran in.

    Numbers rise. With the `store` of their study, names such as boards are in the user's order.
    """
    cartons = [condition.carton for condition in conditions]
    names = dict.fromkeys(name for condition in conditions for name in condition.factors)
    study = next((run.study for one in conditions for run in one.runs if run.study), None)
    stored = find_study(store, study) if store and study else None
    given = stored.design["vary"] if stored else {}

    def rank(name: str, level: Any) -> tuple[int, float, str]:
        if not isinstance(level, str):
            return 0, level or 0, ""
        return (1, given[name].index(level), "") if level in given.get(name, ()) else (2, 0, level)

    def place(one: Condition) -> list[object]:
        ranks = [rank(name, one.factors.get(name)) for name in names]
        return [cartons.index(one.carton), *ranks, one.speed, one.contact or 0, one.setup or ""]

    return sorted(conditions, key=place)


def _spread(values: Sequence[float]) -> Spread:
    sd = statistics.stdev(values) if len(values) > 1 else None
    return Spread(statistics.fmean(values), sd, min(values), max(values))


def _interval(values: Sequence[float]) -> float | None:
    """By Student's t, which takes the repeats to be independent and normally distributed."""
    if (count := len(values)) < 2:
        return None
    return float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
