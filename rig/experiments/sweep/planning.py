"""A sweep's conditions, each planned and checked, and the order of its runs."""

import difflib
import math
import random
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby, product
from typing import Any

import numpy as np

from kinematics.carton import Carton
from kinematics.errors import KinematicsError
from kinematics.progress import counted
from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.config.boards import ASSUMED
from rig.config.draft import SETTINGS
from rig.errors import InputError
from rig.experiments.crease import Method, plan_test
from rig.experiments.crease.method import METHOD_KEYS
from rig.experiments.sweep.conditions import Condition, Factors, by_condition
from rig.planning import Plan, Tape, plan_cycle
from rig.runs import RunInfo
from rig.runs.labels import split_tags, storable
from rig.runs.run import size_keys

MOST_CONDITIONS = 1000
MOST_REPEATS = 1000

_OWN_OPTIONS = {"fold.speed": "speed", "fold.contact_mm": "contact", "board.name": "board"}


@dataclass(frozen=True)
class Variation:
    """What one plan of a sweep has besides its carton, speed and contact.

    Attributes:
        factors: Kept with each of its runs.
        settings: What it changes in the machine's rig.
        method: Makes it a crease test.
    """

    factors: Factors = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    method: Method | None = None


@dataclass(frozen=True)
class Sweep:
    """A checked plan for each condition. Every run of the sweep gets its `tag`.

    `shuffle` is the seed of a random order, and `variations` go with the plans, one each.
    `rig` and `design` are what `plan_sweep` was given, so that the store can keep them.
    """

    plans: tuple[Plan, ...]
    repeats: int
    tag: str = field(default_factory=lambda: f"sweep-{uuid.uuid4().hex[:6]}")
    variations: tuple[Variation, ...] = field(default=(), kw_only=True, hash=False)
    shuffle: int | None = field(default=None, kw_only=True)
    rig: Rig | None = field(default=None, kw_only=True, compare=False, repr=False)
    design: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False, repr=False)

    @property
    def conditions(self) -> list[tuple[Plan, Variation]]:
        return list(
            zip(self.plans, self.variations or [Variation()] * len(self.plans), strict=True)
        )

    @property
    def turns(self) -> list[int]:
        """For each run, the place of its plan in `plans`.

        A size's runs stay together, since a new size means setting a height by hand. Within it
        each condition runs once in every round, so that a drift is not taken for an effect.
        """
        turns = []
        for _, group in groupby(range(len(self.plans)), key=lambda n: self.plans[n].carton):
            places = list(group)
            # Only `random` is promised to give the same numbers in every version of Python.
            draw = random.Random(f"{self.shuffle} {places[0]}").random
            for _ in range(self.repeats):
                turns += places if self.shuffle is None else sorted(places, key=lambda _: draw())
        return turns

    @property
    def order(self) -> list[Plan]:
        """The plan of each run."""
        return [self.plans[place] for place in self.turns]

    def summary(self) -> dict[str, object]:
        """What `rig sweep --dry-run --json` prints."""
        conditions = [
            {
                **size_keys(plan.carton),
                "speed": plan.speed,
                "contact_mm": plan.contact,
                **variation.factors,
                "planned_cycle_s": plan.duration,
            }
            for plan, variation in self.conditions
        ]
        return {"planned": len(self.order), "conditions": conditions, "order": self.turns}

    def results(
        self, runs: Sequence[RunInfo], conditions: Sequence[Condition] | None = None
    ) -> dict[str, object]:
        """What `rig sweep --json` prints of the runs that took place, and of their `conditions`."""
        groups = by_condition(runs) if conditions is None else conditions
        return {
            "tag": self.tag,
            "planned": len(self.order),
            "completed": sum(len(condition.completed) for condition in groups),
            "conditions": [condition.summary() for condition in groups],
            "runs": [run.summary() for run in runs],
        }


