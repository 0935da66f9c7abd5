"""Whether an interrupted carton can be finished, and the plan that does it.

There are three safe steps to go on from: the start, while the outer flaps still stand; the seam,
while the rollers still hold both flaps closed; and whatever follows a finished seam.
"""

from dataclasses import dataclass, replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import Carton
from rig.config import Rig
from rig.config.process import SLOWEST
from rig.machine.session import same_machine
from rig.machine.table import CartonRecord
from rig.planning import Plan
from rig.planning.sequence import StepSequence
from rig.planning.situation import Situation
from rig.planning.steps import MARK, Step


@dataclass(frozen=True)
class Leftover:
    """A carton that a run has left unfinished on the table.

    Attributes:
        run: That run's number.
        progress: How far the carton got, as a clause.
        obstacle: Why it cannot be finished, as a clause; None if it can.
        held: Whether it can be finished only for as long as the rollers stay on its flaps.
    """

    run: int
    size: Carton
    progress: str
    obstacle: str | None
    held: bool = False

    def __str__(self) -> str:
        text = f"Run {self.run} left a {self.size} carton on the table: {self.progress}."
        return f"{text} It cannot be finished, because {self.obstacle}." if self.obstacle else text


def leftover(record: CartonRecord, rig: Rig, position: Floats | None) -> Leftover:
    """The carton as a machine finds it. `position` is None if that is lost."""
    now, size = record.now, record.run.carton
    assert size is not None
    if now.strips:
        progress = "both strips of tape are laid" if now.strips > 1 else "its seam is taped"
    elif record.run.plan.rig.parts.fingers == 1:
        state = "was folded" if _folded(record) else "is partly folded" if now.bent else "is open"
        progress = f"its flap {state}"
    elif _folded(record):
        progress = "its flaps were folded, but are not taped"
    else:
        progress = "its outer flaps are partly folded" if now.bent else "its outer flaps are open"
    obstacle = _obstacle(record, rig, position) or None
    held = obstacle is None and rollers_hold(record, position)
    return Leftover(record.run.number, size, progress, obstacle, held)


def rollers_hold(record: CartonRecord, position: Floats | None) -> bool:
    """Whether the rollers are still where they keep both flaps closed for the seam."""
    now = record.now
    if position is None or now.strips or record.run.plan.tape == "none" or not _folded(record):
        return False
    apart = np.abs(record.pose(position) - now.position)
    return now.held[0] and bool((apart <= now.rig.step_angles).all())


def finishing_plan(record: CartonRecord, *, holding: bool) -> Plan:
    """The rest of the cycle. Unless the rollers are `holding` the flaps, it starts from park."""
    plan, now = record.run.plan, record.now
    changes = [float(event.name) for event in record.run.events if event.kind == "override"]
    if changes and changes[-1] < 1:  # The operator had slowed it, and expects no faster motion.
        plan = plan.at_speed(max(changes[-1], SLOWEST / plan.speed))
    if not now.bent:
        return plan
    if not holding:
        now = replace(now, position=plan.rig.park, held=(False, False))
    # The machine's own rig may be set to another speed than the run had.
    paced = replace(now, rig=now.rig.changed({"fold.speed": min(max(plan.speed, SLOWEST), 1.0)}))
    steps = StepSequence(paced, tape_lane=plan.rig.parts.tape_head != "absent")
    steps.add(Step(f"finishing_run_{record.run.number}", MARK, (), 0.0))
    if holding:
        steps.clamp()
        steps.tape_seam()
    if plan.tape == "cross" and steps.now.strips < 2:
        steps.clamp()
        steps.tape_across()
    steps.finish()
    return replace(plan, steps=tuple(steps.steps), resumes=now).checked()


def _folded(record: CartonRecord) -> bool:
    """Whether the fold had ended."""
    ended = {step.name for step in record.run.step_times if step.end is not None}
    folds = [step.name for step in record.run.plan.steps if step.folds]
    return record.now.bent and ended.issuperset(folds)


def _obstacle(record: CartonRecord, rig: Rig, position: Floats | None) -> str:
    plan, now = record.run.plan, record.now
    if plan.scripted or plan.contact is None:
        return "only a packing cycle can be resumed"
    if record.doubt:
        return record.doubt
    if not same_machine(plan.rig, rig):
        return "the rig's settings have changed"
    if position is None and not record.parked:
        return "the position was lost, and a finger may be away from park"
    if position is None and rig.homing_by("manual").any():
        return "the machine must be homed by hand"
    return _state_obstacle(record, now, position)


def _state_obstacle(record: CartonRecord, now: Situation, position: Floats | None) -> str:
    if not now.bent or now.strips:
        return ""
    if not _folded(record):
        if record.run.plan.rig.parts.inner_fingers != "driven":
            return "a fold cannot be continued from the middle"
        return "the inner flaps have sprung up, and no blade can reach them any more"
    if record.run.plan.tape == "none" or rollers_hold(record, position):
        return ""
    return "the rollers have released the flaps"
