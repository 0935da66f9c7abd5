"""The moves that show how the drives deflect.

Errors of the gear and the encoder depend on the angle, so each value comes from passing the same
angles in two ways. Both directions give the friction. Short, quick strokes give the stiffness,
because the links' inertia is a known load. A gear shows its play only when its load changes sign,
so a flap is folded too, with the roller near the crease. Several runs show how the values vary.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kinematics.carton import Carton
from kinematics.motion import Curve, Limits, straight_move
from rig.axes import CRANKS, TURNTABLE
from rig.config import Rig
from rig.errors import InputError
from rig.planning import Plan, PlanError, Program, moves, plan_cycle
from rig.planning.fold import choose_contact
from rig.planning.preload import shortest_contact
from rig.planning.sequence import StepSequence
from rig.planning.situation import Situation

_EMPTY_RUNS = 4
# Fractions of θ1's and θ4's travel. The last is used only if there is no room for another.
_POSES = ((0.85, 0.9), (0.7, 0.45), (0.2, 0.85), (0.8, 0.65), (0.45, 0.45))
_SLOW = 0.3  # Of full speed. At full speed, a rough gear shakes its teeth apart.
_STROKES = np.radians([4.6, 4.8, 5.0, 5.2, 5.4])  # They differ, so their rounding does too.
_STROKE_SPEED = 0.85  # Of full speed. Any quicker, the inertia would outweigh the links' weight.
_TABLE_TURN = math.radians(3)
# Speed, acceleration and jerk. Only its bearing's friction keeps the table on one flank.
_TABLE_LIMITS = np.radians([[4.0], [20.0], [400.0]])
_FOLD_RATE = math.radians(30)
_CONTACTS = (0.4, 0.5, 0.65, 0.8)  # Fractions of the usual contact distance.
# An extra, nearer contact for a deep flap, so that weak board still outweighs heavy links.
_NEAREST = 0.25
_MOST_TORQUE = 0.4  # Of a plan's limit: the board may be twice as stiff as the file says.


@dataclass(frozen=True)
class TuningPlans:
    """The checked plans of a tuning: over an empty table, a slow fold, and the cycle to learn."""

    empty: tuple[Plan, ...]
    fold: Plan
    cycle: Plan

    def __iter__(self) -> Iterator[Plan]:
        return iter((*self.empty, self.fold, self.cycle))


def plan_tuning(rig: Rig, carton: Carton) -> TuningPlans:
    """Raises InputError if the rig cannot be tuned with this carton."""
    if not rig.encoded[CRANKS].any():
        raise InputError(
            "Tuning needs encoders, and the fingers of this rig have none. Instead, set "
            "cranks.backlash_deg from the gear's data sheet."
        )
    cycle = plan_cycle(rig, carton)
    return TuningPlans(_empty_runs(rig), _slow_fold(cycle), cycle)


def _empty_runs(rig: Rig) -> tuple[Plan, ...]:
    plans = []
    for pose in _POSES:
        with contextlib.suppress(PlanError):
            plans.append(_empty_run(rig, pose))
        if len(plans) == _EMPTY_RUNS:
            break
    if not plans:
        raise InputError(
            "The fingers have no room for the tuning moves. Check the cranks' travel in [finger]."
        )
    return tuple(itertools.islice(itertools.cycle(plans), _EMPTY_RUNS))


def _empty_run(rig: Rig, pose: tuple[float, float]) -> Plan:
    """The fingers go slowly to a pose, shake there, and return. Then the table creeps."""
    steps = StepSequence(Situation.loaded(rig, None), tape_lane=False)
    (low, high), park = rig.travel[:, CRANKS], rig.park[CRANKS]
    goal = np.where(rig.driven[CRANKS], low + np.tile(pose, 2) * (high - low), park)
    way = moves.towards(steps.now, goal, tape_lane=False)
    way = moves.whole_rows(way, way.duration / _SLOW)
    steps.move("out", way)
    strokes = []
    for length in _STROKES:
        near = way.end + np.append(length * np.sign(park - goal), 0.0)
        stroke = moves.paced(steps.now, straight_move(way.end, near, rig.limits))
        stroke = moves.whole_rows(stroke, stroke.duration / _STROKE_SPEED)
        strokes += [stroke, stroke.reversed()]
    steps.move("shake", Curve.join(strokes))
    steps.move("back", way.reversed())
    if rig.encoded[TURNTABLE]:
        gentle = Limits(*np.minimum(rig.limits.table, _TABLE_LIMITS))
        turn = straight_move(rig.park, np.append(park, _TABLE_TURN), gentle)
        steps.move("turn", turn := moves.paced(steps.now, turn))
        steps.move("turn_back", turn.reversed())
    return Plan(
        rig, None, None, "none", rig.fold.speed, tuple(steps.steps), scripted=True
    ).checked()


def _slow_fold(cycle: Plan) -> Plan:
    """A slow fold, as near to the crease as torque allows, for the largest force on the roller."""
    assert cycle.carton is not None
    usual = choose_contact(cycle.rig, cycle.carton)
    contacts = [fraction * usual for fraction in _CONTACTS]
    nearest = max(_NEAREST * usual, shortest_contact(cycle.rig))

    def fold(contact: float | None) -> Plan:
        rig = cycle.rig.changed({"fold.contact_mm": contact})
        return Program(rig, cycle.carton).fold(rate=_FOLD_RATE * rig.fold.speed).plan()

    for contact in [nearest, *contacts] if nearest < contacts[0] else contacts:
        with contextlib.suppress(PlanError):
            plan = fold(round(contact, 1))
            if all(m.value <= _MOST_TORQUE * m.limit for m in plan.margins if m.name == "torque"):
                return plan
    return Program(cycle.rig, cycle.carton).fold(rate=_FOLD_RATE * cycle.speed).plan()
