"""A plan's finger moves with no carton: what the load cells read without a crease."""

from rig.errors import InputError
from rig.planning.plan import Plan
from rig.planning.steps import DWELL, Step

_LONGEST_DWELL_S = 1.0  # At rest, a longer wait shows nothing new.


def without_carton(plan: Plan) -> Plan:
    """The same finger moves under the same names, checked for an empty table."""
    steps: list[Step] = []
    for step in plan.steps:
        if step.module in ("fingers", DWELL):
            duration = step.duration if step.curve else min(step.duration, _LONGEST_DWELL_S)
            after = (steps[-1].name,) if steps else ()
            steps.append(Step(step.name, step.module, after, duration, step.curve))
    if not any(step.curve for step in steps):
        raise InputError(
            "The plan moves no finger, so it has no empty stroke. Give a plan that moves a finger."
        )
    return Plan(plan.rig, None, None, "none", plan.speed, tuple(steps), scripted=True).checked()
