"""The planner's judgement of a sized finger, at the best of a few travels and park poses."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kinematics.carton import Carton
from kinematics.progress import report
from kinematics.remedies import Command, Message
from rig.config import Rig
from rig.design.parking import Duty, layouts
from rig.design.survey import extremes
from rig.planning import Margin, Plan, PlanError, plan_cycle
from rig.planning.margins import refusal

_MOST_LAYOUTS = 4
_AS_GOOD_DEG = 3.0
_OTHER_LINKS = "No mount suits these links: leave more of the lengths free."


@dataclass(frozen=True)
class Setting:
    """A rig, and the checked plan of each carton that uses it."""

    rig: Rig
    plans: Mapping[Carton, Plan]


@dataclass(frozen=True)
class Judgement:
    """The settings that fold some cartons, and the cause for each of the others."""

    settings: list[Setting]
    failures: dict[Carton, str]

    def of(self, duty: Duty) -> "Judgement":
        """The part that concerns one duty's cartons."""
        return Judgement(
            [setting for setting in self.settings if setting.plans.keys() & duty.folds.keys()],
            {carton: cause for carton, cause in self.failures.items() if carton in duty.folds},
        )


@dataclass
class _Trial:
    """One layout, with a rig for each duty, and the cartons that have been planned on it so far.

    `angle` is how near their moves come to a singularity, in degrees, up to a good enough value.
    """

    rigs: Sequence[Rig]
    angle: float
    plans: dict[Carton, Plan] = field(default_factory=dict)
    failures: dict[Carton, str] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better. Adding a carton never lowers it."""
        return len(self.failures), -self.angle

    def has(self, carton: Carton) -> bool:
        return carton in self.plans or carton in self.failures

    def add(self, rig: Rig, carton: Carton) -> None:
        try:
            plan = self.plans[carton] = plan_cycle(rig, carton)
        except PlanError as error:
            # The planner's remedy would be to run this search, so give another one.
            misfit = error.margin if Command("size-finger") in Message(error).remedies else None
            self.failures[carton] = refused_at_best(misfit, carton) if misfit else str(error)
        else:
            names = ("transmission angle", "elbow angle")
            self.angle = min(self.angle, *(m.value for m in plan.margins if m.name in names))

    def judgement(self, duties: Sequence[Duty]) -> Judgement:
        settings = [
            Setting(
                rig, {carton: self.plans[carton] for carton in duty.folds if carton in self.plans}
            )
            for rig, duty in zip(self.rigs, duties, strict=True)
        ]
        return Judgement([setting for setting in settings if setting.plans], self.failures)


def judged(duties: Sequence[Duty]) -> Judgement:
    """The shared layout at which the planner refuses fewest cartons and finds the best angles.

    Planning takes most of the time, so the next carton is always planned on the layout that is best
    so far. Once that layout has all the cartons, no other can become better. The hardest cartons
    come first, so that poor layouts are dropped early.
    """
    duty_of = {carton: index for index, duty in enumerate(duties) for carton in duty.folds}
    queue = list(dict.fromkeys([*extremes(list(duty_of)), *duty_of]))
    good = min(duty.least_angle for duty in duties) - _AS_GOOD_DEG
    untried = (_Trial(rigs, good) for rigs in itertools.islice(layouts(duties), _MOST_LAYOUTS))
    trials = list(itertools.islice(untried, 1))
    while trials:
        leader = min(trials, key=lambda trial: trial.rank)
        carton = next((carton for carton in queue if not leader.has(carton)), None)
        if carton is None:
            return leader.judgement(duties)
        report("Cartons planned", len(leader.plans) + len(leader.failures), len(queue))
        before = leader.rank
        leader.add(leader.rigs[duty_of[carton]], carton)
        if leader.rank > before:
            queue.insert(0, queue.pop(queue.index(carton)))
            trials += itertools.islice(untried, 1)
    cause = (
        "can be folded, but the finger then has no pose beside it that is safe to park and home in"
    )
    return Judgement([], {carton: f"Carton {carton} {cause}. {_OTHER_LINKS}" for carton in duty_of})


def refused_at_best(margin: Margin, carton: Carton) -> str:
    """Why a carton fails even at the best mount that was found for it."""
    return str(refusal(margin, carton, planned=True, remedy=_OTHER_LINKS))
