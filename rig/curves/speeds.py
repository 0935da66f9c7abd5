"""Replaying at another speed, and finding one that will do when that is too fast."""

import bisect
import math
from collections.abc import Callable
from typing import TypeVar

from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.errors import InputError
from rig.planning import Plan, PlanError
from rig.planning.plan import moved_to

_Result = TypeVar("_Result")

_STEPS = 100  # Speeds are offered in hundredths.
_FASTEST = 100.0
_EASED_BY_TIME = ("speed", "acceleration", "jerk", "torque")


def at_speed(attempt: Callable[[float], _Result | None], speed: float) -> _Result:
    """What `attempt` makes at a speed; it gives None, or breaks a limit, if that is too fast.

    The speed that the refusal offers instead has been tried, and has passed every check.
    """
    if not 1 / _STEPS <= speed <= _FASTEST:
        raise InputError(
            f"The speed {speed:g} cannot be used. Give {1 / _STEPS:g} to {_FASTEST:g}, such as 0.5."
        )
    causes = []

    def tried(share: float) -> _Result | None:
        try:
            return attempt(share)
        except PlanError as error:
            if error.margin is None or error.margin.name not in _EASED_BY_TIME:
                raise
            causes.append(error.margin.name)
            return None

    if (result := tried(speed)) is not None:
        return result
    cause = causes[0] if causes else "speed, acceleration or jerk"
    slower = range(1, math.ceil(speed * _STEPS))
    passing = bisect.bisect(slower, False, key=lambda steps: tried(steps / _STEPS) is None)
    remedy = (
        Message("Replay it with ", Option("speed", f"{passing / _STEPS:g}"), " or less.")
        if passing
        else "No speed is slow enough. Look for a jump in the curve, and check the motors' torque."
    )
    raise PlanError(
        f"The motion is too fast at speed {speed:g}: "
        f"a drive would exceed its {cause} limit. " + remedy
    )


def plan_replay(plan: Plan, rig: Rig | None = None, speed: float = 1.0) -> Plan:
    """A recorded run's plan, checked on its own rig or another, at a multiple of its speed."""
    # Not `on_rig`, which checks: on a weaker rig only the slowed plan may pass.
    return at_speed((plan if rig is None else moved_to(plan, rig)).at_speed, speed)
