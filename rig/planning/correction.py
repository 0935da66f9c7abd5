"""What is added to a plan's curves to give the motors' commands, as data that a run keeps."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kinematics.arrays import Floats
from kinematics.motion import Curve
from kinematics.motion.offsets import Chain
from kinematics.plurals import counted_as
from rig.axes import AXES, CRANKS
from rig.planning.checks import LIMIT_PERCENT
from rig.planning.margins import PlanError
from rig.planning.steps import Step

if TYPE_CHECKING:
    from rig.planning.plan import Plan

RESERVE = 0.1
"""The fraction of a motor's unused pull-out torque that a correction may take."""
UNIT = 1e-9
"""A correction's values are whole multiples of this many radians, so they are stored exactly."""

_ON_PATH_STEPS = 1.0
_SEARCHED = 500


@dataclass(frozen=True, eq=False)
class Correction:
    """An offset of the four cranks' steps against path time. It is constant between its spans.

    Attributes:
        steps: The index in the plan of each span's step. That is a finger move, or a step
            in which the motors cross their play while the rollers stand still.
        values: The offset (chain.size, 4) in radians.
        cartons: From how many cartons it has learned.
    """

    steps: tuple[int, ...]
    chain: Chain
    values: Floats
    cartons: int = 0

    @property
    def largest(self) -> float:
        """No offset is larger than this."""
        return float(np.abs(self.values).max())

    def summary(self) -> dict[str, float]:
        return {"largest_deg": math.degrees(self.largest), "learned_from_cartons": self.cartons}

    def __str__(self) -> str:
        learned = f", learned from {counted_as(self.cartons, 'carton')}"
        return f"up to {math.degrees(self.largest):.3f}°{learned * bool(self.cartons)}"


@dataclass(frozen=True, eq=False)
class Command:
    """The five-axis curve that the motors get in one step, and the limit on its stopping ramp."""

    curve: Curve
    ramp_limit: float


def commands(plan: "Plan") -> dict[Step, Command]:
    """What the motors get in each step in which they turn, in order. Raises PlanError."""
    correction = plan.correction
    if correction is None:
        return {s: Command(s.curve, plan.ramp_limit(s)) for s in plan.steps if s.curve}
    chain, found = correction.chain, {}
    values = np.zeros((chain.size, len(AXES)))
    values[:, CRANKS] = correction.values
    spans = {index: span for span, index in enumerate(correction.steps)}
    position, offset = plan.start.position, values[0]
    for index, step in enumerate(plan.steps):
        if (span := spans.get(index)) is not None:
            planned = step.curve or Curve.rest(position, chain.durations[span])
            ramp_limit = (1 - RESERVE) * plan.ramp_limit(step) if step.curve else math.inf
            found[step] = Command(chain.added(span, planned, values), ramp_limit)
            offset = values[chain.rests[span + 1]]
        elif step.curve:
            shifted = step.curve.mapped(np.eye(len(AXES)), offset)
            found[step] = Command(shifted, plan.ramp_limit(step))
        position = step.curve.end if step.curve else position
    rig = plan.rig
    most = max((command.curve.peaks() / rig.limits.table).max() for command in found.values())
    if not (
        100 * most <= LIMIT_PERCENT and correction.largest <= math.radians(rig.compensation.max_deg)
    ):
        raise PlanError(
            "The plan's compensation would take a motor beyond its limits. Plan it again, or set "
            "compensation.enabled to false."
        )
    return found


def offset_at(plan: "Plan", position: Floats) -> Floats:
    """The correction (5,) that is on the motors if they stopped on their way at this position.

    It is zero if they are anywhere else.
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
