"""A grid of cartons, speeds and contact points, each run several times."""

import statistics
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, product
from typing import TYPE_CHECKING, NamedTuple

from kinematics.carton import Carton
from kinematics.errors import KinematicsError
from rig.config import Rig
from rig.errors import InputError
from rig.planning import Plan, Tape, plan_cycle
from rig.runs import Labels, Run, RunInfo
from rig.runs.run import size_keys

if TYPE_CHECKING:
    from rig.machine import Machine

MOST_CONDITIONS = 1000
MOST_REPEATS = 1000


@dataclass(frozen=True)
class Sweep:
    """A checked plan for each condition. Every run of the sweep gets its `tag`."""

    plans: tuple[Plan, ...]
    repeats: int
    tag: str = field(default_factory=lambda: f"sweep-{uuid.uuid4().hex[:6]}")

    @property
    def order(self) -> list[Plan]:
        """The plan of each run.

        A size's runs stay together, since a new size means setting a height by hand. Within it
        the conditions take turns, so that the motors' warming is not taken for an effect.
        """
        sizes = groupby(self.plans, key=lambda plan: plan.carton)
        return [plan for _, plans in sizes for plan in list(plans) * self.repeats]

    def summary(self) -> dict[str, object]:
        """What `rig sweep --dry-run --json` prints."""
        conditions = [
            {
                **size_keys(plan.carton),
                "speed": plan.speed,
                "contact_mm": plan.contact,
                "planned_cycle_s": plan.duration,
            }
            for plan in self.plans
        ]
        return {"planned": len(self.order), "conditions": conditions}

    def results(self, runs: Sequence[RunInfo]) -> dict[str, object]:
        """What `rig sweep --json` prints of the runs that took place."""
        return {
            "tag": self.tag,
            "planned": len(self.order),
            "completed": sum(run.status == "completed" for run in runs),
            "conditions": [condition.summary() for condition in by_condition(runs)],
            "runs": [run.summary() for run in runs],
        }


class Spread(NamedTuple):
    """Of one metric over repeats. `sd` is the sample standard deviation; None for a single run."""

    mean: float
    sd: float | None
    least: float
    greatest: float


@dataclass(frozen=True)
class Condition:
    """The runs of one carton, speed and contact. Only completed ones count in `spreads`."""

    carton: Carton | None
    speed: float
    contact: float | None
    runs: tuple[RunInfo, ...]

    @property
    def completed(self) -> list[RunInfo]:
        return [run for run in self.runs if run.status == "completed"]

    @property
    def spreads(self) -> dict[str, Spread]:
        """By the name of each metric that has values."""
        values: dict[str, list[float]] = {}
        for run in self.completed:
            for name, metric in run.metrics.items():
                if metric.value is not None:
                    values.setdefault(name, []).append(metric.value)
        return {name: _spread(repeats) for name, repeats in values.items()}

    def summary(self) -> dict[str, object]:
        """The condition as `rig sweep --json` prints it."""
        return {
            **size_keys(self.carton),
            "speed": self.speed,
            "contact_mm": self.contact,
            "simulated": any(run.origin.simulated for run in self.runs),
            "runs": len(self.runs),
            "completed": len(self.completed),
            "passed": sum(run.passed for run in self.runs),
            **{
                f"{figure}_{name}": value
                for name, spread in self.spreads.items()
                for figure, value in spread._asdict().items()
            },
        }


def plan_sweep(
    rig: Rig,
    cartons: Sequence[Carton],
    speeds: Sequence[float] = (),
    contacts: Sequence[float] = (),
    repeats: int = 3,
    tape: Tape | None = None,
) -> Sweep:
    """Plan and check every combination. With no speeds or no contacts, the rig's own holds."""
    sizes = dict.fromkeys(cartons)
    own_speeds = dict.fromkeys(speeds) or [rig.fold.speed]
    own_contacts = dict.fromkeys(contacts) or [rig.fold.contact_mm]
    count = len(sizes) * len(own_speeds) * len(own_contacts)
    if not 1 <= count <= MOST_CONDITIONS:
        raise InputError(
            f"The sweep has {count} conditions. Give cartons, speeds and contacts that make "
            f"1 to {MOST_CONDITIONS}."
        )
    if not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"The sweep has {repeats} repeats. Give 1 to {MOST_REPEATS}.")
    plans = []
    for carton, speed, contact in product(sizes, own_speeds, own_contacts):
        try:
            changed = rig.changed({"fold.speed": speed, "fold.contact_mm": contact})
            plans.append(plan_cycle(changed, carton, tape))
        except (InputError, KinematicsError) as error:
            at = "" if contact is None else f" with contact {contact:g} mm"
            raise InputError(
                f"The sweep cannot run {carton} at speed {speed:g}{at}. {error}"
            ) from error
    return Sweep(tuple(plans), repeats)


def run_sweep(
    machine: "Machine",
    sweep: Sweep,
    labels: Labels | None = None,
    *,
    seed: int = 0,
    before: Callable[[Plan], object] | None = None,
) -> Iterator[Run]:
    """Run a sweep, yielding each run. It ends early after one that does not complete.

    `before` is called ahead of every run, for loading a carton. Run n has the seed `seed + n`,
    or a simulator's repeats would all be the same.
    """
    for plan in sweep.plans:
        machine.check(plan)  # Only now are the controller's own limits known.
    labels = labels or Labels()
    tagged = replace(labels, tags=(*labels.tags, sweep.tag))
    for index, plan in enumerate(sweep.order):
        if before:
            before(plan)
        run = machine.execute(plan, tagged, seed=seed + index)
        yield run
        if run.status != "completed":
            return


def by_condition(runs: Iterable[RunInfo]) -> list[Condition]:
    """Runs that are not excluded, by carton, speed and contact, in the order of each's first."""
    groups: dict[tuple[Carton | None, float, float | None], list[RunInfo]] = {}
    for run in (run for run in runs if not run.excluded):
        groups.setdefault((run.carton, run.speed, run.contact), []).append(run)
    return [Condition(*condition, tuple(group)) for condition, group in groups.items()]


def _spread(values: Sequence[float]) -> Spread:
    sd = statistics.stdev(values) if len(values) > 1 else None
    return Spread(statistics.fmean(values), sd, min(values), max(values))
