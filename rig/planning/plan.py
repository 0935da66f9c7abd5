"""A plan: a program of steps as data, with all that is needed to check, run, draw and store it."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from kinematics.motion import Curve
from kinematics.plurals import counted_as
from rig.axes import AXES, CRANKS
from rig.config import Rig
from rig.config.parts import INNER
from rig.config.process import SLOWEST
from rig.errors import InputError
from rig.planning.checks import CheckResult, check_steps
from rig.planning.compensation import FeedForward
from rig.planning.correction import CommandedMove, Correction, commands
from rig.planning.flaps import push, touching
from rig.planning.margins import Margin
from rig.planning.situation import Situation
from rig.planning.stand import raised
from rig.planning.steps import Interlock, Step, Tape, interlock
from rig.planning.stored import decode, encode

ROW_S = 0.001
"""The time between two rows of a plan's table. Planned moves last a whole number of them."""

_OFF_FLAP = math.radians(5.0)  # A roller this far outside the flap's sweep is not on it.
_ON_PATH_STEPS = 1.0
_SEARCHED = 500
# These cached results are slow to compute, and a correction does not change them.
_UNCORRECTED = ("_check_result", "feed_forward", "finger_curve")


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A checked program of steps, from park to park.

    `contact` is None unless a roller follows a flap's arc. If `inner_flaps` is false, they are cut
    off or fixed out of the way. A plan is `scripted` if a user built it step by step. `carton` has
    its true size, and `stand` is how far its bottom creases are above the table. A plan that
    `resumes` an interrupted carton starts from that situation, not from park. A `correction` is
    valid only for this rig and these steps, so a changed copy has none.
    """

    rig: Rig
    carton: Carton | None
    contact: float | None
    tape: Tape
    speed: float
    steps: tuple[Step, ...]
    inner_flaps: bool = True
    scripted: bool = False
    stand: float = 0.0
    resumes: Situation | None = None
    correction: Correction | None = field(default=None, init=False)

    def __repr__(self) -> str:
        subject = self.carton or "no carton"
        return (
            f"<Plan: {subject}, tape {self.tape}, {counted_as(len(self.steps), 'step')}, "
            f"{self.duration:.3f} s>"
        )

    @cached_property
    def _check_result(self) -> CheckResult:
        planned = self.contact is not None and not self.scripted
        return check_steps(self.start, self.steps, self.interlocks, planned=planned)

    @cached_property
    def raised_carton(self) -> Carton | None:
        """The carton as the machine meets it: its height is from the table to its top."""
        return raised(self.carton, self.stand)

    @cached_property
    def start(self) -> Situation:
        """How the machine and the carton must stand before the first step."""
        if self.resumes is not None:
            return replace(self.resumes, rig=self.rig)
        return Situation.loaded(self.rig, self.raised_carton, inner_flaps=self.inner_flaps)

    @cached_property
    def interlocks(self) -> tuple[Interlock, ...]:
        """Each step's interlock."""
        with_carton = self.carton is not None
        return tuple(
            interlock(self.rig, step, with_carton=with_carton, inner_flaps=self.inner_flaps)
            for step in self.steps
        )

    def checked(self) -> "Plan":
        """This plan, once it has passed every check. Raises PlanError otherwise."""
        _ = self._check_result
        return self

    @property
    def margins(self) -> tuple[Margin, ...]:
        """How near the plan comes to each limit."""
        return self._check_result.margins

    def ramp_limit(self, step: Step) -> float:
        """How fast a hold may slow a move's path clock, in 1/s, within the motors' torque."""
        return self._check_result.ramp_limits[step.name]

    @cached_property
    def feed_forward(self) -> FeedForward | None:
        """The source of corrections. None if compensation is off, or if no finger moves."""
        wanted = self.rig.compensation.enabled and self.checked()._finger_moves
        return FeedForward(self.start, self.steps, self.starts) if wanted else None

    def corrected(self, correction: Correction) -> "Plan":
        """This plan with a correction that was made for it."""
        plan = replace(self)
        vars(plan).update({key: vars(self)[key] for key in _UNCORRECTED if key in vars(self)})
        object.__setattr__(plan, "correction", correction)
        return plan

    def compensated(self) -> "Plan":
        """This plan with a feed-forward correction, unless it has one or compensation is off."""
        return self if self.correction or not self.feed_forward else self._compensated

    @cached_property
    def _compensated(self) -> "Plan":
        assert self.feed_forward is not None
        return self.corrected(self.feed_forward.correction())

    @cached_property
    def commands(self) -> dict[Step, CommandedMove]:
        """The checked curves that the motors get, by step: the plan's own plus any correction."""
        return commands(self.start, self.steps, self._check_result.ramp_limits, self.correction)

    def step(self, name: str) -> Step:
        """The step with this name."""
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Step]:
        return {step.name: step for step in self.steps}

    @cached_property
    def starts(self) -> tuple[float, ...]:
        """When each step starts if all take their planned time."""
        ends: dict[str, float] = {}
        starts = []
        for step in self.steps:
            starts.append(max((ends[name] for name in step.after), default=0.0))
            ends[step.name] = starts[-1] + step.duration
        return tuple(starts)

    @property
    def duration(self) -> float:
        """The length of the critical path."""
        return max(
            start + step.duration for start, step in zip(self.starts, self.steps, strict=True)
        )

    @property
    def critical_path(self) -> tuple[str, ...]:
        """The chain of steps that sets the cycle's time."""
        ends = {
            s.name: start + s.duration for start, s in zip(self.starts, self.steps, strict=True)
        }
        path = [max(ends, key=ends.__getitem__)]
        while after := self.step(path[-1]).after:
            path.append(max(after, key=ends.__getitem__))
        return tuple(reversed(path))

    @property
    def inner_height(self) -> float | None:
        """The height to set the inner-flap fingers to by hand: one board below the carton's top."""
        carton, used = self.raised_carton, any(step.rod in INNER for step in self.steps)
        return carton.height - self.rig.board.thickness if carton and used else None

    def loading_task(self, face: int = 1, stood: float = 0.0) -> str:
        """What the operator must do by hand first. `stood` is the first face's `stand`."""
        if self.carton is None:
            return "Take any carton off the table."
        place = f"{self.stand:g} mm above the table" if self.stand else "flat on the table"
        if face == 2 and not (self.stand or stood):
            return "Turn the carton over."
        if face == 2:
            task = f"Turn the carton over, and stand it {place}."
            if self.inner_height is not None:
                task += f" Set the inner-flap fingers to {self.inner_height:.1f} mm."
            return task
        carton = (
            f"a {self.carton} carton standing {place}" if self.stand else f"a {self.carton} carton"
        )
        if not self.inner_flaps:
            carton += " with its inner flaps cut off or folded fully in"
        if self.rig.parts.aligner == "absent":
            carton += ", and clamp it straight on the centre line"
        if self.inner_height is None:
            return f"Load {carton}."
        return f"Set the inner-flap fingers to {self.inner_height:.1f} mm, and load {carton}."

    @property
    def _finger_moves(self) -> list[tuple[Step, Curve]]:
        return [(s, s.curve) for s in self.steps if s.module == "fingers" and s.curve is not None]

    @cached_property
    def finger_curve(self) -> Curve:
        """The four cranks from park to park, without the waits between their moves."""
        curves = [curve for _, curve in self._finger_moves]
        joined = Curve.join(curves or [Curve.rest(self.start.position, ROW_S)])
        return joined.mapped(np.eye(len(AXES))[:, CRANKS])

    def table(self) -> dict[str, NDArray[Any]]:
        """The columns of the plan's CSV file: `finger_curve` with a row for each millisecond."""
        rows = math.ceil(self.finger_curve.duration / ROW_S - 1e-6) + 1
        times = np.arange(rows, dtype=np.float64) * ROW_S
        angles = self.finger_curve(times)
        steps = [step for step, _ in self._finger_moves] or [Step("park", "fingers", (), ROW_S)]
        ends = np.cumsum([step.duration for step in steps])
        # The rows at both ends of the fold belong to it, so that it runs from rest to rest.
        nudges = [1e-9 if step.folds else -1e-9 for step in steps]
        phase = np.searchsorted((ends + nudges)[:-1], times)
        flap = np.full(len(times), np.nan)
        if self.carton and self.scripted:
            numbers = np.array([n for n, s in enumerate(self.steps) if s in steps] or [-1])
            flap = self.flap_angles(numbers[phase], angles)[:, 0]
        elif self.raised_carton:
            flap = push(self.rig, self.raised_carton, angles, self.start.flaps).angles[:, 0]
        cranks = list(self.rig.parts.axes)[: 2 * self.rig.parts.fingers]
        return {
            "t_s": times,
            "phase": np.array([step.name for step in steps])[phase],
            "flap_deg": np.degrees(flap),
            **{f"{name}_deg": np.degrees(angles[:, n]) for n, name in enumerate(cranks)},
        }

    def angles(self, steps: NDArray[np.integer[Any]], path_s: Floats, order: int = 0) -> Floats:
        """Planned angles (n, 5), or a derivative, at times along the moves with these indices.

        Index −1 is the pose before the first move.
        """
        angles = np.empty((len(steps), len(AXES)))
        angles[:] = 0.0 if order else self.start.position
        edges = [0, *np.flatnonzero(np.diff(steps)) + 1, len(steps)] if len(steps) else []
        for first, last in itertools.pairwise(edges):
            if steps[first] >= 0 and (curve := self.steps[steps[first]].curve) is not None:
                angles[first:last] = curve(path_s[first:last], order)
        return angles

    def flap_angles(self, steps: NDArray[np.integer[Any]], angles: Floats) -> Floats:
        """The right and left flap angles (n, 2) that drive angles (n, ≥4) imply.

        They are NaN outside the moves that fold, and where a roller is off its flap.
        """
        flaps = np.full((len(steps), 2), np.nan)
        rows = np.isin(steps, [index for index, step in enumerate(self.steps) if step.folds])
        if self.raised_carton and rows.any():
            flaps[rows] = touching(self.rig, self.raised_carton, angles[rows])[0]
        flared = math.radians(self.rig.fold.start_deg)
        most = max([CLOSED, *(angle for step in self.steps for angle in step.targets if angle)])
        return np.where((flaps > flared - _OFF_FLAP) & (flaps < most + _OFF_FLAP), flaps, np.nan)

    def on_rig(self, rig: Rig) -> "Plan":
        """The same moves, checked for another rig and with that rig's stroke times."""
        return moved_to(self, rig).checked()

    def at_speed(self, share: float) -> "Plan":
        """The same paths at a fraction of this speed, checked. Only the moves change speed."""
        if not SLOWEST <= share < math.inf:
            raise InputError(
                f"The speed {share:g} cannot be used. Give {SLOWEST} or more, such as 0.5."
            )
        if share == 1:
            return self.checked()
        steps = [
            s
            if s.curve is None
            else replace(s, curve=s.curve.stretched(1 / share), duration=s.duration / share)
            for s in self.steps
        ]
        return replace(self, speed=self.speed * share, steps=tuple(steps)).checked()

    def to_bytes(self) -> bytes:
        """The plan without its rig, in a versioned form that loses no precision."""
        return encode(vars(self), self.correction)

    @classmethod
    def from_bytes(cls, data: bytes, rig: Rig) -> "Plan":
        """A stored plan. It is checked only when it is run, so that old runs always open."""
        fields, correction = decode(data, rig)
        plan = cls(rig, **fields)
        return plan.corrected(correction) if correction else plan