def plan_sweep(
    rig: Rig,
    cartons: Sequence[Carton],
    speeds: Sequence[float] = (),
    contacts: Sequence[float] = (),
    repeats: int = 3,
    tape: Tape | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    method: Method | None = None,
    shuffle: int | None = None,
    name: str | None = None,
) -> Sweep:
    """Plan and check every combination. With no speeds or no contacts, the rig's own holds.

    Args:
        vary: The values of `board`, of any rig setting by its dotted key, or of a method's
            `to_deg`, `rate_deg_s`, `hold_s` or `cycles`.
        method: Makes every run a crease test, as varying one of a method's values does.
        shuffle: The seed of a random order. Without it, the conditions take turns.
        name: The sweep's tag. A sweep carries on from the runs that have it.
    """
    levels = {key: _levels(key, values) for key, values in (vary or {}).items()}
    if method is None and levels.keys() & METHOD_KEYS:
        method = Method()
    if method and (len(speeds) or tape not in (None, "none")):
        raise InputError(
            Message(
                "A crease test has a rate and lays no tape. Leave out ",
                Option("speed"),
                " and ",
                Option("tape"),
                ".",
            )
        )
    own_contact = (method and method.contact_mm) or rig.fold.contact_mm
    grid: list[Any] = [
        dict.fromkeys(cartons),
        dict.fromkeys(speeds) or [rig.fold.speed],
        dict.fromkeys(contacts) or [own_contact],
        *levels.values(),
    ]
    _check_size(math.prod(map(len, grid)), repeats)
    plans, variations = [], []
    for carton, speed, contact, *values in counted("Conditions planned", [*product(*grid)]):
        varied = dict(zip(levels, values, strict=True))
        try:
            variation = _variation(rig, varied, method and replace(method, contact_mm=contact))
            own = {**variation.settings, "fold.speed": speed, "fold.contact_mm": contact}
            changed, test = rig.changed(own), variation.method
            plan = plan_test(changed, carton, test) if test else plan_cycle(changed, carton, tape)
        except (InputError, KinematicsError) as error:
            at = "" if contact is None else f" with contact {contact:g} mm"
            at += "".join(f", {key} {value}" for key, value in varied.items())
            raise InputError(
                f"The sweep cannot run {carton} at speed {speed:g}{at}. {error}"
            ) from error
        plans.append(plan)
        variations.append(variation)
    design = {
        "cartons": [list(size_keys(carton).values()) for carton in grid[0]],
        "speeds": list(map(float, speeds)),
        "contacts": [contact and float(contact) for contact in contacts],
        "tape": tape,
        "vary": levels,
        "method": method and asdict(method),
    }
    sweep = Sweep(
        tuple(plans), repeats, variations=tuple(variations), shuffle=shuffle, rig=rig, design=design
    )
    if name is not None and split_tags([name]) != (storable(name),):
        raise InputError(
            f"{name!r} cannot be the name of a sweep. Give a name with no comma, such as boards."
        )
    return sweep if name is None else replace(sweep, tag=name)


def knows_board(rig: Rig, name: str) -> bool:
    """Whether a board is more than a label: whether the planner and the simulator can use it."""
    return name == ASSUMED or name in rig.boards


def rig_settings(rig: Rig, factors: Factors) -> dict[str, Any]:
    """What a condition with these factors changes in the rig."""
    settings = {key: value for key, value in factors.items() if key in SETTINGS}
    if (board := factors.get("board")) is not None:
        settings["board.name"] = board if knows_board(rig, board) else rig.board.name
    return settings


def check_factor(key: str) -> None:
    """Refuse a name that a sweep cannot vary."""
    if key in _OWN_OPTIONS:
        raise InputError(
            Message(f"{key} has its own option. Vary it with ", Option(_OWN_OPTIONS[key]), ".")
        )
    if key not in ("board", *METHOD_KEYS, *SETTINGS):
        near = ", ".join(difflib.get_close_matches(key, SETTINGS, 3, 0.0))
        raise InputError(f"The rig has no setting {key!r} to vary. The nearest are {near}.")


def _levels(key: str, values: Iterable[Any]) -> list[Any]:
    check_factor(key)
    given = [values] if isinstance(values, str) else values
    plain = (value.item() if isinstance(value, np.generic) else value for value in given)
    return list(dict.fromkeys(map(str, plain) if key == "board" else plain))


def _check_size(count: int, repeats: int) -> None:
    if not 1 <= count <= MOST_CONDITIONS:
        raise InputError(
            f"The sweep has {count} conditions. Give cartons and values that make "
            f"1 to {MOST_CONDITIONS}."
        )
    if not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"The sweep has {repeats} repeats. Give 1 to {MOST_REPEATS}.")


def _variation(rig: Rig, varied: Factors, method: Method | None) -> Variation:
    factors = {key: value for key, value in varied.items() if key not in METHOD_KEYS}
    if method:
        method = replace(method, **{key: varied[key] for key in METHOD_KEYS if key in varied})
        factors |= {key: asdict(method)[key] for key in METHOD_KEYS}
    return Variation(factors, rig_settings(rig, varied), method)
