"""From a carton's size, or a user's own curve, to a checked plan."""

from dataclasses import replace
from typing import Self

import numpy as np

from kinematics.carton import Carton
from kinematics.motion import Curve
from rig.axes import CRANKS
from rig.config import Rig
from rig.errors import InputError
from rig.planning import moves
from rig.planning.closing import Closing, closings
from rig.planning.margins import PlanError
from rig.planning.plan import Plan
from rig.planning.program import Program
from rig.planning.sequence import StepSequence
from rig.planning.situation import Situation
from rig.planning.steps import Step, Tape


class _Cycle(Program):
    """The packing cycle's program. It keeps the tape lane clear, and its errors name the carton."""

    def __init__(self, rig: Rig, carton: Carton, stand: float) -> None:
        super().__init__(rig, carton, stand=stand)
        self._steps.tape_lane = rig.parts.tape_head != "absent"

    def closings(self) -> list[Closing]:
        return closings(self._steps.now, self._to_fold())

    def close(self, closing: Closing) -> Self:
        assert closing.step.curve is not None
        self._contact = closing.contact
        self._approach(closing.step.curve.start, "both", self._steps.lower_inner_flaps())
        self._steps.add(closing.step)
        return self

    def plan(self) -> Plan:
        return self._plan(scripted=False)


def plan_fold(rig: Rig, carton: Carton, *, stand: float = 0.0) -> Plan:
    """The cycle that folds a carton's flaps and lets it go without tape."""
    return plan_cycle(rig, carton, tape="none", stand=stand)


def plan_cycle(rig: Rig, carton: Carton, tape: Tape | None = None, *, stand: float = 0.0) -> Plan:
    """The cycle that closes one face of a carton, by default with the fullest tape pattern.

    `stand` is how far its bottom creases are above the table in mm, as when it stands on open
    flaps. Raises PlanError with the cause and a remedy.
    """
    pattern = most_tape(rig) if tape is None else tape
    refusals = []
    for closing in _Cycle(rig, carton, stand).closings():
        try:
            return _Cycle(rig, carton, stand).close(closing).tape(pattern).plan()
        except PlanError as error:
            refusals.append(error)
    # Prefer a refusal for torque. That plan passed every other check, so its advice will work.
    raise min(refusals, key=lambda error: not (error.margin and error.margin.name == "torque"))


def most_tape(rig: Rig) -> Tape:
    """The fullest pattern that a rig can lay."""
    if rig.parts.tape_head == "absent":
        return "none"
    unturned = rig.parts.tape_head == "driven" and rig.parts.turntable == "absent"
    return "seam" if unturned else "cross"


def plan_motion(rig: Rig, curve: Curve, carton: Carton | None = None) -> Plan:
    """A user's curve of the four cranks as it is timed, with safe moves from park and back.

    If there is a carton, it is aligned and its inner flaps are folded first. The target of both
    outer flaps is then the furthest angle to which the curve folds either one. Without a carton,
    the table must be empty.
    """
    start = Situation.loaded(rig, carton, inner_flaps=rig.parts.inner_fingers != "absent")
    own = _own_fingers(start, curve)
    steps = StepSequence(start, tape_lane=False)
    ready = steps.lower_inner_flaps() if carton else ()
    steps.move("approach", moves.towards(start, own.start[CRANKS], tape_lane=False), ready)
    step = Step("curve", "fingers", (), own.duration, own, folds=carton is not None)
    furthest = float(steps.now.after(step).flaps.max())
    if furthest > start.flaps.max():
        targets = [furthest if n < rig.parts.fingers else None for n in range(2)]
        step = replace(step, targets=tuple(targets))
    steps.add(step, (steps.last[-1], *steps.last[:-1]))
    steps.finish()
    return Plan(rig, carton, None, "none", 1.0, tuple(steps.steps), start.inner_flaps).checked()


def _own_fingers(start: Situation, curve: Curve) -> Curve:
    """A curve of all axes. With one finger, the left must only mirror the right or stand still."""
    if curve.coefficients.shape[-1] != CRANKS.stop:
        raise InputError(
            "The curve must have four axes: theta1 and theta4 of the right finger, then the left."
        )
    count = 2 * start.rig.parts.fingers
    right, left = np.split(curve(curve.breaks), 2, axis=1)
    if count == 2 and not (np.allclose(left, right) or np.allclose(left, left[0])):
        raise InputError(
            f"The curve moves a left finger, and the rig {start.rig.name!r} has none. Remove the "
            "left finger's columns, or check [parts] in the rig file."
        )
    return moves.of_all_axes(start, curve.mapped(np.eye(CRANKS.stop)[:, :count]), [*range(count)])