def moved_to(plan: Plan, rig: Rig) -> Plan:
    """The same plan with another rig and its stroke times, not yet checked."""
    if rig == plan.rig:
        return plan
    steps = [
        replace(step, duration=rig.stroke_time(step.rod, extend=step.extend)) if step.rod else step
        for step in plan.steps
    ]
    return replace(plan, rig=rig, steps=tuple(steps))


def offset_at(plan: Plan, position: Floats) -> Floats:
    """The correction (5,) that is still applied to motors which stopped at this position.

    It is zero if the position is not on the commanded path.
    """
    offset, nearest = np.zeros(len(AXES)), _ON_PATH_STEPS
    if plan.correction is None:
        return offset
    planned, step_angles = plan.start.position, plan.rig.step_angles
    for step, command in plan.commands.items():
        times = command.curve.times(command.curve.duration / _SEARCHED)
        for _ in range(3):
            apart = (np.abs(command.curve(times) - position) / step_angles).max(axis=1)
            best, spacing = times[apart.argmin()], times[1] - times[0]
            times = best + np.linspace(-spacing, spacing, 41)
        if apart.min() < nearest:
            nearest = apart.min()
            offset = command.curve(best) - (step.curve(best) if step.curve else planned)
        planned = step.curve.end if step.curve else planned
    return offset
