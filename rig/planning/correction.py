"""The offset between a plan's curves and the motors' commands. It is stored with each run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats
from kinematics.motion import Curve
from kinematics.motion.offsets import Chain
from kinematics.plurals import counted_as
from rig.axes import AXES, CRANKS
from rig.planning.checks import LIMIT_PERCENT
from rig.planning.margins import PlanError
from rig.planning.situation import Situation
from rig.planning.steps import Step

RESERVE = 0.1
"""The fraction of a motor's unused pull-out torque that a correction may take."""
UNIT = 1e-9
"""A correction's values are whole multiples of this many radians, so they are stored exactly."""


@dataclass(frozen=True, eq=False)
class Correction:
    """An offset of the four cranks' steps against path time. It is constant between its spans.

    Attributes:
        steps: The index in the plan of each span's step. That is a finger move, or a step
            in which the motors cross their play while the rollers stand still.
        values: The offset (chain.size, 4) in radians.
        cartons: The number of cartons from which it was learned.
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
        learned = f", learned from {counted_as(self.cartons, 'carton')}" if self.cartons else ""
        return f"up to {math.degrees(self.largest):.3f}°{learned}"


@dataclass(frozen=True, eq=False)
class CommandedMove:
    """The five-axis curve that the motors get in one step, and the limit on its stopping ramp."""

    curve: Curve
    ramp_limit: float


def commands(
    start: Situation,
    steps: Sequence[Step],
    ramp_limits: Mapping[str, float],
    correction: Correction | None,
) -> dict[Step, CommandedMove]:
    """The commanded move of each step in which the motors turn, in order. Raises PlanError."""
    if correction is None:
        return {s: CommandedMove(s.curve, ramp_limits[s.name]) for s in steps if s.curve}
    chain, found = correction.chain, {}
    values = np.zeros((chain.size, len(AXES)))
    values[:, CRANKS] = correction.values
    spans = {index: span for span, index in enumerate(correction.steps)}
    position, offset = start.position, values[0]
    for index, step in enumerate(steps):
        if (span := spans.get(index)) is not None:
            planned = step.curve or Curve.rest(position, chain.durations[span])
            ramp_limit = (1 - RESERVE) * ramp_limits[step.name] if step.curve else math.inf
            found[step] = CommandedMove(chain.added(span, planned, values), ramp_limit)
            offset = values[chain.rests[span + 1]]
        elif step.curve:
            shifted = step.curve.mapped(np.eye(len(AXES)), offset)
            found[step] = CommandedMove(shifted, ramp_limits[step.name])
        position = step.curve.end if step.curve else position
    rig = start.rig
    most = max((command.curve.peaks() / rig.limits.table).max() for command in found.values())
    if not (
        100 * most <= LIMIT_PERCENT and correction.largest <= math.radians(rig.compensation.max_deg)
    ):
        raise PlanError(
            "The plan's compensation would take a motor beyond its limits. Plan it again, or set "
            "compensation.enabled to false."
        )
    return found
